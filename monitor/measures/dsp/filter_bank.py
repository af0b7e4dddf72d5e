"""The causal, undecimated wavelet transform, and its low-pass and high-pass filters."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, compiled

_DECAY_COEFFICIENTS = 16
"""A recursive filter's impulse response has died away this many coefficients after its last tap."""
SPLINE = "spline"
"""The name of the orthogonal cubic spline (Battle–Lemarié) wavelet in the settings."""
CUBIC_SPLINE_AUTOCORRELATION = np.array([1, 120, 1191, 2416, 1191, 120, 1]) / 5040
"""The Fourier coefficients of A(ω). Dividing the cubic B-spline's spectrum by √A(ω) makes it orthogonal."""


@dataclass(frozen=True, eq=False)
class FilterPair:
    """The filters low(z) / denominator(z) and high(z) / denominator(z), whose squared gains sum to 1.

    Each array holds the coefficients of rising powers of 1/z.
    """

    low: Floats
    high: Floats
    denominator: Floats


@cache
def causal_filters(wavelet: str) -> FilterPair:
    """The filters of ``spline`` or of an orthogonal wavelet of PyWavelets. Any other name raises ``ValueError``."""
    if wavelet == SPLINE:
        return _recursive_cubic_spline()
    import pywt

    if wavelet not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(wavelet).orthogonal:
        raise ValueError(f"{wavelet!r} is neither {SPLINE!r} nor an orthogonal PyWavelets name such as 'db4'")
    bank = pywt.Wavelet(wavelet)
    return FilterPair(np.array(bank.dec_lo) / math.sqrt(2), np.array(bank.dec_hi) / math.sqrt(2), np.ones(1))


def _recursive_cubic_spline() -> FilterPair:
    """The minimum-phase factor of the Battle–Lemarié response.

    low(z) = ((1 + 1/z) / 2)⁴ · a(z) / a(z²) and high(z) = low(−z), where a has the roots of A inside the unit circle.
    """
    roots = np.roots(CUBIC_SPLINE_AUTOCORRELATION).real
    a = np.poly(roots[np.abs(roots) < 1]).astype(np.float64)
    low = np.convolve(np.array([1, 4, 6, 4, 1]) / 16, a)
    high = low * (-1.0) ** np.arange(len(low))
    denominator = np.zeros(2 * len(a) - 1)
    denominator[::2] = a
    return FilterPair(low, high, denominator)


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
        self._delay_lines = np.zeros((len(filters.low), (2**levels - 1) * channels))
        self._samples_done = 0

    def process(self, signal: Floats) -> Floats:
        """Turn the next (samples, channels) into (levels, samples, channels) coefficients."""
        details = np.empty((self._levels, *signal.shape))
        _split_into_octaves(
            signal.flatten(),
            details.reshape(self._levels, signal.size),
            signal.shape[1],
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
    approximation: Floats,
    details: Floats,
    channels: int,
    low_pass: tuple[float, ...],
    high_pass: tuple[float, ...] | None,
    feedback: tuple[float, ...],
    delay_lines: Floats,
    samples_done: int,
) -> None:
    """Fill in ``details``. ``approximation`` is the signal at first, and each level replaces it with its lower half.

    Each level is filtered in direct form II: the common poles are applied once, and then both numerators.

    The taps of level j lie 2^(j−1) samples apart, so it has that many delay lines for each channel, which take turns.
    Each is a column of ``delay_lines``, and a ring buffer with one row for each tap. The samples of one round of turns
    do not depend on each other. The signals are therefore flat, so that one loop can go through all of them.

    Without ``high_pass``, it is low(−z), which shares its products.
    """
    taps = len(low_pass)
    for level in range(len(details)):
        spacing = 1 << level
        start = 0
        while start < len(approximation):
            now, turn = divmod(samples_done + start // channels, spacing)
            signal = approximation[start : start + (spacing - turn) * channels]
            detail = details[level, start:]
            first = np.uint64((spacing - 1 + turn) * channels)  # Only a loop with unsigned indices is vectorised.
            for i in range(np.uint64(len(signal))):
                for k in range(len(feedback)):
                    signal[i] += feedback[k] * delay_lines[(now - 2 * (k + 1)) % taps, first + i]
            for i in range(np.uint64(len(signal))):
                delay_lines[now % taps, first + i] = signal[i]
            for i in range(np.uint64(len(signal))):
                even = 0.0
                odd = 0.0
                for k in range(0, taps, 2):
                    even += low_pass[k] * delay_lines[(now - k) % taps, first + i]
                    odd += low_pass[k + 1] * delay_lines[(now - k - 1) % taps, first + i]
                high = even - odd
                if high_pass is not None:
                    high = 0.0
                    for k in range(taps):
                        high += high_pass[k] * delay_lines[(now - k) % taps, first + i]
                signal[i] = even + odd
                detail[i] = high
            start += len(signal)
