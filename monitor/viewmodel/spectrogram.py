"""One channel's recent signal, as the detail panel needs it: a running Gabor transform."""

import math

import numpy as np

from entrowatch.monitor.measures.gabor_spectra import GaborWindow
from entrowatch.monitor.viewmodel.history import History
from entrowatch.streamer.items import Floats, StreamInfo

HOP = 0.5
_RATE = 128


def thinned_signal(history: History, info: StreamInfo, channel: int, stop: float, count: int) -> Floats:
    """The ``count`` values before ``stop`` at ``thinned_rate``: means of neighbouring samples."""
    factor = round(info.sampling_frequency / thinned_rate(info))
    last = math.floor(stop * thinned_rate(info) + 1e-6)
    size = max(1, (1 << 21) // (factor * len(info.channels)))
    reads = ((first, min(first + size, last)) for first in range(last - count, last, size))
    samples = np.concatenate([history.samples(info, a * factor, b * factor)[:, channel].copy() for a, b in reads])
    return np.asarray(
        np.where(np.isfinite(samples), samples, np.nan).reshape(count, factor).mean(axis=1, dtype=np.float64)
    )


def thinned_rate(info: StreamInfo) -> float:
    return info.sampling_frequency / max(1, info.sampling_frequency // _RATE)


class Spectrogram:
    """Each spectrum is of the seconds before its time, and is computed once."""

    def __init__(self, history: History, info: StreamInfo, channel: int) -> None:
        self._history, self._info, self._channel = history, info, channel
        self._window = GaborWindow(thinned_rate(info))
        self.frequencies = self._window.frequencies
        self._spectra: dict[int, Floats] = {}

    def between(self, start: float, stop: float) -> tuple[Floats, Floats]:
        """Times, and the power at each as (times, frequencies) in µV²/Hz."""
        hops = range(math.floor(start / HOP) + 1, math.floor(stop / HOP) + 1)
        if new := [hop for hop in hops if hop not in self._spectra]:
            ends = np.floor(np.array(new) * HOP * thinned_rate(self._info) + 1e-6).astype(int)
            size = self._window.size
            count = ends[-1] - ends[0] + size
            signal = thinned_signal(self._history, self._info, self._channel, new[-1] * HOP, count)
            frames = signal[(ends - ends[0])[:, None] + np.arange(size)]
            self._spectra.update(zip(new, self._window.power(frames), strict=True))
        self._spectra = {hop: self._spectra[hop] for hop in hops}
        return np.array(hops) * HOP, np.array(list(self._spectra.values()))
