"""The amplitude-integrated EEG of each side, in µV from peak to peak."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from entrowatch.monitor.viewmodel.epochs import BIN_FREQUENCIES, HOP_SECONDS, Epochs, Layout, Singles, band_pass
from entrowatch.monitor.viewmodel.plots import Bands
from entrowatch.monitor.viewmodel.trend_kind import EpochTrend, Query
from entrowatch.streamer.items import Floats

_ENVELOPE_SECONDS = 0.5
_MARGIN_VALUES = 30
"""The margins are taken over this many values of the envelope, which is 15 s."""
_MARGIN_FRACTIONS = (0.1, 0.9)


class Kind(EpochTrend):
    """A band from the 10th to the 90th percentile of the envelope. Each margin is the mean of a side's derivations."""

    title = "Amplitude-integrated EEG"
    short_title = "aEEG"
    place = 30
    sets = ("clinical",)
    weight = 2.2
    inches = 1.1
    needs_unit = True
    width = 2

    def begin(self, layout: Layout) -> None:
        super().begin(layout)
        self._earlier: Singles = np.full((len(layout.has_unit), _MARGIN_VALUES), np.nan, np.float32)

    def compute(self, epochs: Epochs, layout: Layout) -> dict[str, Floats]:
        """Missing values of the envelope are passed over, but an epoch that is itself missing gives NaN."""
        envelope = _envelope(epochs.waves)
        envelope[~(np.isfinite(envelope).all(axis=-1) & layout.has_unit[:, None])] = np.nan
        per_epoch = envelope.shape[-1]
        values = np.hstack((self._earlier, envelope.reshape(len(envelope), -1)))
        self._earlier = values[:, -_MARGIN_VALUES:]
        ordered = np.sort(sliding_window_view(values, _MARGIN_VALUES, axis=1)[:, per_epoch::per_epoch])
        last = np.maximum(np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1, 0)
        margins = np.take_along_axis(ordered, np.round(last * _MARGIN_FRACTIONS).astype(np.int64), axis=-1)
        return layout.mean_of_each_group(np.where(np.isfinite(envelope[..., :1]), margins, np.nan))

    def plot(self, query: Query) -> Bands:
        series = {group: self.means(group, query) for group in self.groups}
        return Bands(series, (0, 5, 10, 25, 50, 100), (0, 10, 100), aeeg_height, unit="µV")


def aeeg_height(microvolts: Any) -> Any:
    """The height from 0 to 1 on the usual scale of amplitude-integrated EEG: linear to 10 µV, logarithmic to 100."""
    return np.where(microvolts <= 10, microvolts / 20, np.log10(np.clip(microvolts, 10, 100)) / 2)


def _envelope(spectra: NDArray[np.complex64]) -> Singles:
    """(..., 4) for each half second. The filter passes 2–15 Hz. Its gain rises by 12 dB a decade, and is 1 at 10 Hz."""
    from scipy.fft import ifft

    gain = band_pass(2, 4, 15, 6) * (BIN_FREQUENCIES / 10) ** 0.6
    # The positive frequencies alone give half the analytic signal, and the amplitude is half of peak to peak.
    peak_to_peak = 4 * np.abs(ifft(spectra * gain.astype(np.float32), norm="forward"))
    quarter = peak_to_peak.shape[-1] // 4
    middle = peak_to_peak[..., quarter:-quarter]
    return np.asarray(middle.reshape(*middle.shape[:-1], round(HOP_SECONDS / _ENVELOPE_SECONDS), -1).mean(axis=-1))
