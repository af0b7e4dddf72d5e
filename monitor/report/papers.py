"""The figures of an offline run: which stretch and channel they show, and those of Rosenblatt et al. 2014."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.measures.entropy import complexity_bounds
from entrowatch.monitor.measures.live.leaders import COLUMNS as LEADER_COLUMNS
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.report import drawing, gabor_figures
from entrowatch.monitor.report.drawing import Picture
from entrowatch.monitor.report.focus import Focus, by_importance
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.report.trend_figures import draw_relative_energies
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.text import one_line, unit_text
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.monitor.viewmodel.trends import mean_of_finite

_MAX_STRETCH_SECONDS = 600.0
_MAX_STRETCHES = 3
_CONTEXT_SECONDS = 90.0
"""How much a stretch shows before and after its seizure."""
_WITH_MUSCLE_COLOUR = "#d1541f"
_PHASE_COLOURS = ("#1f9e89", "#d31f2b", "#2c3e8f")


@dataclass(frozen=True, eq=False)
class PaperFigures:
    """The papers' figures for one stretch of one channel."""

    focus: Focus
    from_tables: list[Picture]
    from_samples: list[Picture]


def draw_paper_figures(
    run: Run, overview: Overview, episodes: Sequence[Event], samples: RunSamples
) -> list[PaperFigures]:
    """One set of figures for each stretch that is worth showing, in order of time."""
    seizures = by_importance(episode for episode in episodes if episode.is_seizure)
    figures = []
    for start, stop, seizure in sorted(_choose_stretches(run, overview, seizures), key=lambda stretch: stretch[0]):
        stop = min(stop, start + _MAX_STRETCH_SECONDS, run.duration)
        channel = _choose_channel(run, start, stop, seizure)
        if channel:
            overlapping = tuple(other for other in seizures if other.start < stop and other.stop > start)
            focus = Focus(channel, start, stop, seizure, overlapping, Clock.of_run(run))
            figures.append(PaperFigures(focus, _draw_from_tables(run, focus), _draw_from_samples(samples, focus)))
    return figures


def _choose_stretches(
    run: Run, overview: Overview, seizures: Sequence[Event]
) -> list[tuple[float, float, Event | None]]:
    """The start, the stop and the seizure of each stretch.

    A short run is shown whole. Of a long run, the longest seizures are shown, or else the first monitored minutes.
    """
    if run.duration <= _MAX_STRETCH_SECONDS:
        return [(0.0, run.duration, seizures[0] if seizures else None)]
    if not seizures:
        first_monitored = float(overview.edges[np.argmax(overview.monitored_fractions > 0.5)])
        return [(first_monitored, run.duration, None)]
    return [
        (max(0.0, seizure.start - _CONTEXT_SECONDS), seizure.stop + _CONTEXT_SECONDS, seizure)
        for seizure in seizures[:_MAX_STRETCHES]
    ]


def _choose_channel(run: Run, start: float, stop: float, seizure: Event | None) -> str | None:
    """The channel with the lowest mean entropy. If there is a seizure, only its channels and its time count."""
    if seizure:
        start = max(start, seizure.start)
        stop = min(stop, seizure.stop)
    overview = Overview(run, start, stop)
    channels = [name for name in overview.channels if not seizure or name in seizure.raised.channels]
    means = mean_of_finite(overview.by_channel(channels)) if channels else np.empty(0)
    if np.isfinite(means).any():
        return channels[int(np.nanargmin(means))]
    return seizure.raised.channels[0] if seizure and seizure.raised.channels else None


def _read_table(run: Run, focus: Focus, table: str) -> Steps | None:
    """The focus's rows of a table, as one-dimensional arrays. A NaN is inserted at each gap, to break the lines."""
    parts = []
    for steps in run.steps(focus.start, focus.stop, table):
        if focus.channel in steps.channels:
            column = steps.channels.index(focus.channel)
            values = {name: steps[name][:, column].copy() for name in steps.values}
            parts.append(Steps(steps.times, (focus.channel,), values))
    if not parts:
        return None
    steps = Steps.join(parts)
    spacing = np.diff(steps.times)
    after_gaps = np.flatnonzero(spacing > 1.5 * spacing.min(initial=np.inf)) + 1
    times = np.insert(steps.times, after_gaps, steps.times[after_gaps - 1])
    return Steps(times, steps.channels, {name: np.insert(steps[name], after_gaps, np.nan) for name in steps.values})


def _draw_from_tables(run: Run, focus: Focus) -> list[Picture]:
    windows = _read_table(run, focus, "measures.csv")
    rebuilt = _read_table(run, focus, "rebuilt.csv")
    leaders = _read_table(run, focus, "leaders.csv")
    pictures = []
    if windows is not None:
        pictures += [_draw_energies(windows, rebuilt, focus, run), _draw_plane(windows, focus)]
    if leaders is not None:
        pictures.append(_draw_leaders(leaders, focus))
    return pictures


def _draw_from_samples(samples: RunSamples, focus: Focus) -> list[Picture]:
    info = samples.info_at(*focus.core)
    if info is None or focus.channel not in info.channel_names:
        return []
    unit = unit_text(channel for channel in info.channels if channel.name == focus.channel)
    signals = gabor_figures.read_signals(samples, info, focus)
    return gabor_figures.draw_figures(signals, info.sampling_frequency, unit, focus)


def _draw_energies(windows: Steps, rebuilt: Steps | None, focus: Focus, run: Run) -> Picture:
    figure, panels = drawing.stacked_panels([1.1, 1.15, 1.15, 1.0, 1.0])
    eeg, without_muscle, with_muscle, entropy, complexity = panels
    if rebuilt is not None:
        eeg.plot(rebuilt.times, rebuilt["microvolts"], color=LIGHT.text, lw=0.35)
    eeg.invert_yaxis()
    low, high = run.settings.analysis.band
    unit = unit_text(run.measured.channels) if run.measured else "units"
    eeg.set(title=f"{one_line(focus.channel, 40)} rebuilt from {low:g}–{high:g} Hz, negative up", ylabel=unit)
    for panel, prefix, word in ((without_muscle, "rwe", "without"), (with_muscle, "wideband", "with")):
        draw_relative_energies(panel, windows.times, {name: windows[name] for name in _octaves(windows, prefix)})
        panel.set_title(f"Relative wavelet energy, {word} the muscle bands")
    for panel, name, top in ((entropy, "entropy", 1), (complexity, "complexity", None)):
        wideband = windows[f"wideband_{name}"]
        panel.plot(windows.times, windows[name], color=LIGHT.text, label="Without muscle", lw=1.2, marker=".", ms=2)
        panel.plot(windows.times, wideband, color=_WITH_MUSCLE_COLOUR, label="With muscle", marker=".", ms=2)
        panel.set(title=name.capitalize(), ylim=(0, top))
        drawing.legend(panel)
    _add_seizures_and_time(panels, focus)
    caption = "Separate windows, each at its centre (Rosenblatt et al. 2014). Pink: seizure alerts of the live engine."
    return drawing.render(figure, "Relative energies, entropy and complexity", caption)


def _draw_plane(windows: Steps, focus: Focus) -> Picture:
    all_windows = np.ones(len(windows), np.bool_)
    # Each plane has a title, the prefix of its columns, its number of octaves, and a mask of its windows.
    planes = [
        ("Without muscle", "", len(_octaves(windows, "rwe")), all_windows),
        ("With muscle", "wideband_", len(_octaves(windows, "wideband")), all_windows),
    ]
    leader_levels = int(np.nan_to_num(windows["leader_levels"]).max())
    if leader_levels > 1:
        planes.append(("Wavelet leaders", "leader_", leader_levels, windows["leader_levels"] == leader_levels))
    phases = focus.phases(windows.times)
    figure, panels = drawing.panels_in_a_row(len(planes), 3.1)
    for panel, (title, prefix, octaves, included) in zip(panels, planes, strict=True):
        panel.fill_between(*complexity_bounds(octaves), facecolor=LIGHT.raised, edgecolor=LIGHT.muted, lw=0.7)
        for (label, in_phase), colour in zip(phases.items(), _PHASE_COLOURS, strict=False):
            entropy = windows[f"{prefix}entropy"][in_phase & included]
            complexity = windows[f"{prefix}complexity"][in_phase & included]
            panel.plot(entropy, complexity, "o", color=colour, markersize=3, alpha=0.7, markeredgewidth=0, label=label)
        panel.set(title=f"{title} ({octaves} octaves)", xlabel="Entropy", xlim=(0, 1), ylim=(0, None))
    panels[0].set_ylabel("Complexity")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, markerscale=2)
    caption = "One point for each window. The grey area lies between the least and the greatest possible complexity."
    return drawing.render(figure, "Entropy–complexity plane", caption)


def _draw_leaders(leaders: Steps, focus: Focus) -> Picture:
    figure, panels = drawing.stacked_panels([0.9] * len(LEADER_COLUMNS))
    for panel, column in zip(panels, LEADER_COLUMNS, strict=True):
        panel.plot(leaders.times, leaders[column.name], color=LIGHT.text, lw=0.5)
        panel.set_title(column.label)
    _add_seizures_and_time(panels, focus)
    caption = "Offline leaders see minutes into the future. A change before a seizure is its echo, not a warning."
    return drawing.render(figure, "Wavelet leaders", caption)


def _octaves(windows: Steps, prefix: str) -> list[str]:
    """The names of the columns ``PREFIX_LOW_HIGH``, which hold relative energies."""
    return [name for name in windows.values if name.startswith(f"{prefix}_") and name[-1].isdigit()]


def _add_seizures_and_time(panels: Sequence[Axes], focus: Focus) -> None:
    for panel in panels:
        drawing.shade(panel, focus.seizures)
    drawing.time_axis(panels, focus.clock, focus.start, focus.stop)
