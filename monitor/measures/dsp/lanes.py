"""Eight channels at a time, for the few kernels that visit every sample.

In a compiled function, ``load`` gives *lanes*: eight adjacent values that stay in the processor's registers. They take
``+``, ``-``, ``*``, ``/``, ``abs`` and comparisons, among themselves or with a number, and the result of a comparison
takes ``&``, ``|`` and ``~``. Each lane gets exactly the result that a single number would. The compiler finds such
code by itself only for long loops without state, and a loop over a few dozen channels is neither.

The functions here say in numpy what they mean, which is also what runs with ``NUMBA_DISABLE_JIT``.
"""

import math
from typing import TypeAlias

import numpy as np

from entrowatch.monitor.kernel_cache import fingerprint
from entrowatch.monitor.measures.compiled import Booleans, Floats, subroutine
from entrowatch.monitor.measures.dsp.lane_instructions import LANES as LANES
from entrowatch.monitor.measures.dsp.lane_instructions import teach_numba

Lanes: TypeAlias = Floats


@subroutine
def aligned_empty(shape: tuple[int, ...]) -> Floats:
    """An uninitialised array that begins on a line of the processor's cache. Lanes that straddle two are slower."""
    size = 1
    for length in shape:
        size *= length
    values = np.empty(size + LANES)
    start = -np.int64(values.ctypes.data // 8) % LANES
    return values[start : start + size].reshape(shape)


def aligned_zeros(*shape: int) -> Floats:
    """Aligned zeros, whose last axis is lengthened to whole lanes."""
    zeros = aligned_empty((*shape[:-1], math.ceil(shape[-1] / LANES) * LANES))
    zeros[:] = 0
    return zeros


def load(array: Floats, index: tuple[int, ...]) -> Lanes:
    """The values of a C-contiguous array from ``index`` on, along its last axis. Lanes beyond the end are 0."""
    values = array[index[:-1]][index[-1] : index[-1] + LANES]
    return np.pad(values, (0, LANES - len(values)))


def store(array: Floats, index: tuple[int, ...], values: Lanes) -> None:
    """The inverse of ``load``. Lanes beyond the end of the last axis are not written."""
    target = array[index[:-1]][index[-1] : index[-1] + LANES]
    target[:] = values[: len(target)]


def filled(value: float) -> Lanes:
    """The same number in every lane."""
    return np.full(LANES, value)


def where(condition: Booleans, chosen: Lanes | float, other: Lanes | float) -> Lanes:
    """``chosen`` in the lanes where ``condition`` holds, and ``other`` in the rest."""
    return np.where(condition, chosen, other)


def larger(one: Lanes, other: Lanes | float) -> Lanes:
    """The larger value in each lane. If either is NaN, it is ``one``."""
    return np.where(other > one, other, one)


def smaller(one: Lanes, other: Lanes | float) -> Lanes:
    """The smaller value in each lane. If either is NaN, it is ``one``."""
    return np.where(other < one, other, one)


def frexp(values: Lanes) -> tuple[Lanes, Lanes]:
    """A mantissa from 0.5 to 1 and an exponent of 2. It holds only for positive numbers that are not subnormal."""
    mantissa, exponent = np.frexp(values)
    return mantissa, exponent.astype(np.float64)


def in_any_lane(condition: Booleans) -> bool:
    """Whether ``condition`` holds in at least one lane."""
    return bool(condition.any())


teach_numba(globals())
# With this, a change of the instructions renews the cache of the kernels that use them.
vars(load)["compiled_by"] = fingerprint(teach_numba)
