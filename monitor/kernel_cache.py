"""numba's cache on disk, made safe: it is never out of date, and a failure of it only costs time.

numba compiles into a kernel the kernels that it calls and the constants that it reads, but notices a change only in
the kernel's own file. Here the key of a cached kernel also has a fingerprint of everything that it uses.
"""

import dis
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache


def cache_on_disk(kernel: Any) -> None:
    """Give a numba dispatcher a cache, unless there is no folder that can be written to."""
    with suppress(RuntimeError, OSError):
        kernel._cache = _KernelCache(kernel.py_func)


@contextmanager
def on_compilation(call: Callable[[], None]) -> Iterator[None]:
    """Within the block, a thread makes this call before it compiles a kernel that is not in the cache."""
    with event.install_listener("numba:compile", _CompileListener(call)):
        yield


class _CompileListener(event.Listener):  # type: ignore[misc]
    def __init__(self, call: Callable[[], None]) -> None:
        self._call = call

    def on_start(self, _: object) -> None:
        """Make the call."""
        self._call()

    def on_end(self, _: object) -> None:
        """There is nothing to do, but numba requires this method."""


class _KernelCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: object, context: object) -> object:
        """The cached kernel, or None if it has to be compiled."""
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, result: object) -> None:
        """Save a kernel, if the disk and the index allow it."""
        with suppress(Exception):
            super().save_overload(signature, result)

    def _index_key(self, signature: object, codegen: object) -> object:
        return super()._index_key(signature, codegen), fingerprint(self._py_func)


def fingerprint(function: Callable[..., object]) -> str:
    """The SHA-256 of a function's code, and of all the functions and constants that it reaches."""
    return hashlib.sha256("\n".join(_describe(function, set())).encode()).hexdigest()


def _describe(value: Any, seen: set[object]) -> Iterator[str]:
    """Text that is the same in every process, and changes whenever the value would compile differently.

    A function that numba does not compile from its own code names the functions that do it, as ``compiled_by``.
    """
    if hasattr(value, "py_func"):
        yield repr(sorted(value.targetoptions.items()))
        value = value.py_func
    if isinstance(value, FunctionType):
        yield value.__qualname__
        if value not in seen:
            seen.add(value)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            used = list(_globals_read(value.__code__, value.__globals__))
            yield from _describe(
                (value.__code__, value.__defaults__, vars(value).get("compiled_by"), cells, used), seen
            )
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names}"
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, tuple | list):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, ModuleType) or callable(value):
        yield f"{getattr(value, '__name__', type(value))} {getattr(value, '_fields', '')}"
    else:
        yield repr(value)


def _globals_read(code: CodeType, namespace: dict[str, Any]) -> Iterator[object]:
    """The globals that the code reads, and those attributes of modules and classes, such as ``Artefact.FLAT``."""
    last = None
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            last = namespace.get(instruction.argval)
            yield last
        elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(last, ModuleType | type):
            is_library = getattr(last, "__name__", "").partition(".")[0] in ("numpy", "numba")
            last = None if is_library else getattr(last, instruction.argval, None)
            yield last
        elif instruction.opname != "EXTENDED_ARG":
            last = None
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_read(constant, namespace)
