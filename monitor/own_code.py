"""Importing a user's function from the folder of the settings file that names it.

The folder is not put on ``sys.path``. There, a file such as ``random.py`` could replace a library, and the workers of a
batch would inherit it. It is searched after everything else, and only one such folder is searched at a time.
"""

import importlib.util
import pkgutil
import re
import sys
import threading
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from entrowatch._failures import LOG


class _FolderFinder:
    """An entry of ``sys.meta_path``. It also finds the neighbours that a module imports, however late it does so."""

    def __init__(self) -> None:
        self._folder = ""
        self._found: set[str] = set()

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: object = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, [self._folder]) if path is None else None
        if spec:
            self._found.add(name)
        return spec

    def switch_to(self, folder: str) -> None:
        """Forget the modules of the last folder, whose names this one may use too. Their functions keep working."""
        if folder != self._folder:
            for name in [name for name in list(sys.modules) if name.partition(".")[0] in self._found]:
                del sys.modules[name]
            self._folder = folder
            self._found = set()
        if self not in sys.meta_path:
            sys.meta_path.append(self)


_finder = _FolderFinder()
_lock = threading.RLock()


def module_in(folder: str, function: str) -> ModuleSpec | None:
    """The module or package with which ``module:function`` begins, if ``folder`` holds it. Nothing is imported."""
    return PathFinder.find_spec(re.split("[.:]", function)[0], [folder])


def import_function(function: str, folder: str | None) -> Any:
    """What ``module:function`` names. The module is looked for where Python looks, and then in ``folder``."""
    with _lock:
        if folder is not None:
            _finder.switch_to(folder)
            beside = module_in(folder, function)
            used = importlib.util.find_spec(beside.name) if beside else None
            if beside and beside.origin and used and Path(used.origin or "").resolve() != Path(beside.origin).resolve():
                _warn_once(f"{beside.origin} is not used, as Python finds another {used.name} first ({used.origin})")
        return pkgutil.resolve_name(function)


@cache
def _warn_once(text: str) -> None:
    LOG.warning("%s; rename one of them", text)
