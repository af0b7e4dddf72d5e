"""Each patient alert and added seizure with its evidence, its notes and, as far as there is room, its EEG."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.report import course_figure, eeg_figure
from entrowatch.monitor.report.drawing import Picture
from entrowatch.monitor.report.focus import by_importance
from entrowatch.monitor.report.notes import Note
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.report.samples import RunSamples
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.evidence import EvidenceRow, evidence_entries, evidence_table
from entrowatch.streamer.errors import InputError

MAX_EEG_PAGES = 36
"""The limit for the whole report."""
_MAX_LISTED = 500
_CONTEXT_SECONDS = 60.0
"""How much the figure of an event's course shows before and after it."""
_MAX_COURSE_SECONDS = 900.0


@dataclass(eq=False)
class EventSection:
    """What the page shows of an alert or an added seizure. ``draw_events`` adds the pictures."""

    number: int
    event: Event
    notes: list[Note]
    setting: str = ""
    """The key of the part of the rule that holds all the evidence."""
    evidence: list[EvidenceRow] = field(default_factory=list)
    is_drawn: bool = False
    course: Picture | None = None
    eeg: list[Picture] = field(default_factory=list)


def list_events(events: Sequence[Event], notes: Sequence[Note], columns: Mapping[str, Column]) -> list[EventSection]:
    """The most important events in their given order, each with its notes and its number among all events."""
    listed = set(by_importance(events)[:_MAX_LISTED])
    sections = []
    for number, event in enumerate(events, 1):
        if event in listed:
            own_notes = [note for note in notes if note.event == event.key]
            evidence = evidence_table(event.alert, columns) if event.alert else ("", [])
            sections.append(EventSection(number, event, own_notes, *evidence))
    return sections


def draw_events(run: Run, sections: Sequence[EventSection], columns: Mapping[str, Column], samples: RunSamples) -> None:
    """Add pictures to the most important events. Each gets one page of EEG, and a fair part of those to spare."""
    section_of = {section.event: section for section in sections}
    drawn = by_importance(section_of)[:MAX_EEG_PAGES]
    spare_pages = MAX_EEG_PAGES - len(drawn)
    for done, event in enumerate(drawn):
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
        trace = course_figure.read_trace(samples, pages[0], alert, start, stop) if pages and alert else None
    except (InputError, OSError) as error:
        samples.give_up(f"the recording cannot be read: {error}")
        pages = []
        trace = None
    clock = Clock.of_run(run)
    section.is_drawn = True
    section.eeg = eeg_figure.draw_pages(pages, event, clock)
    if alert is not None:
        overview = Overview(run, start, stop, alert.channels)
        section.course = course_figure.draw_course(overview, trace, columns, event, _limits(run, event), clock)


def _limits(run: Run, episode: Event) -> dict[str, list[float]]:
    """By measure, those limits in the evidence that apply to the stored values.

    A limit on bipolar channels or against a baseline does not apply to them, nor does any limit in an offline run.
    """
    if "derivations" in episode.raised.values or run.header["form"] != "live":
        return {}
    return {
        str(entry["measure"]): [entry[key] for key in ("above", "below") if isinstance(entry.get(key), int | float)]
        for entry in evidence_entries(episode.raised)
        if "measure" in entry and "baseline" not in entry
    }
