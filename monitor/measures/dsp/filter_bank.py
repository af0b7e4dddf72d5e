"""The causal, undecimated wavelet transform."""

from functools import cache

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.measures.dsp.vectors import add_filtered, copy_values
from entrowatch.monitor.measures.dsp.wavelets import causal_filters

_BATCH_SAMPLES = 32
"""This many samples are filtered at a time, which is few enough to stay in the processor's cache."""
_DECAY_COEFFICIENTS = 16
"""A recursive filter's impulse response has died away this many coefficients after its last tap."""


class FilterBank:
    """Splits a signal into octaves. Level 1 is the top octave.

    Each level has a coefficient at every sample, which for level j is the orthonormal one times 2^(−j/2).
    The squares therefore sum to the octave's energy, and the magnitudes are scaled as wavelet leaders need them.
    """

    def __init__(self, wavelet: str, levels: int, channels: int) -> None:
        filters = causal_filters(wavelet)
        self._low_pass = filters.low
        self._high_pass = filters.high
        self._feedback = -filters.denominator[2::2]  # The denominator has only even powers of 1/z.
        # Each level writes forwards through its own region of one flat array, from one bound to the next.
        # At the end of the region, it copies the history that its filters need back to the start.
        self._history_sizes = (len(filters.low) - 1) * 2 ** np.arange(levels, dtype=np.int64) * channels
        self._bounds = np.concatenate(([0], np.cumsum(2 * self._history_sizes + _BATCH_SAMPLES * channels)))
        self._cursors = self._bounds[:-1] + self._history_sizes
        self._state = np.zeros(self._bounds[-1])

    def process(self, signal: Floats) -> Floats:
        """Turn the next (samples, channels) into (levels, samples, channels) coefficients."""
        return _split_into_octaves(
            np.ascontiguousarray(signal),
            self._low_pass,
            self._high_pass,
            self._feedback,
            self._state,
            self._bounds,
            self._history_sizes,
            self._cursors,
        )


@cache
def band_delay(wavelet: str, level: int) -> float:
    """The samples by which a level lags the signal, taken as the centre of the energy of its impulse response."""
    impulse = np.zeros((2**level * (len(causal_filters(wavelet).low) + _DECAY_COEFFICIENTS), 1))
    impulse[0] = 1
    energy = FilterBank(wavelet, level, 1).process(impulse)[-1, :, 0] ** 2
    return float(np.arange(len(energy)) @ energy / energy.sum())


@compiled
def _split_into_octaves(
    signal: Floats,
    low_pass: Floats,
    high_pass: Floats,
    feedback: Floats,
    state: Floats,
    bounds: Integers,
    history_sizes: Integers,
    cursors: Integers,
) -> Floats:
    """Each level is filtered in direct form II: the common poles are applied once, and then both numerators."""
    samples, channels = signal.shape
    levels = len(cursors)
    flat_signal = signal.reshape(samples * channels)
    details = np.zeros((levels, samples * channels))
    for batch_start in range(0, len(flat_signal), _BATCH_SAMPLES * channels):
        approximation = flat_signal[batch_start : batch_start + _BATCH_SAMPLES * channels].copy()
        size = len(approximation)
        for level in range(levels):
            cursor = cursors[level]
            tap_spacing = channels << level
            if cursor + size > bounds[level + 1]:
                history = state[cursor - history_sizes[level] : cursor]
                cursor = bounds[level] + history_sizes[level]
                copy_values(state[bounds[level] : cursor], history)
            end = cursor + size
            copy_values(state[cursor:end], approximation)
            # The feedback reads its own output, so it can advance only by its shortest delay at a time.
            delay = 2 * tap_spacing
            for start in range(cursor, end, delay):
                add_filtered(state[start : min(start + delay, end)], state, start - delay, delay, feedback)
            approximation[:] = 0.0
            add_filtered(approximation, state, cursor, tap_spacing, low_pass)
            add_filtered(details[level, batch_start : batch_start + size], state, cursor, tap_spacing, high_pass)
            cursors[level] = end
    return details.reshape(levels, samples, channels)
