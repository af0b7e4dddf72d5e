"""Checks of the input, and the handling of missing and flat samples.

The transforms run on a signal in which such samples are interpolated. Each result whose window holds one of them is
then set to NaN.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from entrowatch.monitor.measures.compiled import Booleans, Floats
from entrowatch.monitor.measures.dsp.offset_removal import FLAT_SECONDS, MAX_MICROVOLTS
from entrowatch.monitor.measures.rounding import ROUNDING_TOLERANCE


def check_rate(rate: float) -> None:
    """Raise ``ValueError`` unless ``rate`` is finite and above 0."""
    if not 0 < rate < math.inf:
        raise ValueError(f"the sampling frequency must be above 0, not {rate}")


def as_signal(signal: ArrayLike, rate: float) -> Floats:
    """Convert ``signal`` to floats, after checking it and its sampling frequency."""
    values = np.asarray(signal, dtype=np.float64)
    check_rate(rate)
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"the signal must have samples along axis 0, but its shape is {values.shape}")
    return values


def missing(signal: Floats) -> Booleans:
    """Whether each sample is NaN, infinite or impossibly large."""
    return ~(np.abs(signal) < MAX_MICROVOLTS)


def missing_or_flat(signal: Floats, rate: float) -> Booleans:
    """Whether each sample is missing, is part of a second without change, or is in a channel that never changes."""
    unchanged = signal[1:] == signal[:-1]
    invalid: Booleans = missing(signal) | unchanged.all(axis=0)
    flat_samples = math.ceil(FLAT_SECONDS * rate) | 1  # An odd length keeps the two filters centred.
    if np.count_nonzero(unchanged) >= flat_samples:
        from scipy.ndimage import maximum_filter1d, minimum_filter1d

        # The minimum removes shorter runs, and the maximum restores the others to their full length.
        centres_of_flat_runs = minimum_filter1d(unchanged, flat_samples, axis=0, mode="constant")
        flat = maximum_filter1d(centres_of_flat_runs, flat_samples, axis=0)
        invalid[1:] |= flat
        invalid[:-1] |= flat
    return invalid


def interpolate_over(signal: Floats, invalid: Booleans) -> Floats:
    """The signal with straight lines in place of its invalid samples. A channel with no valid sample becomes 0."""
    if not invalid.any():
        return signal
    columns = signal.reshape(len(signal), -1).copy()
    invalid_columns = invalid.reshape(len(signal), -1)
    for column in np.flatnonzero(invalid_columns.any(axis=0)):
        invalid_rows = np.flatnonzero(invalid_columns[:, column])
        valid_rows = np.flatnonzero(~invalid_columns[:, column])
        if len(valid_rows):
            columns[invalid_rows, column] = np.interp(invalid_rows, valid_rows, columns[valid_rows, column])
        else:
            columns[:, column] = 0.0
    return columns.reshape(signal.shape)


def windows_containing(invalid: Booleans, starts: NDArray[np.number], length: float) -> Booleans:
    """Whether each window of ``length`` samples holds an invalid sample, as (windows, ...).

    ``starts`` are rows of the (samples, ...) array ``invalid``, and may lie between two rows.
    """
    if not invalid.any():
        return np.zeros((len(starts), *invalid.shape[1:]), dtype=np.bool_)
    count_before = np.concatenate((np.zeros((1, *invalid.shape[1:]), dtype=np.int64), np.cumsum(invalid, axis=0)))
    start_rows = np.clip(np.floor(starts + ROUNDING_TOLERANCE), 0, len(invalid) - 1).astype(np.int64)
    stop_rows = np.clip(np.ceil(starts + length - ROUNDING_TOLERANCE), start_rows + 1, len(invalid)).astype(np.int64)
    return np.asarray(count_before[stop_rows] > count_before[start_rows])
