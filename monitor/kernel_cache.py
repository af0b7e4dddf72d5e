"""numba's cache on disk, made safe: it is never out of date, and a failure of it only costs time.

numba compiles into a kernel the kernels that it calls and the constants that it reads, but notices a change only in
the kernel's own file. It also runs whatever machine code it finds in its files, damaged or not. So the files here
have a checksum, and a digest of all the source that the kernel's module imports.

This is the only module that uses private parts of numba, whose version ``pyproject.toml`` therefore bounds.
"""

import hashlib
import logging
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import event, serialize
from numba.core.caching import FunctionCache

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
"""How kernels are compiled. Without numba's memory management, they are quicker to compile, to load and to call."""

_IMPORT = re.compile(rb"^(?:from|import) ([\w.]+)", re.MULTILINE)
_DIGEST_BYTES = 32
_NOTICE = "Compiling the filters for this machine. This is done once, and takes about ten seconds."
_NOTICE_WITHOUT_CACHE = "Compiling the filters. To have this done only once, set NUMBA_CACHE_DIR to a writable folder."

LOG = logging.getLogger("entrowatch.compiling")
_before_compiling: ContextVar[Callable[[], None]] = ContextVar("before_compiling", default=lambda: None)


def cache_on_disk(kernel: Any) -> None:
    """Give a numba dispatcher a cache, unless there is no folder that can be written to."""
    with suppress(RuntimeError, OSError):
        kernel._cache = _KernelCache(kernel.py_func)


@contextmanager
def before_compiling(call: Callable[[], None]) -> Iterator[None]:
    """Within the block, this thread makes the call before it compiles a kernel that is not in the cache."""
    token = _before_compiling.set(call)
    try:
        yield
    finally:
        _before_compiling.reset(token)


class _CompileListener(event.Listener):  # type: ignore[misc]
    """Tells the user, once in a process, why there is a wait."""

    _has_told = False

    def on_start(self, started: Any) -> None:
        """numba is about to compile a function, which may be one of the user's own."""
        kernel = started.data["dispatcher"]
        if kernel.py_func.__module__.startswith("entrowatch."):
            if not self._has_told:
                self._has_told = True
                LOG.warning(_NOTICE if isinstance(kernel._cache, _KernelCache) else _NOTICE_WITHOUT_CACHE)
            _before_compiling.get()()

    def on_end(self, _: object) -> None:
        """There is nothing to do, but numba requires this method."""


event.register("numba:compile", _CompileListener())


class _KernelCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(Path(self.cache_path), function)

    def load_overload(self, signature: object, context: object) -> object:
        """The saved kernel, or None. numba itself would first import all of its compiler, which takes 0.3 s."""
        return self._load_overload(signature, context)

    def save_overload(self, signature: object, result: object) -> None:
        """Save a kernel, if the disk allows it."""
        with suppress(OSError):
            super().save_overload(signature, result)


class _CheckedFiles:
    """Stores a kernel for numba, in one file for each signature and kind of processor.

    A file begins with a digest of the source, the libraries' versions and the rest of the file. If that does not match,
    the file is out of date or damaged, and the kernel is compiled and saved again.
    """

    def __init__(self, folder: Path, function: Callable[..., object]) -> None:
        self._stem = folder / f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self._source = source_digest(function.__module__) + f"{numba.__version__} {np.__version__}".encode()

    def load(self, key: tuple[object, ...]) -> object:
        """The saved kernel, or None if it has to be compiled."""
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if content[:_DIGEST_BYTES] == self._digest(content[_DIGEST_BYTES:]):
                return pickle.loads(content[_DIGEST_BYTES:])
        return None

    def save(self, key: tuple[object, ...], kernel: object) -> None:
        """Save a kernel. A file that is half written fails its digest, like a damaged one."""
        content = serialize.dumps(kernel)
        self._path(key).write_bytes(self._digest(content) + content)

    def _path(self, key: tuple[object, ...]) -> Path:
        signature, processor, *_ = key
        name = hashlib.sha256(f"{signature} {processor} {sys.implementation.cache_tag}".encode()).hexdigest()[:16]
        return Path(f"{self._stem}.{name}.kernel")

    def _digest(self, content: bytes) -> bytes:
        return hashlib.sha256(self._source + content).digest()


def source_digest(module: str) -> bytes:
    """The SHA-256 of the source of a module, and of all that it imports from its own package, directly or not."""
    digests = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in digests:
            digests[name], imported = _read_module(name)
            waiting += imported
    return hashlib.sha256(b"".join(digests[name] for name in sorted(digests))).digest()


@cache
def _read_module(name: str) -> tuple[bytes, list[str]]:
    """The digest of a module's source, and the modules of the same package that it imports at its top level."""
    module = sys.modules[name]
    source = Path(module.__file__).read_bytes() if module.__file__ else b""
    imported = [match.decode() for match in _IMPORT.findall(source)]
    if not hasattr(module, "__path__"):
        # This finds "from package import module". A package has as attributes whichever modules happen to be loaded.
        imported += [value.__name__ for value in vars(module).values() if isinstance(value, ModuleType)]
    package = name.partition(".")[0]
    return hashlib.sha256(source).digest(), [other for other in imported if other.partition(".")[0] == package]
