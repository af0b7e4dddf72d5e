"""One event from before its onset to after its end: its largest trace, that trace's spectrogram, and the measures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.measures.offline.resampling import resample
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.report import drawing
from entrowatch.monitor.report.drawing import Picture
from entrowatch.monitor.report.eeg_figure import Page
from entrowatch.monitor.report.episodes import Episode
from entrowatch.monitor.report.focus import RATE
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.report.samples import Samples
from entrowatch.monitor.report.text import visible
from entrowatch.monitor.report.trend_figures import draw_measure, shade
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.theme import LIGHT


@dataclass(frozen=True, eq=False)
class Trace:
    row: Derivation
    unit: str
    signal: Floats
    """At ``RATE``."""


def read_trace(samples: Samples, page: Page, start: float, stop: float) -> Trace:
    """Of the rows of ``page`` that raised the alert, the largest."""
    sizes = np.median(np.abs(np.nan_to_num(page.traces)), axis=0)
    row = page.rows[max(range(len(page.rows)), key=lambda n: (page.marked[n], sizes[n]))]
    names = [page.info.channel_names[index] for index in (row.channel, row.reference) if index is not None]
    raw, rate = samples.read(page.info, names, start, stop), page.info.sampling_frequency
    derived = raw[:, :1] - (0 if row.reference is None else raw[:, 1:])
    return Trace(row, page.unit, resample(RunningFilter(Filters(), rate, 1).process(derived)[:, 0], rate, RATE))


def course(
    overview: Overview,
    trace: Trace | None,
    columns: Mapping[str, Column],
    episode: Episode,
    limits: Mapping[str, Sequence[float]],
    clock: Clock,
) -> Picture | None:
    """``limits`` are those that apply to the stored values, by measure."""
    names = [name for name in dict.fromkeys((*limits, "entropy")) if overview.by_side(name)][:3]
    if not names and trace is None:
        return None
    figure, panels = drawing.stack([*([0.65, 1.0] if trace else []), *[0.65] * len(names)], gap=0.27)
    if trace is not None:
        times, label = overview.start + np.arange(len(trace.signal)) / RATE, visible(trace.row.label, 40)
        panels[0].plot(times, trace.signal, color=LIGHT.of_side(trace.row.side), lw=0.3)
        panels[0].set(title=f"{label}, negative up", ylabel=trace.unit)
        panels[0].invert_yaxis()
        drawing.spectrogram(panels[1], trace.signal, RATE, overview.start, trace.unit)
        panels[1].set_title(f"Spectrogram of {label}")
    for panel, name in zip(panels[2:] if trace else panels, names, strict=True):
        draw_measure(panel, overview, columns.get(name) or Column(name), limits.get(name, ()))
    for panel in panels:
        if not panel.images:
            shade(panel, [episode])
            panel.axvline(episode.raised.time, color=LIGHT.accent, lw=1)
    drawing.time_axis(panels, clock, overview.start, overview.stop)
    caption = "Pink is the event, and the line the alert. Measures are means of the alert's channels, as recorded."
    return drawing.picture(figure, "Course", caption + " Dashed: the limit." * any(map(limits.get, names)), small=True)
