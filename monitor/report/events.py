"""Each physiological alert with its evidence and, as far as there is room, its EEG."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.report import course_figure, eeg_figure
from entrowatch.monitor.report.drawing import Picture
from entrowatch.monitor.report.episodes import Episode
from entrowatch.monitor.report.overview import Overview
from entrowatch.monitor.report.samples import Samples
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.streamer.errors import InputError

MOST_LISTED = 500
MOST_PAGES = 36
"""Of EEG in the whole report."""
_CONTEXT = 60.0
"""Seconds before and after an event in the figure of its course."""
_LONGEST_COURSE = 900.0
_SEIZURE_COLUMNS = {
    "seizure_duration": Column("seizure_duration", "Length of the seizure", "s"),
    "since_seizure": Column("since_seizure", "Time since the seizure", "s"),
}


@dataclass(frozen=True)
class Evidence:
    """A row of the table, in words."""

    measure: str
    value: str
    limit: str
    baseline: str = ""
    setting: str = ""


@dataclass(eq=False)
class Event:
    number: int
    episode: Episode
    setting: str
    """The key of the part of the rule that holds all the evidence."""
    evidence: list[Evidence]
    is_drawn: bool = False
    course: Picture | None = None
    eeg: list[Picture] = field(default_factory=list)


def list_events(episodes: Sequence[Episode], columns: Mapping[str, Column]) -> list[Event]:
    """In order of time, and numbered among all. Of too many, the most important."""
    kept = set(sorted(episodes, key=lambda episode: episode.rank)[:MOST_LISTED])
    known = {**columns, **_SEIZURE_COLUMNS}
    return [_event(number, episode, known) for number, episode in enumerate(episodes, 1) if episode in kept]


def draw_events(run: Run, events: Sequence[Event], columns: Mapping[str, Column], samples: Samples) -> None:
    """The more events there are, the fewer pages each gets; beyond one each, only the most important get any."""
    drawn, clock = sorted(events, key=lambda event: event.episode.rank)[:MOST_PAGES], Clock(run.started)
    spare = MOST_PAGES - len(drawn)
    for event in drawn:  # before any is drawn, so that a changed file shows nowhere
        samples.verify(event.episode.raised.time)
    for event in drawn:
        episode = event.episode
        start = max(0.0, episode.start - _CONTEXT)
        stop = max(start + 1, min(episode.stop + _CONTEXT, start + _LONGEST_COURSE, run.duration))
        starts = eeg_figure.page_starts(episode, run.duration, 1 + spare)
        spare -= len(starts) - 1
        try:
            pages = [page for each in starts.items() if (page := eeg_figure.read_page(samples, *each, episode.raised))]
            trace = course_figure.read_trace(samples, pages[0], start, stop) if pages else None
        except (InputError, OSError) as error:
            samples.give_up(f"the recording cannot be read: {error}")
            pages, trace = [], None
        overview = Overview(run, start, stop, episode.raised.channels)
        event.is_drawn, event.eeg = True, eeg_figure.draw_pages(pages, episode, clock)
        event.course = course_figure.course(overview, trace, columns, episode, _limits(run, episode), clock)


def _event(number: int, episode: Episode, columns: Mapping[str, Column]) -> Event:
    entries = _entries(episode)
    levels = zip(*(str(entry.get("part", "")).split(".")[:-2] for entry in entries), strict=False)
    shared = ".".join(names[0] for names in takewhile(lambda names: len(set(names)) == 1, levels))
    setting = f"rules.{episode.raised.rule}.{shared}".rstrip(".")
    return Event(number, episode, setting, [_in_words(entry, shared, columns) for entry in entries])


def _entries(episode: Episode) -> list[Mapping[str, Any]]:
    entries = episode.raised.values.get("evidence")
    return [entry for entry in entries if isinstance(entry, dict)] if isinstance(entries, list) else []


def _limits(run: Run, episode: Episode) -> dict[str, list[float]]:
    """The measures of the evidence, with those limits that hold for the stored values.

    A limit on bipolar channels, or against a baseline, does not; nor does any in an offline run.
    """
    as_stored = "derivations" not in episode.raised.values and run.header["form"] == "live"
    return {
        str(entry["measure"]): [entry[key] for key in ("above", "below") if isinstance(entry.get(key), int | float)]
        for entry in _entries(episode)
        if "measure" in entry and as_stored and "baseline" not in entry
    }


def _in_words(entry: Mapping[str, Any], shared: str, columns: Mapping[str, Column]) -> Evidence:
    setting = str(entry.get("part", "")).removeprefix(shared).lstrip(".")
    if "measure" not in entry:
        return Evidence("Artefacts", ", ".join(map(str, entry.get("artefacts", ()))), "flagged", "", setting)
    column = columns.get(name := str(entry["measure"])) or Column(name)
    unit = {"ratio": "× baseline", "difference": f"{column.unit} from baseline"}.get(
        entry.get("baseline", ""), column.unit
    )
    above, below, level = (_number(entry.get(key)) for key in ("above", "below", "baseline_level"))
    limit = f"{above} to {below}" if above and below else f"above {above}" if above else f"below {below}"
    value = f"{_number(entry.get('value'))} {unit}"
    return Evidence(column.label or name, value, f"{limit} {unit}", level and f"{level} {column.unit}", setting)


def _number(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, int | float) else ""
