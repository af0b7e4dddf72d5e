"""The array types, and the decorators that compile inner loops with numba."""

from collections.abc import Callable
from typing import TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from entrowatch.monitor.kernel_cache import OPTIONS, cache_on_disk

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Booleans: TypeAlias = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., object])


def is_any(mask: Booleans) -> bool:
    """``mask.any()``. A live step asks this of some sixty small arrays, for which this way is ten times as fast."""
    return 1 in mask.tobytes()


def compiled(function: _Function) -> _Function:
    """Compile a function at its first use, cache the result on disk, and release the GIL while it runs.

    Fast-math is off. Sums therefore keep their order, and values do not depend on chunking even in the last bit.
    A kernel cannot make an array. Its caller passes in those for the results, and any that it needs as room to work.
    """
    kernel = numba.njit(nogil=True, **OPTIONS)(function)
    if kernel is not function:  # With NUMBA_DISABLE_JIT, the function stays as it is.
        cache_on_disk(kernel)
    return cast(_Function, kernel)


def subroutine(function: _Function) -> _Function:
    """Compile a function only into the ``compiled`` ones that call it, which is quicker. From Python it is plain."""
    return cast(_Function, register_jitable(**OPTIONS)(function))
