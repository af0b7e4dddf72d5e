"""Each physiological alert with its evidence and, as far as there is room, its EEG."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from entrowatch.monitor.alerts.episodes import Episode
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.report import course_figure, eeg_figure
from entrowatch.monitor.report.drawing import Picture
from entrowatch.monitor.report.focus import by_importance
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
class ReportedEvent:
    """An episode as the page shows it. ``draw_events`` adds the pictures."""

    number: int
    episode: Episode
    setting: str
    """The key of the part of the rule that holds all the evidence."""
    evidence: list[EvidenceRow]
    is_drawn: bool = False
    course: Picture | None = None
    eeg: list[Picture] = field(default_factory=list)


def list_events(episodes: Sequence[Episode], columns: Mapping[str, Column]) -> list[ReportedEvent]:
    """The most important episodes in their given order, each with its number among all episodes."""
    listed = set(by_importance(episodes)[:_MAX_LISTED])
    return [_describe(number, episode, columns) for number, episode in enumerate(episodes, 1) if episode in listed]


def draw_events(run: Run, events: Sequence[ReportedEvent], columns: Mapping[str, Column], samples: RunSamples) -> None:
    """Add pictures to the most important events. Each gets one page of EEG, and more while there are pages to spare."""
    event_of = {event.episode: event for event in events}
    drawn = by_importance(event_of)[:MAX_EEG_PAGES]
    spare_pages = MAX_EEG_PAGES - len(drawn)
    for episode in drawn:
        starts = eeg_figure.page_starts(episode, run.duration, 1 + spare_pages)
        spare_pages -= len(starts) - 1
        _draw_event(run, event_of[episode], starts, columns, samples)


def _draw_event(
    run: Run, event: ReportedEvent, page_starts: Mapping[str, float], columns: Mapping[str, Column], samples: RunSamples
) -> None:
    episode = event.episode
    start = max(0.0, episode.start - _CONTEXT_SECONDS)
    stop = max(start + 1, min(episode.stop + _CONTEXT_SECONDS, start + _MAX_COURSE_SECONDS, run.duration))
    try:
        read = [eeg_figure.read_page(samples, title, time, episode.raised) for title, time in page_starts.items()]
        pages = [page for page in read if page is not None]
        trace = course_figure.read_trace(samples, pages[0], start, stop) if pages else None
    except (InputError, OSError) as error:
        samples.give_up(f"the recording cannot be read: {error}")
        pages = []
        trace = None
    overview = Overview(run, start, stop, episode.raised.channels)
    clock = Clock.of_run(run)
    event.is_drawn = True
    event.eeg = eeg_figure.draw_pages(pages, episode, clock)
    event.course = course_figure.draw_course(overview, trace, columns, episode, _limits(run, episode), clock)


def _describe(number: int, episode: Episode, columns: Mapping[str, Column]) -> ReportedEvent:
    return ReportedEvent(number, episode, *evidence_table(episode.raised, columns))


def _limits(run: Run, episode: Episode) -> dict[str, list[float]]:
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
