"""Missing and flat stretches: the transforms run over a bridge, and results that touch one are blanked."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from entrowatch.monitor.measures.compiled import Floats

Flags: TypeAlias = NDArray[np.bool_]

_LARGEST = 1e12
"""Anything beyond is a sender's code for "no value", or corruption."""
FLAT_SECONDS = 1.0


def check_rate(rate: float) -> None:
    if not 0 < rate < math.inf:
        raise ValueError(f"the sampling frequency must be above 0, not {rate}")


def as_signal(signal: ArrayLike, rate: float) -> Floats:
    """``signal`` as floats, after checking it and its sampling frequency."""
    values = np.asarray(signal, dtype=np.float64)
    check_rate(rate)
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"the signal must have samples along axis 0, but its shape is {values.shape}")
    return values


def missing(signal: Floats) -> Flags:
    return ~(np.abs(signal) < _LARGEST)


def invalid(signal: Floats, rate: float) -> Flags:
    """Samples that are missing, or part of a second without change, or of a channel that never changes."""
    unchanged = signal[1:] == signal[:-1]
    holes: Flags = missing(signal) | unchanged.all(axis=0)
    span = math.ceil(FLAT_SECONDS * rate) | 1
    if np.count_nonzero(unchanged) >= span:
        flat = maximum_filter1d(minimum_filter1d(unchanged, span, axis=0, mode="constant"), span, axis=0)
        holes[1:] |= flat
        holes[:-1] |= flat
    return holes


def bridge(signal: Floats, holes: Flags) -> Floats:
    """``signal`` with a straight line across each hole."""
    if not holes.any():
        return signal
    columns, gaps = signal.reshape(len(signal), -1).copy(), holes.reshape(len(signal), -1)
    for column in np.flatnonzero(gaps.any(axis=0)):
        lost, kept = np.flatnonzero(gaps[:, column]), np.flatnonzero(~gaps[:, column])
        columns[lost, column] = np.interp(lost, kept, columns[kept, column]) if len(kept) else 0.0
    return columns.reshape(signal.shape)


def touched(holes: Flags, starts: NDArray[np.number], length: float) -> Flags:
    """Whether each window of ``length`` samples holds part of a hole; ``starts`` may lie between samples."""
    if not holes.any():
        return np.zeros((len(starts), *holes.shape[1:]), dtype=np.bool_)
    before = np.concatenate((np.zeros((1, *holes.shape[1:]), dtype=np.int64), np.cumsum(holes, axis=0)))
    first = np.clip(np.floor(starts + 1e-6), 0, len(holes) - 1).astype(np.int64)
    last = np.clip(np.ceil(starts + length - 1e-6), first + 1, len(holes)).astype(np.int64)
    return np.asarray(before[last] > before[first])
