"""The causal, undecimated wavelet transform."""

from functools import cache

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, compiled
from entrowatch.monitor.measures.dsp.lanes import LANES, aligned_empty, aligned_zeros, load, store
from entrowatch.monitor.measures.dsp.wavelets import causal_filters

_DECAY_COEFFICIENTS = 16
"""A recursive filter's impulse response has died away this many coefficients after its last tap."""


class FilterBank:
    """Splits a signal into octaves. Level 1 is the top octave.

    Each level has a coefficient at every sample, which for level j is the orthonormal one times 2^(−j/2).
    The squares therefore sum to the octave's energy, and the magnitudes are scaled as wavelet leaders need them.
    """

    def __init__(self, wavelet: str, levels: int, channels: int) -> None:
        filters = causal_filters(wavelet)
        self._levels = levels
        # The length of a tuple is known when the kernel is compiled, so the taps can stay in registers.
        self._low_pass = tuple(filters.low.tolist())
        is_mirrored = np.array_equal(filters.high, filters.low * (-1.0) ** np.arange(len(filters.low)))
        self._high_pass = None if is_mirrored else tuple(filters.high.tolist())
        self._feedback = tuple((-filters.denominator[2::2]).tolist()) or (0.0,)  # It has only even powers of 1/z.
        self._delay_lines = aligned_zeros(2**levels - 1, len(filters.low), channels)
        self._samples_done = 0

    def process(self, signal: Floats) -> Floats:
        """Turn the next (samples, channels) into (levels, samples, channels) coefficients."""
        details = _split_into_octaves(
            np.ascontiguousarray(signal),
            self._levels,
            self._low_pass,
            self._high_pass,
            self._feedback,
            self._delay_lines,
            self._samples_done,
        )
        self._samples_done += len(signal)
        return details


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
    levels: int,
    low_pass: tuple[float, ...],
    high_pass: tuple[float, ...] | None,
    feedback: tuple[float, ...],
    delay_lines: Floats,
    samples_done: int,
) -> Floats:
    """Each level is filtered in direct form II: the common poles are applied once, and then both numerators.

    The taps of level j lie 2^(j−1) samples apart, so it has that many ``delay_lines``, which take turns.
    Each is a ring buffer with one row for each tap. Without ``high_pass``, it is low(−z), which shares its products.
    """
    samples, channels = signal.shape
    taps = len(low_pass)
    approximation = aligned_empty((samples, delay_lines.shape[2]))
    details = aligned_empty((levels, samples, channels))
    for level in range(levels):
        spacing = 1 << level
        for row in range(samples):
            line = spacing - 1 + ((samples_done + row) & (spacing - 1))
            now = (samples_done + row) >> level
            for channel in range(0, channels, LANES):
                value = load(approximation, (row, channel)) if level else load(signal, (row, channel))
                for k in range(len(feedback)):
                    value += feedback[k] * load(delay_lines, (line, (now - 2 * (k + 1)) % taps, channel))
                even = low_pass[0] * value
                odd = low_pass[1] * load(delay_lines, (line, (now - 1) % taps, channel))
                for k in range(2, taps, 2):
                    even += low_pass[k] * load(delay_lines, (line, (now - k) % taps, channel))
                    odd += low_pass[k + 1] * load(delay_lines, (line, (now - k - 1) % taps, channel))
                high = even - odd
                if high_pass is not None:
                    high = high_pass[0] * value
                    for k in range(1, taps):
                        high += high_pass[k] * load(delay_lines, (line, (now - k) % taps, channel))
                store(delay_lines, (line, now % taps, channel), value)
                store(approximation, (row, channel), even + odd)
                store(details, (level, row, channel), high)
    return details
