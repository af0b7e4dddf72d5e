"""The dominant frequency, how much of the power it holds, and how far it has moved."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.measures.dsp.lookback import Lookback
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings

_WINDOW = 2.5
_WARM_UP = 3.0
_BINS = 47
"""Of 0.4 Hz each, so up to 18.4 Hz: above that, scalp recordings hold mostly muscle."""
_LOWEST_WITH_HARMONICS = 2.2
"""Hz. Harmonics make a rhythm sharp, as in spike-and-wave. Those of a slower one would cover the whole spectrum."""
_RIDGE_SECONDS = 7.5
_RIDGE_JUMP = 1.2
"""Hz. A peak that moves further in one step is another rhythm."""
_RIDGE_RHYTHM = 0.2


@dataclass(frozen=True)
class Settings(MeasureSettings):
    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return (
            Column("frequency", "Dominant frequency", "Hz", (0, 18)),
            Column("rhythm", "Share of the dominant frequency", limits=(0, 1)),
            Column("evolution", "Change of the dominant frequency", "Hz", (0, 3)),
        )

    def build(self, context: Context) -> "DominantRhythm":
        return DominantRhythm(context)


class DominantRhythm:
    """From the spectrum of the last 2.5 s: the three adjacent bins that hold the most power, and two harmonics."""

    def __init__(self, context: Context) -> None:
        from scipy.fft import rfft  # twice the speed of numpy's on single precision, but slow to import

        analysis, channels = context.analysis, len(context.channels)
        self._transform, self._step, size = rfft, analysis.step_samples, round(_WINDOW * analysis.rate)
        self._past = Lookback(size, channels)
        # Flat in the middle, so that the newest second counts almost in full.
        from_edge = np.minimum(np.arange(size), np.arange(size, 0, -1)) / (0.2 * size)
        self._taper = (np.sin(np.pi / 2 * np.minimum(from_edge, 1)) ** 2).astype(np.float32)
        # Differences are transformed, so that drift cannot leak upwards. This undoes their gain from 0.8 Hz on.
        self._weights = np.sin(np.pi * np.maximum(np.arange(_BINS), 2) / size) ** -2.0
        self._ridge_steps = max(3, round(_RIDGE_SECONDS / analysis.step_seconds))
        self._frequencies = Lookback(self._ridge_steps, channels)
        self._ridge = np.zeros(channels, dtype=np.int64)

    def update(self, block: Block) -> dict[str, Floats]:
        slopes = np.diff(self._past.extend(block.signal), axis=0).T.astype(np.float32, order="C")
        windows = sliding_window_view(slopes, len(self._taper), axis=1)[:, self._step - 1 :: self._step]
        spectra = self._transform(np.multiply(windows, self._taper, order="C"))
        frequency, rhythm = _peaks(spectra, self._weights, block.valid_seconds)
        evolution = _evolution(self._frequencies.extend(frequency), rhythm, self._ridge, self._ridge_steps)
        return {"frequency": frequency, "rhythm": rhythm, "evolution": evolution}


@compiled
def _peaks(spectra: NDArray[Any], weights: Floats, valid_seconds: Floats) -> tuple[Floats, Floats]:
    """``spectra`` is (channels, steps, bins)."""
    frequency, rhythm, power = np.empty(valid_seconds.shape), np.empty(valid_seconds.shape), np.empty(_BINS)
    for c in range(spectra.shape[0]):
        for step in range(spectra.shape[1]):
            total = most = 0.0
            centre = 2
            for k in range(1, _BINS):
                value = spectra[c, step, k]
                power[k] = weights[k] * (np.float64(value.real) ** 2 + np.float64(value.imag) ** 2)
                total += power[k]
                if k >= 3 and power[k - 2] + power[k - 1] + power[k] > most:
                    most, centre = power[k - 2] + power[k - 1] + power[k], k - 1
            if valid_seconds[step, c] < _WARM_UP or most == 0:
                frequency[step, c] = rhythm[step, c] = math.nan
                continue
            peak = centre + (power[centre + 1] - power[centre - 1]) / most
            for multiple in range(2, 4 if peak > _LOWEST_WITH_HARMONICS * _WINDOW else 2):
                harmonic = int(multiple * peak + 0.5)
                for k in range(harmonic - 1, min(harmonic + 2, _BINS)):
                    most += power[k]
            frequency[step, c], rhythm[step, c] = peak / _WINDOW, most / total
    return frequency, rhythm


@compiled
def _evolution(frequencies: Floats, rhythm: Floats, ridge: Integers, longest: int) -> Floats:
    """How far the newest third of an unbroken ridge of peaks lies from its oldest third; ``ridge`` is its length."""
    evolution = np.empty(rhythm.shape)
    for step in range(len(rhythm)):
        now = step + longest
        for c in range(len(ridge)):
            goes_on = abs(frequencies[now, c] - frequencies[now - 1, c]) <= _RIDGE_JUMP
            ridge[c] = min(ridge[c] + 1, longest) if goes_on and rhythm[step, c] > _RIDGE_RHYTHM else 0
            third, change = ridge[c] // 3, 0.0
            if 4 * ridge[c] >= longest:
                for k in range(third):
                    change += (frequencies[now - k, c] - frequencies[now - ridge[c] + 1 + k, c]) / third
            evolution[step, c] = math.nan if math.isnan(rhythm[step, c]) else abs(change)
    return evolution
