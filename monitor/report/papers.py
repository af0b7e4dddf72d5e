"""The figures of an offline run: which stretch and channel they show, and those of Rosenblatt et al. 2014."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.measures.entropy import complexity_bounds
from entrowatch.monitor.measures.live import gabor
from entrowatch.monitor.measures.live.leaders import COLUMNS as LEADER_COLUMNS
from entrowatch.monitor.measures.live.wideband import wideband_analysis
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.report import drawing, gabor_figures, numbers
from entrowatch.monitor.report.channel_measures import break_at_gaps
from entrowatch.monitor.report.drawing import Picture
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.report.phases import Focus, Phases
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.report.trend_figures import draw_relative_energies
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import by_importance
from entrowatch.monitor.viewmodel.text import one_line, unit_text
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.monitor.viewmodel.trends import mean_of_finite

_MAX_STRETCH_SECONDS = 600.0
_MAX_STRETCHES = 3
_CONTEXT_SECONDS = 90.0
"""How much a stretch shows before and after its seizure."""
_MUSCLE_FROM_HZ = 12.8
_WITH_MUSCLE_COLOUR = "#d1541f"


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
    phases = Phases({"No seizure alert" if run.had_seizure_rule else "Whole run": [(0.0, run.duration)]})
    if seizures:
        spans = [(seizure.start, seizure.stop) for seizure in seizures]
        phases = Phases.around(spans, run.duration, "the alerts of the live engine", "During a seizure alert")
    first_monitored = float(overview.edges[np.argmax(overview.monitored_fractions > 0.5)])
    focuses = _choose_focuses(run, seizures, first_monitored, phases, (), Clock.of_run(run))
    return [draw_for_channel(run, focus, samples) for focus in focuses]


def focuses_on_phases(run: Run, phases: Phases, channels: Sequence[str]) -> list[Focus]:
    """What to draw for an author: the stretches around the labelled seizures, or else from the first phase on."""
    spans = phases.spans.get(phases.seizure or "", ())
    seizures = by_importance(Event("note", start, stop, "Seizure") for start, stop in spans)
    first = min(start for spans in phases.spans.values() for start, _ in spans)
    return list(_choose_focuses(run, seizures, first, phases, channels, Clock()))


def draw_for_channel(run: Run, focus: Focus, samples: RunSamples) -> PaperFigures:
    """The figures of one focus. A live run has no tables for some of them."""
    return PaperFigures(focus, _draw_from_tables(run, focus), _draw_from_samples(run, samples, focus))


def _choose_focuses(
    run: Run, seizures: Sequence[Event], first: float, phases: Phases, channels: Sequence[str], clock: Clock
) -> Iterator[Focus]:
    for start, stop, seizure in sorted(_choose_stretches(run, first, seizures), key=lambda stretch: stretch[0]):
        stop = min(stop, start + _MAX_STRETCH_SECONDS, run.duration)
        for channel in channels or filter(None, [_choose_channel(run, start, stop, seizure)]):
            yield Focus(channel, start, stop, seizure, phases, clock)


def _choose_stretches(run: Run, first: float, seizures: Sequence[Event]) -> list[tuple[float, float, Event | None]]:
    """The start, the stop and the seizure of each stretch.

    A short run is shown whole. Of a long run, the longest seizures are shown, or else the minutes from ``first``.
    """
    if run.duration <= _MAX_STRETCH_SECONDS:
        return [(0.0, run.duration, seizures[0] if seizures else None)]
    if not seizures:
        return [(first, run.duration, None)]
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
    raising = seizure.alert.channels if seizure and seizure.alert else ()
    channels = [name for name in overview.channels if not raising or name in raising]
    means = mean_of_finite(overview.by_channel(channels)) if channels else np.empty(0)
    if np.isfinite(means).any():
        return channels[int(np.nanargmin(means))]
    return raising[0] if raising else None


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
    times, values = break_at_gaps(steps.times, steps.values)
    return Steps(times, steps.channels, values)


def _draw_from_tables(run: Run, focus: Focus) -> list[Picture]:
    windows = _read_table(run, focus, "measures.csv")
    if not run.is_offline:
        return [_draw_plane(windows, focus, run)] if windows is not None and "entropy" in windows.values else []
    rebuilt = _read_table(run, focus, "rebuilt.csv")
    leaders = _read_table(run, focus, "leaders.csv")
    pictures = []
    if windows is not None:
        pictures += [_draw_energies(windows, rebuilt, focus, run), _draw_plane(windows, focus, run)]
    if leaders is not None:
        pictures.append(_draw_leaders(leaders, focus))
    return pictures


def _draw_from_samples(run: Run, samples: RunSamples, focus: Focus) -> list[Picture]:
    info = samples.info_at(*focus.core)
    if info is None or focus.channel not in info.channel_names:
        return []
    unit = unit_text(channel for channel in info.channels if channel.name == focus.channel)
    signals = gabor_figures.read_signals(samples, info, focus)
    settings = gabor.settings_among(run.settings.measures)
    return gabor_figures.draw_figures(signals, info.sampling_frequency, unit, focus, settings)


def _band_texts(run: Run) -> list[str]:
    analysis = run.settings.analysis
    return [f"{low:g}–{high:g} Hz" for low, high in (analysis.band, wideband_analysis(analysis).band)]


def _draw_energies(windows: Steps, rebuilt: Steps | None, focus: Focus, run: Run) -> Picture:
    figure, panels = drawing.stacked_panels([1.1, 1.15, 1.15, 1.0, 1.0])
    eeg, own_energies, wide_energies, entropy, complexity = panels
    if rebuilt is not None:
        eeg.plot(rebuilt.times, rebuilt["microvolts"], color=LIGHT.text, lw=0.35)
    eeg.invert_yaxis()
    own_band, wide_band = _band_texts(run)
    unit = unit_text(run.measured.channels) if run.measured else "units"
    eeg.set(title=f"{one_line(focus.channel, 40)} rebuilt from {own_band}, negative up", ylabel=unit)
    for panel, prefix, band in ((own_energies, "rwe", own_band), (wide_energies, "wideband", wide_band)):
        draw_relative_energies(panel, windows.times, {name: windows[name] for name in _octaves(windows, prefix)})
        has_muscle = prefix == "wideband" or run.settings.analysis.band[1] > _MUSCLE_FROM_HZ
        panel.set_title(f"Relative wavelet energy of {band}, {'with' if has_muscle else 'without'} muscle bands")
    for panel, name, top in ((entropy, "entropy", 1), (complexity, "complexity", None)):
        wideband = windows[f"wideband_{name}"]
        panel.plot(windows.times, windows[name], color=LIGHT.text, label=own_band, lw=1.2, marker=".", ms=2)
        panel.plot(windows.times, wideband, color=_WITH_MUSCLE_COLOUR, label=wide_band, marker=".", ms=2)
        panel.set(title=name.capitalize(), ylim=(0, top))
        drawing.legend(panel)
    _add_seizures_and_time(panels, focus)
    spacing = run.settings.offline.describe_windows(run.settings.analysis)
    caption = f"In {spacing}, each at its centre (Rosenblatt et al. 2014)."
    return drawing.render(figure, "Relative energies, entropy and complexity", caption)


def _draw_plane(windows: Steps, focus: Focus, run: Run) -> Picture:
    all_windows = np.ones(len(windows), np.bool_)
    own_band, wide_band = _band_texts(run)
    # Each plane has a title, the prefix of its columns, its number of octaves, and a mask of its windows.
    planes = [
        (own_band, "", len(_octaves(windows, "rwe")), all_windows),
        (wide_band, "wideband_", len(_octaves(windows, "wideband")), all_windows),
    ]
    live_levels = np.full(len(windows), getattr(run.settings.measures["leaders"], "levels", 0))
    levels = np.nan_to_num(windows.values.get("leader_levels", live_levels))
    planes.append(("Wavelet leaders", "leader_", int(levels.max()), levels == levels.max()))
    planes = [plane for plane in planes if f"{plane[1]}entropy" in windows.values and plane[2] > 1]
    phases = {name: mask for name, mask in focus.phases.masks(windows.times).items() if mask.any()}
    colours = drawing.phase_colours(focus.phases)
    figure, panels = drawing.panels_in_a_row(len(planes), 3.1)
    for panel, (title, prefix, octaves, included) in zip(panels, planes, strict=True):
        entropies, least, greatest = complexity_bounds(octaves)
        panel.fill_between(entropies, least, greatest, facecolor=LIGHT.raised, edgecolor=LIGHT.muted, lw=0.7)
        numbers.record(panel, "Least complexity", entropies, least)
        numbers.record(panel, "Greatest complexity", entropies, greatest)
        for phase, in_phase in phases.items():
            colour = colours[phase]
            label = one_line(phase, 30)
            entropy = windows[f"{prefix}entropy"][in_phase & included]
            complexity = windows[f"{prefix}complexity"][in_phase & included]
            panel.plot(entropy, complexity, "o", color=colour, markersize=3, alpha=0.7, markeredgewidth=0, label=label)
        panel.set(title=f"{title} ({octaves} octaves)", xlabel="Entropy", xlim=(0, 1), ylim=(0, None))
    panels[0].set_ylabel("Complexity")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, markerscale=2)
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
        drawing.shade_phases(panel, focus.phases)
    drawing.phase_legend(panels[0].figure, focus.phases)
    drawing.time_axis(panels, focus.clock, focus.start, focus.stop)
