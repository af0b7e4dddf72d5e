"""The array types, and the decorator that compiles inner loops with numba."""

from collections.abc import Callable
from typing import TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Booleans: TypeAlias = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    """Compile a function at its first use, cache the result on disk, and release the GIL while it runs.

    Fast-math is off. Sums therefore keep their order, and values do not depend on chunking even in the last bit.

    The cache notices a change only in the function's own file. After changing a compiled function or a constant
    that compiled code in another file uses, delete the ``__pycache__`` folders.
    """
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function))
