"""The panels of the trends of each side: the seizure score, the spectrograms and the other clinical trends."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap
from matplotlib.patches import Patch

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.engine.rules import RuleSet
from entrowatch.monitor.measures.clinical import BAND_HZ, FREQUENCIES, aeeg_height
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.report import drawing
from entrowatch.monitor.report.drawing import HEAT_MAP, NO_DATA_COLOUR, Picture
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import with_changed_rule
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.missing_trends import measured_chunks
from entrowatch.monitor.viewmodel.side_trends import (
    AEEG_TICKS,
    ALL,
    ASYMMETRY_RANGE,
    RHYTHMICITY_RANGE,
    SCORE_GROUPS,
    ClinicalTrends,
)
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.monitor.viewmodel.trends import DEFAULT_BUDGET_BYTES, TrendSeries
from entrowatch.streamer.errors import InputError

SCORE_HEIGHT = 0.75
SPECTRUM_HEIGHT = 0.8
_BINS = 1300
"""A panel is a little wider than this in pixels, so that no bin is lost."""
_LEFT_TO_RIGHT = LinearSegmentedColormap.from_list("sides", (LIGHT.left, LIGHT.panel, LIGHT.panel, LIGHT.right))


def read_clinical_trends(run: Run, samples: RunSamples, stop: float) -> ClinicalTrends | None:
    """The clinical trends of a run up to the run time ``stop``, from its samples. None if there are too few."""
    if samples.recording is None:
        return None
    clinical = ClinicalTrends(stop, DEFAULT_BUDGET_BYTES // 4)
    try:
        for eeg in measured_chunks(samples.recording, run.settings.input, run.duration):
            clinical.add(eeg)
    except (InputError, OSError) as error:
        samples.give_up(f"the recording cannot be read: {error}")
        return None
    return clinical if clinical.newest else None


def draw_score(panel: Axes, overview: Overview) -> None:
    """Draw the highest seizure score on each side, and the threshold that the seizure rule had at each time."""
    series = overview.score.peaks(overview.start, overview.stop, _BINS)
    groups = dict(zip(SCORE_GROUPS, series.values.T, strict=True))
    groups = {group: values for group, values in groups.items() if np.isfinite(values).any()}
    highest = np.fmax.reduce(series.values, axis=1)
    panel.stairs(np.isnan(highest).astype(np.float64), series.edges, fill=True, color=NO_DATA_COLOUR, lw=0, zorder=0)
    for group, values in reversed(groups.items()):
        label = group.capitalize() if group != "other" or len(groups) > 1 else "All channels"
        panel.stairs(values, series.edges, fill=True, color=LIGHT.of_side(group), alpha=0.2, lw=0)
        panel.stairs(values, series.edges, baseline=None, color=LIGHT.of_side(group), lw=0.7, label=label)
    times, thresholds = _thresholds(overview.run)
    if np.isfinite(thresholds).any():
        edges = [*times, max(overview.stop, times[-1])]
        panel.stairs(thresholds, edges, baseline=None, color=LIGHT.text, lw=0.8, ls="--", label="Threshold")
    panel.set(title="Seizure score, highest of each side", ylim=(0, 1))
    if handles := panel.get_legend_handles_labels()[0]:
        drawing.legend(panel, handles[::-1])


def draw_spectrograms(panels: list[Axes], clinical: ClinicalTrends, stop: float) -> None:
    """Draw the spectrogram of each of ``clinical.groups`` into its panel."""
    unit = "dB" if clinical.lacks_unit else "dB of µV²/Hz"
    limits = clinical.decibel_range
    for panel, group in zip(panels, clinical.groups, strict=True):
        series = clinical.spectrogram(group, 0, stop, _BINS)
        _draw_by_frequency(panel, series, _titled("Spectrogram", group), HEAT_MAP, limits, unit)


def draw_clinical_set(clinical: ClinicalTrends, stop: float, clock: Clock) -> Picture:
    """Amplitude-integrated EEG, rhythmicity, asymmetry and suppression ratio, as far as the channels allow them."""
    groups = clinical.groups
    heights = [SPECTRUM_HEIGHT] * (len(groups) + (0 if clinical.lacks_pairs else 1))
    if not clinical.lacks_unit:
        heights = [1.1, *heights, 0.5]
    figure, panels = drawing.stacked_panels(heights)
    free = list(panels)
    caption = "From the bipolar montage where the labels allow one. No rule reads these, and artefacts show in them."
    if clinical.lacks_unit:
        caption += " The unit is unknown, so there is no amplitude-integrated EEG and no suppression ratio."
    else:
        _draw_aeeg(free.pop(0), clinical, stop)
        _draw_suppression(free.pop(), clinical, stop)
    if clinical.lacks_pairs:
        caption += " There are no matching channels on the left and the right, so there is no asymmetry."
    else:
        title = "Asymmetry: blue where the left has more power, red where the right has"
        _draw_by_frequency(free.pop(), clinical.asymmetry(0, stop, _BINS), title, _LEFT_TO_RIGHT, ASYMMETRY_RANGE, "%")
    for panel, group in zip(free, groups, strict=True):
        series = clinical.rhythmicity(group, 0, stop, _BINS)
        _draw_by_frequency(panel, series, _titled("Rhythmicity", group), HEAT_MAP, RHYTHMICITY_RANGE, "")
    drawing.time_axis(panels, clock, 0, stop)
    return drawing.render(figure, "Clinical trends", caption)


def _draw_aeeg(panel: Axes, clinical: ClinicalTrends, stop: float) -> None:
    for group in clinical.groups:
        series = clinical.aeeg(group, 0, stop, _BINS)
        lower, upper = aeeg_height(series.values).T
        panel.fill_between(series.times, lower, upper, step="mid", color=LIGHT.of_side(group), alpha=0.5, lw=0.4)
    panel.set_yticks(aeeg_height(np.array(AEEG_TICKS)), map(str, AEEG_TICKS))
    panel.set(title="Amplitude-integrated EEG", ylabel="µV", ylim=(0, 1.01), axisbelow=True)
    panel.grid(axis="y", color=LIGHT.raised)
    _name_sides(panel, clinical)


def _draw_suppression(panel: Axes, clinical: ClinicalTrends, stop: float) -> None:
    for group in clinical.groups:
        series = clinical.suppression(group, 0, stop, _BINS)
        panel.plot(series.times, series.values[:, 0], color=LIGHT.of_side(group))
    panel.set(title="Suppression ratio", ylabel="%", ylim=(-4, 104), yticks=(0, 100))
    _name_sides(panel, clinical)


def _draw_by_frequency(
    panel: Axes, series: TrendSeries, title: str, colours: Colormap, limits: tuple[float, float], unit: str
) -> None:
    extent = series.start, series.stop, FREQUENCIES[0] - BAND_HZ / 2, FREQUENCIES[-1] + BAND_HZ / 2
    image = panel.imshow(
        series.values.T, colours, aspect="auto", interpolation="nearest", origin="lower", extent=extent
    )
    image.set_clim(*limits)
    panel.set(title=title, ylabel="Hz", yticks=(0, 10, 20), facecolor=NO_DATA_COLOUR)
    drawing.colour_bar(panel, unit)


def _name_sides(panel: Axes, clinical: ClinicalTrends) -> None:
    if ALL not in clinical.groups:
        drawing.legend(
            panel, [Patch(color=LIGHT.of_side(group), label=group.capitalize()) for group in clinical.groups]
        )


def _titled(title: str, group: str) -> str:
    return title if group == ALL else f"{title}, {group}"


def _thresholds(run: Run) -> tuple[list[float], list[float]]:
    """The run times at which the rules were set, and the score's threshold from each on. It is NaN if there is none."""
    settings = run.settings
    times = [0.0]
    thresholds = [_threshold_of(settings)]
    for command in run.commands:
        if command.action == "set":
            with suppress(InputError, KeyError):  # The page lists a change that cannot be repeated like any other.
                settings = with_changed_rule(settings, command.details["key"], command.details["value"])
                thresholds.append(_threshold_of(settings))
                times.append(max(command.time, times[-1]))
    return times, thresholds


def _threshold_of(settings: Settings) -> float:
    rules = RuleSet(settings, Context(settings.analysis, ("",), settings.analysis.rate, (True,)))
    limits = [
        limit for limit in rules.limits if (limit.rule, limit.measure, limit.above) == (SEIZURE_RULE, SCORE, True)
    ]
    return float(limits[0].levels[0]) if limits else np.nan
