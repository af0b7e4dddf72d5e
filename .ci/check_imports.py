"""Fail if an import runs against the directions of docs/architecture.md."""

import ast
import sys
from pathlib import Path

# What may be imported from where. Anything not named here is open to all.
ONLY_FROM = {
    "entrowatch": ("entrowatch",),
    "monitor": ("monitor", "entrowatch"),
    "simulators": ("simulators", "monitor.cli", "entrowatch"),
    "PySide6": ("monitor.display",),
    "vispy": ("monitor.display",),
}
NUMERICS = ("monitor.measures", "numba", "numpy", "pywt", "scipy")
PURE_STANDARD_LIBRARY = (
    *("abc", "collections", "dataclasses", "enum", "functools", "importlib"),
    *("itertools", "math", "pkgutil", "re", "typing"),
)


def within(module, packages):
    return any(module == package or module.startswith(f"{package}.") for package in packages)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield "." * node.level + (node.module or "")


def violations(root):
    for package in ("streamer", "simulators", "monitor", "configs", "entrowatch"):
        for path in sorted((root / package).rglob("*.py")):
            module = ".".join(path.relative_to(root).with_suffix("").parts)
            for imported in imports(path):
                importers = ONLY_FROM.get(imported.partition(".")[0])
                if imported.startswith("."):
                    yield f"{module} has a relative import"
                elif importers and not within(module, importers):
                    yield f"{module} imports {imported}, which only {', '.join(importers)} may"
                elif within(module, ["monitor.measures"]) and not within(imported, NUMERICS + PURE_STANDARD_LIBRARY):
                    yield f"{module} imports {imported}, which is not numerics"


if __name__ == "__main__":
    found = list(violations(Path(sys.argv[1] if len(sys.argv) > 1 else ".")))
    print("\n".join(found) or "Imports follow the architecture.")
    sys.exit(bool(found))
