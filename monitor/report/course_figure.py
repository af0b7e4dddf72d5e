"""One event from before its onset to after its end: its strongest trace, that trace's spectrogram, and the measures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.measures.offline.resampling import resample
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.report import drawing
from entrowatch.monitor.report.drawing import GABOR_RATE_HZ, Picture
from entrowatch.monitor.report.eeg_figure import EegPage
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.report.side_figures import TrendPanels
from entrowatch.monitor.report.trend_figures import draw_measure
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.text import one_line
from entrowatch.monitor.viewmodel.theme import LIGHT

_MAX_MEASURES = 3


@dataclass(frozen=True, eq=False)
class CourseTrace:
    """The filtered signal of one derivation at ``GABOR_RATE_HZ``."""

    row: Derivation
    unit: str
    signal: Floats


def read_trace(samples: RunSamples, page: EegPage, alert: Alert, start: float, stop: float) -> CourseTrace:
    """Read, between two run times, the alert's strongest row of ``page``, or else the largest that raised it."""
    amplitudes = np.median(np.abs(np.nan_to_num(page.traces)), axis=0)
    largest = max(range(len(page.rows)), key=lambda index: (page.raised_alert[index], amplitudes[index]))
    row = next((row for row in page.rows if row.label == alert.values.get("strongest")), page.rows[largest])
    rate = page.info.sampling_frequency
    filtered = RunningFilter(Filters(), rate, 1).process(samples.read_derivations(page.info, [row], start, stop))
    return CourseTrace(row, page.unit, resample(filtered[:, 0], rate, GABOR_RATE_HZ))


def draw_course(
    overview: Overview,
    trace: CourseTrace | None,
    columns: Mapping[str, Column],
    episode: Event,
    limits: Mapping[str, Sequence[float]],
    clock: Clock,
) -> Picture | None:
    """Draw the time of ``overview``, or return None if there is neither a trace nor a measure.

    ``limits`` names the measures to draw before entropy, each with the limits that apply to its stored values.
    """
    if episode.is_seizure and len(limits) > 1:
        limits = {}  # A seizure is a pattern, and ordinary EEG is past most of its limits taken singly.
    has_score = SCORE in overview.measures and (episode.is_seizure or SCORE in limits)
    wanted = dict.fromkeys((*limits, "entropy"))
    names = [name for name in wanted if name != SCORE and overview.by_side(name)][:_MAX_MEASURES]
    if not names and not has_score and trace is None:
        return None
    upper_heights = [0.65, 1.0] if trace else []
    score = TrendPanels([overview.trends["score"]] if has_score else [], overview)
    upper_heights += score.heights
    figure, panels = drawing.stacked_panels(upper_heights + [0.65] * len(names), gap=0.27)
    if trace is not None:
        _draw_trace(panels[0], panels[1], trace, overview.start)
    score.draw(panels[len(upper_heights) - len(score.heights) : len(upper_heights)])
    for panel, name in zip(panels[len(upper_heights) :], names, strict=True):
        draw_measure(panel, overview, columns.get(name) or Column(name), limits.get(name, ()))
    for panel in panels:
        if not panel.images:
            drawing.shade(panel, [episode])
            panel.axvline(episode.raised.time, color=LIGHT.accent, lw=1)
    drawing.time_axis(panels, clock, overview.start, overview.stop)
    caption = "Pink is the event, and the line the alert. Lines of measures are means of the alert's channels."
    if any(limits.get(name) for name in names):
        caption += " Dashed: the limit."
    return drawing.render(figure, "Course", caption, use_palette=True)


def _draw_trace(signal_panel: Axes, spectrogram_panel: Axes, trace: CourseTrace, start: float) -> None:
    times = start + np.arange(len(trace.signal)) / GABOR_RATE_HZ
    label = one_line(trace.row.label, 40)
    signal_panel.plot(times, trace.signal, color=LIGHT.of_side(trace.row.side), lw=0.3)
    signal_panel.set(title=f"{label}, negative up", ylabel=trace.unit)
    signal_panel.invert_yaxis()
    drawing.spectrogram(spectrogram_panel, trace.signal, start, trace.unit)
    spectrogram_panel.set_title(f"Spectrogram of {label}")
