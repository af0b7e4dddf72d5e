"""The spectrogram of each side: the mean power of its derivations, in dB of µV²/Hz."""

from functools import partial

import numpy as np

from entrowatch.monitor.viewmodel.epochs import FREQUENCIES, TOP_HZ, Epochs, Layout
from entrowatch.monitor.viewmodel.plots import ColourScale, Spectra
from entrowatch.monitor.viewmodel.theme import HEAT_COLOURS
from entrowatch.monitor.viewmodel.trend_kind import EpochTrend, Query
from entrowatch.monitor.viewmodel.trends import mean_of_finite
from entrowatch.streamer.items import Floats

_LOWEST_DECIBELS = -10
"""The colours begin no lower, so that a suppressed EEG stays dark."""
_CHANGE_DECIBELS = 20
_DECIBELS_PER_DECADE = 40
"""The power of EEG falls about this steeply, so the colours of a higher spectrogram begin that much lower."""


class Kind(EpochTrend):
    """Its colours span 30 dB, from just below the run's quiet level at 3–12 Hz."""

    title = "Spectrogram"
    place = 20
    sets = ("standard", "clinical")
    weight = 3.4
    figure = "main"
    can_show_change = True
    width = len(FREQUENCIES)

    def compute(self, epochs: Epochs, layout: Layout) -> dict[str, Floats]:
        power = epochs.power if self._stretch == 1 else epochs.stretched_power(self._stretch)
        # The mean of a hundred pairs of contacts would hide an onset in one of them.
        join = np.fmax.reduce if layout.is_implant else mean_of_finite
        return {group: 10 * np.log10(join(power[members], 0)) for group, members in layout.groups.items()}

    @property
    def _stretch(self) -> int:
        return self.layout.spectrogram_top // TOP_HZ if self.layout else 1

    def plot(self, query: Query) -> Spectra:
        series = {group: query.values_or_change(partial(self.peaks, group)) for group in self.groups}
        low, high = (0, _CHANGE_DECIBELS) if query.baseline else self._decibel_range()
        full_unit = "dB" if self.lacks_unit else "dB of µV²/Hz"
        return Spectra(series, ColourScale(low, high, stops=HEAT_COLOURS), full_unit, unit="dB", stretch=self._stretch)

    def _decibel_range(self) -> tuple[float, float]:
        newest = self.stored.newest
        spectra = [self.finest(group, max(0.0, newest - self._horizon), newest, 200) for group in self.groups]
        hertz = self._stretch * FREQUENCIES
        levels = np.concatenate([mean_of_finite(series.values[:, (hertz >= 3) & (hertz <= 12)]) for series in spectra])
        known = levels[np.isfinite(levels)]
        low = round(float(np.quantile(known, 0.25))) - 3 if len(known) else 0
        if not self.lacks_unit:
            low = max(low, _LOWEST_DECIBELS)
        return low - round(_DECIBELS_PER_DECADE * np.log10(self._stretch)), low + 30
