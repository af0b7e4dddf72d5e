"""The causal, undecimated wavelet transform, with its state carried between calls."""

from functools import cache

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.measures.dsp.vectors import add_filtered, copy
from entrowatch.monitor.measures.dsp.wavelets import causal_filters

_PIECE = 32
"""Samples filtered at a time: few enough to stay in the processor's cache."""


class FilterBank:
    """Splits a signal into octaves. Level 1 is the top octave.

    A coefficient of level j is the orthonormal one times 2^(−j/2), at every sample. Its squares therefore
    sum to the band's energy, and its magnitude is what wavelet leaders are made of.
    """

    def __init__(self, wavelet: str, levels: int, channels: int) -> None:
        self._filters = causal_filters(wavelet)
        self._feedback = -self._filters.denominator[2::2]  # it has even powers only
        # Each level slides along its own stretch of one array and moves its past back when it gets to the end.
        self._past = (len(self._filters.low) - 1) * 2 ** np.arange(levels, dtype=np.int64) * channels
        self._bounds = np.concatenate(([0], np.cumsum(2 * self._past + _PIECE * channels)))
        self._cursors = self._bounds[:-1] + self._past
        self._state = np.zeros(self._bounds[-1])

    def process(self, signal: Floats) -> Floats:
        """(samples, channels) in, (levels, samples, channels) out."""
        f = self._filters
        signal = np.ascontiguousarray(signal)
        return _split(signal, f.low, f.high, self._feedback, self._state, self._bounds, self._past, self._cursors)


@cache
def band_delay(wavelet: str, level: int) -> float:
    """Samples by which a level trails the signal: the centre of its impulse response's energy."""
    impulse = np.zeros((2**level * (len(causal_filters(wavelet).low) + 16), 1))
    impulse[0] = 1
    energy = FilterBank(wavelet, level, 1).process(impulse)[-1, :, 0] ** 2
    return float(np.arange(len(energy)) @ energy / energy.sum())


@compiled
def _split(
    signal: Floats,
    low: Floats,
    high: Floats,
    feedback: Floats,
    state: Floats,
    bounds: Integers,
    past: Integers,
    cursors: Integers,
) -> Floats:
    """Direct form II: the poles first, once, then both numerators. ``feedback`` is −denominator[2::2]."""
    samples, channels = signal.shape
    levels = len(cursors)
    flat = signal.reshape(samples * channels)
    details = np.zeros((levels, samples * channels))
    for first in range(0, len(flat), _PIECE * channels):
        smooth = flat[first : first + _PIECE * channels].copy()
        size = len(smooth)
        for level in range(levels):
            at, delay = cursors[level], channels << level
            if at + size > bounds[level + 1]:
                copy(state[bounds[level] : bounds[level] + past[level]], state[at - past[level] : at])
                at = bounds[level] + past[level]
            copy(state[at : at + size], smooth)
            for start in range(at, at + size, 2 * delay):
                add_filtered(
                    state[start : min(start + 2 * delay, at + size)], state, start - 2 * delay, 2 * delay, feedback
                )
            smooth[:] = 0.0
            add_filtered(smooth, state, at, delay, low)
            add_filtered(details[level, first : first + size], state, at, delay, high)
            cursors[level] = at + size
    return details.reshape(levels, samples, channels)
