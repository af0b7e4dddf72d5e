"""Reading the product's source, which alone has the docstrings of attributes."""

import ast
import inspect
import sys
from functools import cache
from typing import Any


def fields_in(body: list[ast.stmt]) -> dict[str, tuple[ast.expr | None, str | None]]:
    """The type and the docstring of each attribute that a class declares."""
    return {
        ast.unparse(node.target): (node.annotation, ast.get_docstring(ast.Module(body[index + 1 :], [])))
        for index, node in enumerate(body)
        if isinstance(node, ast.AnnAssign)
    }


def definition_of(thing: Any) -> Any:
    """The syntax tree of a class or a function."""
    node: Any = source_of(vars(thing).get("__init__", thing).__module__)  # A class may claim another module.
    for name in thing.__qualname__.split("."):
        node = next(each for each in node.body if getattr(each, "name", None) == name)
    return node


@cache
def source_of(module: str) -> ast.Module:
    """The syntax tree of an imported module."""
    return ast.parse(inspect.getsource(sys.modules[module]))
