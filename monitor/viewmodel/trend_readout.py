"""The values of a trend at one point, in words."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.clinical import FREQUENCIES
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.side_trends import ALL, SCORE_GROUPS, hemispheres
from entrowatch.monitor.viewmodel.text import name_and_unit, number_text
from entrowatch.monitor.viewmodel.trend_choice import TREND_NAMES, Strip
from entrowatch.monitor.viewmodel.trends import TrendSeries, mean_of_finite

_OTHER = "midline or no position"


def read_out(history: History, strip: Strip, span: tuple[float, float, int], time: float, band: int) -> str:
    """The values that a strip shows at a run time, or an empty string if it has none there.

    Args:
        history: What the strip is drawn from.
        strip: Any strip but a map, whose rows have values of their own.
        span: The run times at the strip's two edges, and its width in pixels.
        time: The run time to read.
        band: For a strip with frequencies, the index into ``FREQUENCIES`` to read.
    """
    clinical = history.clinical
    name = TREND_NAMES[strip.kind]
    at_frequency = f"{name} at {FREQUENCIES[band]:g} Hz"
    if strip.kind == "score":
        groups = [_OTHER if group == "other" else group for group in SCORE_GROUPS]
        scores = _row_at(history.score.peaks(*span), time).round(2)
        return _listed(name, dict(zip(groups, scores[:, None], strict=True)))
    if strip.kind == "asymmetry":
        percent = float(_row_at(clinical.asymmetry(*span), time)[band])
        stronger = "right" if percent > 0 else "left"
        return f"{at_frequency}: {abs(percent):.0f} % to the {stronger}" if math.isfinite(percent) else ""
    if strip.kind in ("spectrogram", "rhythmicity"):
        read = clinical.spectrogram if strip.kind == "spectrogram" else clinical.rhythmicity
        values = {group: _row_at(read(group, *span), time)[band : band + 1] for group in clinical.groups}
        return _listed(at_frequency, values, " dB" if strip.kind == "spectrogram" else "")
    if strip.kind in ("aeeg", "suppression"):
        read = clinical.aeeg if strip.kind == "aeeg" else clinical.suppression
        values = {group: _row_at(read(group, *span), time) for group in clinical.groups}
        return _listed(name, values, " µV" if strip.kind == "aeeg" else " %")
    channels = history.channels
    row = _row_at(history.trends.series(strip.measure, *span, channels), time)
    means = {group: mean_of_finite(row[None, members]) for group, members in hemispheres(channels).items()}
    return _listed(name_and_unit(history.columns[strip.measure]), means)


def _row_at(series: TrendSeries, time: float) -> NDArray[np.float32]:
    index = min(max(int((time - series.start) // series.width), 0), len(series.values) - 1)
    return np.asarray(series.values[index])


def _listed(name: str, values: Mapping[str, NDArray[np.floating]], unit: str = "") -> str:
    """Each group's value, or its range if it has two."""
    parts = []
    for group, numbers in values.items():
        if np.isfinite(numbers).all():
            text = " to ".join(map(number_text, numbers.tolist())) + unit
            parts.append(text if group == ALL else f"{group} {text}")
    return f"{name}: {', '.join(parts)}" if parts else ""
