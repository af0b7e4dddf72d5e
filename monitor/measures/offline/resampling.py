"""Zero-phase, anti-aliased resampling between any two rates."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.compiled import Floats, compiled
from entrowatch.monitor.measures.offline.invalid_samples import (
    as_signal,
    check_rate,
    interpolate_over,
    missing,
    windows_containing,
)
from entrowatch.monitor.measures.rounding import ROUNDING_TOLERANCE, round_up

KERNEL_HALF_PERIODS = 24
"""The kernel spans this many periods of the slower rate on either side of its centre."""
_POINTS_PER_PERIOD = 512
_CUTOFF = 0.49
"""The cutoff frequency, as a fraction of the slower rate."""
_KAISER_BETA = 7.0


def resample(signal: ArrayLike, rate: float, target: float, first: float = 0.0, count: int | None = None) -> Floats:
    """Resample a signal without delaying it.

    The anti-aliasing filter is a Kaiser-windowed sinc with its cutoff at 0.49 times the slower rate.
    The signal is mirrored at its ends.

    Args:
        signal: A (samples, ...) array in any unit, with NaN for a missing sample.
        rate: The sampling frequency of ``signal`` in Hz.
        target: The sampling frequency of the result in Hz.
        first: The time of the result's first sample, in seconds from the signal's first sample.
        count: The number of samples in the result. By default they reach to the end of the signal.

    Returns:
        A (count, ...) array in the signal's unit. A sample is NaN if its period holds a missing sample of the signal.

    Raises:
        ValueError: The signal is empty, or ``rate`` or ``target`` is not above 0.
    """
    values = as_signal(signal, rate)
    check_rate(target)
    ratio = rate / target
    if count is None:
        count = max(0, round_up((len(values) / rate - first) * target))
    positions = first * rate + np.arange(count) * ratio
    is_missing = missing(values)
    rows = np.rint(positions).astype(np.int64)
    rates_are_equal = math.isclose(ratio, 1, rel_tol=1e-12)
    falls_on_samples = rates_are_equal and np.allclose(positions, rows, rtol=0, atol=ROUNDING_TOLERANCE)
    if falls_on_samples and ((rows >= 0) & (rows < len(values))).all():
        output = values[rows]
    else:
        columns = np.ascontiguousarray(interpolate_over(values, is_missing).reshape(len(values), -1))
        output = np.zeros((count, columns.shape[1]))
        _apply_kernel(columns, positions, _half_kernel(), _POINTS_PER_PERIOD / max(ratio, 1.0), output)
        output = output.reshape(count, *values.shape[1:])
    output[windows_containing(is_missing, positions, ratio)] = np.nan
    return output


@cache
def _half_kernel() -> Floats:
    """The kernel from its centre onwards. It ends in two zeros, so that it can be interpolated up to its end."""
    points = KERNEL_HALF_PERIODS * _POINTS_PER_PERIOD
    time = np.linspace(0, KERNEL_HALF_PERIODS, points + 1)
    taps = np.sinc(2 * _CUTOFF * time) * np.kaiser(2 * points + 1, _KAISER_BETA)[points:]
    return np.append(taps[:-1], (0.0, 0.0))


@compiled
def _apply_kernel(signal: Floats, positions: Floats, kernel: Floats, points_per_input: float, output: Floats) -> None:
    """Add the filtered (samples, channels) signal at ``positions``, which are row numbers with fractions."""
    samples, channels = signal.shape
    half_width = (len(kernel) - 2) / points_per_input
    for output_row in range(len(positions)):
        centre = positions[output_row]
        gain = 0.0
        for index in range(math.ceil(centre - half_width), math.floor(centre + half_width) + 1):
            distance = abs(centre - index) * points_per_input
            point = int(distance)
            weight = kernel[point] + (distance - point) * (kernel[point + 1] - kernel[point])
            gain += weight
            row = index
            if not 0 <= index < samples:  # The signal is mirrored beyond its ends.
                row = min(index % (2 * samples), (-1 - index) % (2 * samples))
            for channel in range(channels):
                output[output_row, channel] += weight * signal[row, channel]
        for channel in range(channels):
            output[output_row, channel] /= gain
