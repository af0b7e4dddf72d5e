"""One derivation's recent signal at a reduced rate, and its running Gabor transform, for the detail pane."""

import math

import numpy as np

from entrowatch.monitor.measures.gabor_spectra import GaborWindow
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.viewmodel.history import History
from entrowatch.streamer.items import Floats, StreamInfo

HOP_SECONDS = 0.5
_MIN_RATE_HZ = 128


def decimated_rate(info: StreamInfo) -> float:
    """The stream's rate in Hz, divided by the largest whole number that leaves at least 128 Hz."""
    return info.sampling_frequency / max(1, info.sampling_frequency // _MIN_RATE_HZ)


def decimated_signal(history: History, info: StreamInfo, derivation: Derivation, stop: float, count: int) -> Floats:
    """The ``count`` values before the run time ``stop`` at ``decimated_rate``. Each is a mean of adjacent samples."""
    factor = round(info.sampling_frequency / decimated_rate(info))
    end = math.floor(stop * decimated_rate(info) + 1e-6)
    samples = history.signal(info, derivation, (end - count) * factor, end * factor)
    return np.asarray(samples.reshape(count, factor).mean(axis=1))


class ChannelSpectrogram:
    """The spectra of one derivation. Each is of the window that ends at its time, and is computed only once."""

    def __init__(self, history: History, info: StreamInfo, derivation: Derivation) -> None:
        self._history = history
        self._info = info
        self._derivation = derivation
        self._window = GaborWindow(decimated_rate(info))
        self.frequencies = self._window.frequencies
        self._spectra: dict[int, Floats] = {}

    def between(self, start: float, stop: float) -> tuple[Floats, Floats]:
        """The run times of the spectra between two run times, and their power as (times, frequencies) in µV²/Hz."""
        hops = range(math.floor(start / HOP_SECONDS) + 1, math.floor(stop / HOP_SECONDS) + 1)
        new_hops = [hop for hop in hops if hop not in self._spectra]
        if new_hops:
            ends = np.floor(np.array(new_hops) * HOP_SECONDS * decimated_rate(self._info) + 1e-6).astype(int)
            offsets = ends - ends[0]
            count = offsets[-1] + self._window.size
            signal = decimated_signal(self._history, self._info, self._derivation, new_hops[-1] * HOP_SECONDS, count)
            frames = signal[offsets[:, None] + np.arange(self._window.size)]
            self._spectra.update(zip(new_hops, self._window.power(frames), strict=True))
        self._spectra = {hop: self._spectra[hop] for hop in hops}
        return np.array(hops) * HOP_SECONDS, np.array(list(self._spectra.values()))
