"""The figures of an offline run: which stretch and channel they show, and those of Rosenblatt et al. 2014."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from matplotlib.axes import Axes

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.entropy import complexity_bounds
from entrowatch.monitor.measures.live.leaders import COLUMNS as LEADER_COLUMNS
from entrowatch.monitor.measures.offline.resampling import resample
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.report import drawing, gabor_figures
from entrowatch.monitor.report.drawing import Picture
from entrowatch.monitor.report.episodes import Episode
from entrowatch.monitor.report.focus import RATE, Focus
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.report.samples import Samples
from entrowatch.monitor.report.text import visible
from entrowatch.monitor.report.trend_figures import draw_shares, shade
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.monitor.viewmodel.trends import mean_of_known

LONGEST = 600.0
"""Seconds in one set of figures."""
MOST_STUDIES = 3
_CONTEXT = 90.0


@dataclass(eq=False)
class Study:
    """The papers' figures for one stretch of one channel."""

    focus: Focus
    stored: list[Picture]
    """Drawn from the run's tables."""
    from_samples: list[Picture] = field(default_factory=list)


def studies(run: Run, overview: Overview, episodes: Sequence[Episode], samples: Samples) -> list[Study]:
    """The whole of a short run; of a long one, its longest seizures, or else its first monitored minutes."""
    seizures = sorted((episode for episode in episodes if episode.is_seizure), key=lambda episode: episode.rank)
    stretches: list[tuple[float, float, Episode | None]]
    if run.duration <= LONGEST or not seizures:
        start = 0.0 if run.duration <= LONGEST else float(overview.edges[np.argmax(overview.monitored_share > 0.5)])
        stretches = [(start, start + LONGEST, seizures[0] if seizures else None)]
    else:
        stretches = [(max(0.0, each.start - _CONTEXT), each.stop + _CONTEXT, each) for each in seizures[:MOST_STUDIES]]
    found = []
    for start, stop, seizure in sorted(stretches, key=lambda stretch: stretch[0]):
        stop = min(stop, start + LONGEST, run.duration)
        if channel := _channel(run, start, stop, seizure):
            shown = tuple(each for each in seizures if each.start < stop and each.stop > start)
            found.append(_study(run, Focus(channel, start, stop, seizure, shown, Clock(run.started)), samples))
    return found


def _channel(run: Run, start: float, stop: float, seizure: Episode | None) -> str | None:
    """The one with the lowest mean entropy: among the seizure's channels and during it, if there is one."""
    if seizure:
        start, stop = max(start, seizure.start), min(stop, seizure.stop)
    overview = Overview(run, start, stop)
    channels = [name for name in overview.channels if not seizure or name in seizure.raised.channels]
    means = mean_of_known(overview.by_channel(channels)) if channels else np.empty(0)
    if np.isfinite(means).any():
        return channels[int(np.nanargmin(means))]
    return seizure.raised.channels[0] if seizure and seizure.raised.channels else None


def _series(run: Run, focus: Focus, table: str) -> Steps | None:
    """The focus's channel, with a row of NaN wherever time jumps."""
    parts = []
    for steps in run.steps(focus.start, focus.stop, table):
        if focus.channel in steps.channels:
            column = steps.channels.index(focus.channel)
            parts.append(
                Steps(steps.times, (focus.channel,), {n: v[:, column].copy() for n, v in steps.values.items()})
            )
    if not parts:
        return None
    steps = Steps.join(parts)
    spacing = np.diff(steps.times)
    jumps = np.flatnonzero(spacing > 1.5 * spacing.min(initial=np.inf)) + 1
    values = {name: np.insert(series, jumps, np.nan) for name, series in steps.values.items()}
    return Steps(np.insert(steps.times, jumps, steps.times[jumps - 1] + spacing.min(initial=0)), steps.channels, values)


def _study(run: Run, focus: Focus, samples: Samples) -> Study:
    windows, rebuilt, leaders = (_series(run, focus, f"{name}.csv") for name in ("measures", "rebuilt", "leaders"))
    study = Study(focus, [])
    if windows is not None:
        study.stored += [_energies(windows, rebuilt, focus, run), _plane(windows, focus)]
    if leaders is not None:
        study.stored.append(_leaders(leaders, focus))
    for time in (focus.start, focus.core[0], focus.stop - 1):
        samples.verify(time)
    info = samples.info_at(*focus.core)
    if info is not None and focus.channel in info.channel_names:
        signals, rate = dict[str, Floats](), info.sampling_frequency
        for group in gabor_figures.channel_groups(focus.channel, info):
            raw = samples.read(info, group, focus.start, focus.stop)
            signals.update(zip(group, resample(raw, rate, RATE).T, strict=True))
        unit = "µV" if info.channels[info.channel_names.index(focus.channel)].scale else "units"
        study.from_samples = gabor_figures.pictures(signals, rate, unit, focus)
    return study


def _energies(windows: Steps, rebuilt: Steps | None, focus: Focus, run: Run) -> Picture:
    figure, panels = drawing.stack([1.1, 1.15, 1.15, 1.0, 1.0])
    low, high = run.settings.analysis.band
    if rebuilt is not None:
        panels[0].plot(rebuilt.times, rebuilt["microvolts"], color=LIGHT.text, lw=0.35)
    panels[0].invert_yaxis()
    unit = "µV" if run.measured and all(channel.scale for channel in run.measured.channels) else "units"
    panels[0].set(title=f"{visible(focus.channel, 40)} rebuilt from {low:g}–{high:g} Hz, negative up", ylabel=unit)
    for panel, prefix, title in ((panels[1], "rwe", "without"), (panels[2], "wideband", "with")):
        draw_shares(panel, windows.times, {name: windows[name] for name in _octaves(windows, prefix)})
        panel.set(title=f"Relative wavelet energy, {title} the muscle bands", facecolor=drawing.NO_DATA)
    for panel, name in ((panels[3], "entropy"), (panels[4], "complexity")):
        panel.plot(windows.times, windows[name], color=LIGHT.text, label="Without muscle", lw=1.2, marker=".", ms=2)
        panel.plot(windows.times, windows[f"wideband_{name}"], color="#d1541f", label="With muscle", marker=".", ms=2)
        panel.set(title=name.capitalize(), ylim=(0, 1 if name == "entropy" else None))
        drawing.legend(panel)
    _finish(panels, focus)
    caption = "Separate windows, each at its centre (Rosenblatt et al. 2014). Pink: seizure alerts of the live engine."
    return drawing.picture(figure, "Relative energies, entropy and complexity", caption)


def _plane(windows: Steps, focus: Focus) -> Picture:
    levels = windows["leader_levels"]
    most = int(np.nan_to_num(levels).max())
    planes = [
        ("Without muscle", "", len(_octaves(windows, "rwe")), np.isfinite(windows.times)),
        ("With muscle", "wideband_", len(_octaves(windows, "wideband")), np.isfinite(windows.times)),
        *[("Wavelet leaders", "leader_", most, levels == most)] * (most > 1),
    ]
    figure, panels = drawing.row(len(planes), 3.1)
    for panel, (title, prefix, bands, chosen) in zip(panels, planes, strict=True):
        panel.fill_between(*complexity_bounds(bands), facecolor=LIGHT.raised, edgecolor=LIGHT.muted, lw=0.7)
        for (label, within), colour in zip(
            focus.phases(windows.times).items(), ("#1f9e89", "#d31f2b", "#2c3e8f"), strict=False
        ):
            points = windows[f"{prefix}entropy"][within & chosen], windows[f"{prefix}complexity"][within & chosen]
            panel.plot(*points, "o", color=colour, markersize=3, alpha=0.7, markeredgewidth=0, label=label)
        panel.set(title=f"{title} ({bands} octaves)", xlabel="Entropy", xlim=(0, 1), ylim=(0, None))
    panels[0].set_ylabel("Complexity")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, markerscale=2)
    caption = "One point for each window. The grey area lies between the least and the greatest possible complexity."
    return drawing.picture(figure, "Entropy–complexity plane", caption)


def _leaders(leaders: Steps, focus: Focus) -> Picture:
    figure, panels = drawing.stack([0.9] * len(LEADER_COLUMNS))
    for panel, column in zip(panels, LEADER_COLUMNS, strict=True):
        panel.plot(leaders.times, leaders[column.name], color=LIGHT.text, lw=0.5)
        panel.set_title(column.label)
    _finish(panels, focus)
    caption = "Offline leaders see minutes into the future. A change before a seizure is its echo, not a warning."
    return drawing.picture(figure, "Wavelet leaders", caption)


def _octaves(windows: Steps, prefix: str) -> list[str]:
    return [name for name in windows.values if name.startswith(f"{prefix}_") and name[-1].isdigit()]


def _finish(panels: Sequence[Axes], focus: Focus) -> None:
    for panel in panels:
        shade(panel, focus.seizures)
    drawing.time_axis(panels, focus.clock, focus.start, focus.stop)
