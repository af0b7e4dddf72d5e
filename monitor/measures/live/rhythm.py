"""The dominant frequency, the fraction of the power that it holds, and how far it has moved."""

import math
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.measures.measure import (
    FRACTION,
    NOT_NEGATIVE,
    Block,
    Column,
    Context,
    Lookback,
    MeasureSettings,
)

_Singles: TypeAlias = NDArray[np.float32]

_WINDOW_SECONDS = 2.5
_WARM_UP_SECONDS = 3.0
_TAPER_FRACTION = 0.2
"""Only this fraction of the window is tapered at each end, so that the newest second counts almost in full."""
_BINS = 47
"""The bins are 0.4 Hz apart and reach 18.4 Hz. Above that, scalp recordings hold mostly muscle."""
_LOWEST_PEAK_BIN = 2
_MIN_FUNDAMENTAL_HZ = 2.2
"""Above this frequency, harmonics count as part of a rhythm, as in spike-and-wave.

The harmonics of a slower rhythm would cover the whole spectrum.
"""
_HIGHEST_HARMONIC = 3
_MAX_RIDGE_SECONDS = 7.5
"""A ridge is an unbroken series of peaks that belong to one rhythm. Only its last part of this length is used."""
_MAX_RIDGE_JUMP_HZ = 1.2
"""A peak that moves further than this in one step belongs to another rhythm."""
_MIN_RIDGE_RHYTHM = 0.2
"""A peak must hold more than this fraction of the power to continue a ridge."""


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """The dominant frequency from 0.8 to 18 Hz, the fraction of the power that it holds, and how far it has moved."""

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """The dominant frequency, its fraction of the power, and its recent change."""
        return (
            Column("frequency", "Dominant frequency", "Hz", (0, 18), possible=(0, 18.4)),
            Column("rhythm", "Share of the dominant frequency", limits=FRACTION, possible=FRACTION),
            Column("evolution", "Change of the dominant frequency", "Hz", (0, 3), possible=NOT_NEGATIVE),
        )

    def build(self, context: Context) -> "DominantRhythm":
        """Start the measure for a stream."""
        return DominantRhythm(context)


class DominantRhythm:
    """Finds the three adjacent bins with the most power in the spectrum of the last 2.5 s, and adds two harmonics."""

    def __init__(self, context: Context) -> None:
        analysis = context.analysis
        channels = len(context.channels)
        size = round(_WINDOW_SECONDS * analysis.rate)
        self._last_samples = np.zeros(channels)
        self._differences = np.zeros((channels, size), dtype=np.float32)
        self._samples_done = 0
        samples_from_edge = np.minimum(np.arange(size), np.arange(size, 0, -1))
        ramp = np.minimum(samples_from_edge / (_TAPER_FRACTION * size), 1)
        self._taper = (np.sin(np.pi / 2 * ramp) ** 2).astype(np.float32)
        # The differences between samples are transformed, so that drift cannot leak into higher bins.
        # These weights undo the gain of that differencing from 0.8 Hz upwards.
        self._bin_weights = np.sin(np.pi * np.maximum(np.arange(_BINS), _LOWEST_PEAK_BIN) / size) ** -2.0
        self._max_ridge_steps = max(3, round(_MAX_RIDGE_SECONDS / analysis.step_seconds))
        self._frequency_lookback = Lookback(self._max_ridge_steps, channels)
        self._ridge_lengths = np.zeros(channels, dtype=np.int64)

    def update(self, block: Block) -> dict[str, Floats]:
        """The (steps, channels) values of each column."""
        steps, channels = block.valid_seconds.shape
        windows = np.empty((channels, steps, len(self._taper)), dtype=np.float32)
        _fill_windows(block.signal, self._taper, self._last_samples, self._differences, self._samples_done, windows)
        self._samples_done += len(block.signal)
        frequency, rhythm, evolution = np.empty((3, steps, channels))
        # The scale does not matter, but only with this one does NumPy stay in single precision, which is faster.
        spectra = np.fft.rfft(windows, norm="forward")
        _find_peaks(spectra, self._bin_weights, block.valid_seconds, np.empty(_BINS), frequency, rhythm)
        frequencies = self._frequency_lookback.extend(frequency)
        _follow_ridges(frequencies, rhythm, self._ridge_lengths, self._max_ridge_steps, evolution)
        return {"frequency": frequency, "rhythm": rhythm, "evolution": evolution}


@compiled
def _fill_windows(
    signal: Floats, taper: _Singles, last_samples: Floats, differences: _Singles, samples_done: int, windows: _Singles
) -> None:
    """``windows`` gets the tapered differences between samples. ``differences`` is a ring buffer of one window."""
    channels, steps, size = windows.shape
    step = len(signal) // steps
    for channel in range(channels):
        previous = last_samples[channel]
        oldest = samples_done % size
        for index in range(steps):
            for row in range(index * step, (index + 1) * step):
                differences[channel, oldest] = signal[row, channel] - previous
                previous = signal[row, channel]
                oldest = oldest + 1 if oldest + 1 < size else 0
            # With unsigned indices, numba leaves out its handling of negative ones, and these loops are vectorised.
            for k in range(size - oldest):
                windows[channel, index, k] = taper[k] * differences[channel, np.uint64(oldest + k)]
            for k in range(oldest):
                later = np.uint64(size - oldest + k)
                windows[channel, index, later] = taper[later] * differences[channel, k]
        last_samples[channel] = previous


@compiled
def _find_peaks(
    spectra: NDArray[Any], bin_weights: Floats, valid_seconds: Floats, power: Floats, frequency: Floats, rhythm: Floats
) -> None:
    """From (channels, steps, bins), fill in the peak's ``frequency`` in Hz and ``rhythm``, its share of the power.

    ``power`` is room for one spectrum.
    """
    for channel in range(spectra.shape[0]):
        for step in range(spectra.shape[1]):
            total_power = 0.0
            peak_power = 0.0
            centre_bin = _LOWEST_PEAK_BIN
            for k in range(1, _BINS):
                value = spectra[channel, step, k]
                power[k] = bin_weights[k] * (np.float64(value.real) ** 2 + np.float64(value.imag) ** 2)
                total_power += power[k]
                if k > _LOWEST_PEAK_BIN:
                    power_of_three = power[k - 2] + power[k - 1] + power[k]
                    if power_of_three > peak_power:
                        peak_power = power_of_three
                        centre_bin = k - 1
            if valid_seconds[step, channel] < _WARM_UP_SECONDS or peak_power == 0:
                frequency[step, channel] = math.nan
                rhythm[step, channel] = math.nan
                continue
            peak_bin = centre_bin + (power[centre_bin + 1] - power[centre_bin - 1]) / peak_power
            if peak_bin > _MIN_FUNDAMENTAL_HZ * _WINDOW_SECONDS:
                for harmonic in range(2, _HIGHEST_HARMONIC + 1):
                    harmonic_bin = int(harmonic * peak_bin + 0.5)
                    for k in range(harmonic_bin - 1, min(harmonic_bin + 2, _BINS)):
                        peak_power += power[k]
            frequency[step, channel] = peak_bin / _WINDOW_SECONDS
            rhythm[step, channel] = peak_power / total_power


@compiled
def _follow_ridges(
    frequencies: Floats, rhythm: Floats, ridge_lengths: Integers, max_length: int, evolution: Floats
) -> None:
    """Fill in ``evolution``: the Hz between the mean frequencies of the newest and the oldest third of each ridge.

    ``frequencies`` starts ``max_length`` steps before ``rhythm``. ``ridge_lengths`` is updated in place.
    A ridge shorter than a quarter of ``max_length`` gives 0.
    """
    for step in range(len(rhythm)):
        newest = step + max_length
        for channel in range(len(ridge_lengths)):
            jump = abs(frequencies[newest, channel] - frequencies[newest - 1, channel])
            continues = jump <= _MAX_RIDGE_JUMP_HZ and rhythm[step, channel] > _MIN_RIDGE_RHYTHM
            length = min(ridge_lengths[channel] + 1, max_length) if continues else 0
            ridge_lengths[channel] = length
            change = 0.0
            if 4 * length >= max_length:
                oldest = newest - length + 1
                third = length // 3
                for k in range(third):
                    change += (frequencies[newest - k, channel] - frequencies[oldest + k, channel]) / third
            evolution[step, channel] = math.nan if math.isnan(rhythm[step, channel]) else abs(change)
