"""Each patient alert and added seizure with its evidence, its notes and, as far as there is room, its EEG."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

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
from entrowatch.monitor.report import drawing, eeg_figure
from entrowatch.monitor.report.drawing import GABOR_RATE_HZ, Picture
from entrowatch.monitor.report.eeg_figure import EegPage
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.report.trend_figures import draw_measure
from entrowatch.monitor.report.trend_panels import TrendPanels
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import by_importance
from entrowatch.monitor.viewmodel.text import one_line
from entrowatch.monitor.viewmodel.theme import LIGHT
from entrowatch.monitor.viewmodel.wording import EvidenceRow, evidence_entries, evidence_table
from entrowatch.streamer.errors import InputError

MAX_EEG_PAGES = 36
"""The limit for the whole report."""
_MAX_LISTED = 500
_CONTEXT_SECONDS = 60.0
"""How much the figure of an event's course shows before and after it."""
_MAX_COURSE_SECONDS = 900.0

_BEFORE_SECONDS = 30.0
_AFTER_SECONDS = 120.0
"""A note that names no event stands with one that it precedes or follows by at most these seconds."""
_MAX_MEASURES = 3


@dataclass(frozen=True)
class Note:
    """A note from the bedside or from the review."""

    time: float
    """The run time that it is about, in seconds."""
    text: str
    event: str | None
    """The key of the event that it stands with."""
    is_on_event: bool
    """Whether it was written on that event, and not merely near it in time."""


def notes_of(run: Run, events: Sequence[Event]) -> list[Note]:
    """The notes in the run's log and among its verdicts, in order of time."""
    keys = {event.key for event in events}
    notes = [
        Note(note.time, note.text, key if key in keys else _nearest(note.time, events), key in keys)
        for note, key in run.notes()
    ]
    return sorted(notes, key=lambda note: note.time)


def _nearest(time: float, events: Sequence[Event]) -> str | None:
    """The key of the nearest event that is near enough. A seizure goes before any other."""

    def rank(event: Event) -> tuple[bool, float]:
        return not event.is_seizure, max(event.onset - time, time - event.end, 0.0)

    near = [event for event in events if event.onset - _BEFORE_SECONDS <= time <= event.end + _AFTER_SECONDS]
    return min(near, key=rank).key if near else None


@dataclass(eq=False)
class EventSection:
    """What the page shows of an alert or an added seizure. ``draw_events`` adds the pictures."""

    number: int
    """Its place among all events. ``label`` is what the page calls it."""
    label: str
    event: Event
    notes: list[Note]
    evidence: list[EvidenceRow] = field(default_factory=list)
    is_drawn: bool = False
    course: Picture | None = None
    eeg: list[Picture] = field(default_factory=list)


def counts_as_seizure(event: Event) -> bool:
    return event.is_seizure and event.verdict.status != "rejected"


def list_events(events: Sequence[Event], notes: Sequence[Note], columns: Mapping[str, Column]) -> list[EventSection]:
    """The most important events in their given order, each with its notes. The seizures are numbered by themselves."""
    listed = set(by_importance(events)[:_MAX_LISTED])
    sections = []
    seizure_count = 0
    for number, event in enumerate(events, 1):
        seizure_count += counts_as_seizure(event)
        if event in listed:
            label = str(seizure_count) if counts_as_seizure(event) else f"x{number - seizure_count}"
            own_notes = [note for note in notes if note.event == event.key]
            evidence = evidence_table(event.alert, columns) if event.alert else []
            sections.append(EventSection(number, label, event, own_notes, evidence))
    return sections


def draw_events(
    run: Run,
    sections: Sequence[EventSection],
    columns: Mapping[str, Column],
    samples: RunSamples,
    progress: Callable[[float], object],
) -> None:
    """Add pictures to the most important events. Each gets one page of EEG, and a fair part of those to spare."""
    section_of = {section.event: section for section in sections}
    drawn = by_importance(section_of)[:MAX_EEG_PAGES]
    spare_pages = MAX_EEG_PAGES - len(drawn)
    for done, event in enumerate(drawn):
        progress(done / len(drawn))
        own_spare_pages = math.ceil(spare_pages / (len(drawn) - done))
        starts = eeg_figure.page_starts(event, run.duration, 1 + own_spare_pages)
        spare_pages -= len(starts) - 1
        _draw_event(run, section_of[event], starts, columns, samples)


def _draw_event(
    run: Run, section: EventSection, starts: Mapping[str, float], columns: Mapping[str, Column], samples: RunSamples
) -> None:
    event = section.event
    alert = event.alert
    start = max(0.0, event.onset - _CONTEXT_SECONDS)
    stop = max(start + 1, min(event.end + _CONTEXT_SECONDS, start + _MAX_COURSE_SECONDS, run.duration))
    try:
        read = [eeg_figure.read_page(samples, title, time, alert) for title, time in starts.items()]
        pages = [page for page in read if page is not None]
        trace = _read_trace(samples, pages[0], alert, start, stop) if pages and alert else None
    except (InputError, OSError) as error:
        samples.give_up(f"the recording cannot be read: {error}")
        pages = []
        trace = None
    clock = Clock.of_run(run)
    section.is_drawn = True
    section.eeg = eeg_figure.draw_pages(pages, event, clock)
    if alert is not None:
        overview = Overview(run, start, stop, alert.channels)
        section.course = _draw_course(overview, trace, columns, event, _limits(run, event), clock)


@dataclass(frozen=True, eq=False)
class _CourseTrace:
    """The filtered signal of one derivation at ``GABOR_RATE_HZ``."""

    row: Derivation
    unit: str
    signal: Floats


def _read_trace(samples: RunSamples, page: EegPage, alert: Alert, start: float, stop: float) -> _CourseTrace:
    """Read, between two run times, the alert's strongest row of ``page``, or else the largest that raised it."""
    amplitudes = np.median(np.abs(np.nan_to_num(page.traces)), axis=0)
    largest = max(range(len(page.rows)), key=lambda index: (page.raised_alert[index], amplitudes[index]))
    row = next((row for row in page.rows if row.label == alert.values.get("strongest")), page.rows[largest])
    rate = page.info.sampling_frequency
    filtered = RunningFilter(Filters(), rate, 1).process(samples.read_derivations(page.info, [row], start, stop))
    return _CourseTrace(row, page.unit, resample(filtered[:, 0], rate, GABOR_RATE_HZ))


def _draw_course(
    overview: Overview,
    trace: _CourseTrace | None,
    columns: Mapping[str, Column],
    episode: Event,
    limits: Mapping[str, Sequence[float]],
    clock: Clock,
) -> Picture | None:
    """Draw the strongest trace, its spectrogram and the measures over the time of ``overview``, if there are any.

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


def _draw_trace(signal_panel: Axes, spectrogram_panel: Axes, trace: _CourseTrace, start: float) -> None:
    times = start + np.arange(len(trace.signal)) / GABOR_RATE_HZ
    label = one_line(trace.row.label, 40)
    signal_panel.plot(times, trace.signal, color=LIGHT.of_side(trace.row.side), lw=0.3)
    signal_panel.set(title=f"{label}, negative up", ylabel=trace.unit)
    signal_panel.invert_yaxis()
    drawing.spectrogram(spectrogram_panel, trace.signal, start, trace.unit)
    spectrogram_panel.set_title(f"Spectrogram of {label}")


def _limits(run: Run, episode: Event) -> dict[str, list[float]]:
    """By measure, those limits in the evidence that apply to the stored values.

    A limit on bipolar channels or against a baseline does not apply to them, nor does any limit in an offline run.
    """
    if "derivations" in episode.raised.values or run.is_offline:
        return {}
    return {
        str(entry["measure"]): [entry[key] for key in ("above", "below") if isinstance(entry.get(key), int | float)]
        for entry in evidence_entries(episode.raised)
        if "measure" in entry and "baseline" not in entry
    }
