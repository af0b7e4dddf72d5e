"""The asymmetry at each frequency, between the derivations that have a mirror image."""

import math

from entrowatch.monitor.viewmodel.epochs import ALL, FREQUENCIES, Epochs, Layout
from entrowatch.monitor.viewmodel.plots import ColourScale, Spectra
from entrowatch.monitor.viewmodel.trend_kind import EpochTrend, Obstacle, Query
from entrowatch.monitor.viewmodel.trends import mean_of_finite
from entrowatch.streamer.items import Floats

_NO_PAIRS = Obstacle(
    "matching channels on the left and the right", "There are no matching channels on the left and the right"
)


class Kind(EpochTrend):
    """(right − left) / (right + left) of the power, in percent."""

    title = "Asymmetry"
    explanation = ": blue where the left has more power, red where the right has"
    place = 50
    sets = ("clinical",)
    width = len(FREQUENCIES)

    @property
    def obstacle(self) -> Obstacle | None:
        return _NO_PAIRS if self.layout and not len(self.layout.pairs) else None

    def compute(self, epochs: Epochs, layout: Layout) -> dict[str, Floats]:
        left, right = epochs.power[layout.pairs.T]
        return {ALL: 100 * mean_of_finite(right - left, 0) / mean_of_finite(right + left, 0)}

    def plot(self, query: Query) -> Spectra:
        theme = query.theme
        # A small difference is ordinary, so the middle of the scale stays plain.
        colours = ColourScale(-80, 80, stops=(theme.left, theme.panel, theme.panel, theme.right))
        return Spectra({ALL: self.means(ALL, query)}, colours, "%", ("L +80 %", "R +80 %"))

    def readout(self, query: Query, time: float, band: int) -> str:
        percent = float(self.means(ALL, query).row_at(time)[band])
        if not math.isfinite(percent):
            return ""
        stronger = "right" if percent > 0 else "left"
        return f"{self.title} at {FREQUENCIES[band]:g} Hz: {abs(percent):.0f} % to the {stronger}"
