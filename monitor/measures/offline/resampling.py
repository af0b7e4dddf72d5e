"""Zero-phase, anti-aliased resampling between any two rates."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from entrowatch.monitor.measures.compiled import Floats, compiled
from entrowatch.monitor.measures.offline.holes import as_signal, bridge, check_rate, missing, touched

REACH = 24
"""Periods of the slower rate that the kernel spans on either side."""
_POINTS_PER_PERIOD = 512
_CUTOFF = 0.49
_KAISER_BETA = 7.0


def resample(signal: ArrayLike, rate: float, target: float, first: float = 0.0, count: int | None = None) -> Floats:
    """``count`` samples at ``target`` Hz, from ``first`` seconds on; by default, as many as the signal spans.

    The ends are mirrored. An output whose period holds a missing sample is NaN.
    """
    values = as_signal(signal, rate)
    check_rate(target)
    ratio = rate / target
    if count is None:
        count = max(0, math.ceil((len(values) / rate - first) * target - 1e-6))
    positions = first * rate + np.arange(count) * ratio
    holes = missing(values)
    rows = np.rint(positions).astype(np.int64)
    on_samples = math.isclose(ratio, 1, rel_tol=1e-12) and np.allclose(positions, rows, rtol=0, atol=1e-6)
    if on_samples and ((rows >= 0) & (rows < len(values))).all():
        output = values[rows]
    else:
        columns = np.ascontiguousarray(bridge(values, holes).reshape(len(values), -1))
        output = _interpolate(columns, positions, _half_kernel(), _POINTS_PER_PERIOD / max(ratio, 1.0))
        output = output.reshape(count, *values.shape[1:])
    output[touched(holes, positions, ratio)] = np.nan
    return output


@cache
def _half_kernel() -> Floats:
    points = REACH * _POINTS_PER_PERIOD
    taps = np.sinc(2 * _CUTOFF * np.linspace(0, REACH, points + 1)) * np.kaiser(2 * points + 1, _KAISER_BETA)[points:]
    return np.append(taps[:-1], (0.0, 0.0))


@compiled
def _interpolate(signal: Floats, positions: Floats, kernel: Floats, stride: float) -> Floats:
    samples, channels = signal.shape
    reach = (len(kernel) - 2) / stride
    output = np.zeros((len(positions), channels))
    for m in range(len(positions)):
        gain = 0.0
        for index in range(math.ceil(positions[m] - reach), math.floor(positions[m] + reach) + 1):
            place = abs(positions[m] - index) * stride
            knot = int(place)
            weight = kernel[knot] + (place - knot) * (kernel[knot + 1] - kernel[knot])
            gain += weight
            row = index if 0 <= index < samples else min(index % (2 * samples), (-1 - index) % (2 * samples))
            for channel in range(channels):
                output[m, channel] += weight * signal[row, channel]
        for channel in range(channels):
            output[m, channel] /= gain
    return output
