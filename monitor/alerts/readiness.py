"""Whether each rule about the patient could raise its alert, now and at every earlier time of a run.

This is the only answer to "is this patient being watched?". The engine works it out in the samples' time, the run
saves it, and the alerts, the banner, the ward, the burden and the report all read it.
"""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, readable_name
from entrowatch.streamer.text import list_names

State: TypeAlias = Literal["off", "blind", "one_side", "learning", "ready"]
STATES: tuple[State, ...] = ("blind", "one_side", "learning", "ready", "off")
"""The worst comes first."""
Cause: TypeAlias = Literal[
    "", "losses", "missing", "electrodes", "pops", "marked", "artefacts", "no_unit", "no_baseline", "no_values"
]

_CHANNELS_NAMED = 6
_CAUSES: dict[Cause, str] = {
    "": "There was too little usable signal",
    "losses": "Samples are being lost",
    "missing": "Channels are missing: {}",
    "electrodes": "Too few electrodes are usable; check {}",
    "pops": "Too few electrodes are usable, as some make poor contact; check {}",
    "marked": "Too few electrodes are usable, as these are marked as bad: {}",
    "artefacts": "An artefact flag holds it off: {}",
    "no_unit": "Its limits are in µV, and the unit is not known",
    "no_baseline": "It has no baseline yet",
    "no_values": "Its measures have no values yet",
}


@dataclass(frozen=True)
class Readiness:
    """How well one rule sees the patient, from ``time`` until its next readiness."""

    time: float
    rule: str
    state: State
    """A rule that is ``blind`` cannot be met, or has lost most of its channels. With ``one_side``, that is true of one
    side of the head. A rule that is ``learning`` can be met, but not yet in the ways that need a baseline."""
    cause: Cause = ""
    side: str = ""
    """With the state ``one_side``, the blind side: ``left``, ``right``, or ``either`` if it takes both sides."""
    names: tuple[str, ...] = ()
    """The recorded channels that are at fault, or the artefacts that hold the rule off."""

    @property
    def is_watching(self) -> bool:
        """Whether the rule could raise its alert."""
        return self.state not in ("off", "blind")

    @property
    def is_learning(self) -> bool:
        """Whether all that it lacks is a baseline."""
        return self.state == "learning" or self.cause == "no_baseline"

    @property
    def is_starting(self) -> bool:
        """Whether it is blind only for want of what every run lacks at first."""
        return self.cause in ("no_values", "no_baseline")

    @property
    def subject(self) -> str:
        """The rule, as a sentence about it begins."""
        name = readable_name(self.rule)
        return f"{name} rule" if self.rule == SEIZURE_RULE else f"Rule “{name}”"

    @property
    def headline(self) -> str:
        """What is wrong, in a few words. It is empty for a rule that is ready."""
        if self.is_learning:
            return "Learning the baseline"
        if self.state == "one_side":
            return f"{self.subject} is blind on {'either side alone' if self.side == 'either' else f'the {self.side}'}"
        return "" if self.state == "ready" else f"{self.subject} is {self.state}"

    @property
    def reason(self) -> str:
        """Why, as a sentence without its full stop."""
        if self.state == "off":
            return "The settings switch it off"
        if self.state == "learning":
            return "Until it is known, an event can be missed"
        return _CAUSES[self.cause].format(list_names(self.names, _CHANNELS_NAMED))


def worst_of(readinesses: Iterable[Readiness]) -> Readiness | None:
    """The readiness that speaks for all. Of two that are as bad, it is the seizure rule's."""
    return min(readinesses, key=lambda each: (STATES.index(each.state), each.rule != SEIZURE_RULE), default=None)


class _Entry(NamedTuple):
    time: float
    rules: Mapping[str | None, Readiness]
    """The readiness of each rule from then on. Under None is the worst of all."""
    watched: Mapping[str | None, float]
    """For how many seconds each had been watching until then."""

    def watched_until(self, time: float, rule: str | None) -> float:
        is_watching = rule in self.rules and self.rules[rule].is_watching
        return self.watched.get(rule, 0.0) + (time - self.time if is_watching else 0.0)


class ReadinessLog:
    """The changes of readiness in a run, of which it keeps at least the last ``horizon`` seconds.

    Where a method takes a ``rule``, None stands for all the rules that were on.
    """

    def __init__(self, changes: Iterable[Readiness] = (), horizon: float = math.inf) -> None:
        self._horizon = horizon
        self._entries = [_Entry(-math.inf, {}, {})]
        self.add(changes)

    @property
    def rules(self) -> list[str]:
        """The names of the rules that have been on at any time."""
        return [rule for rule in self._entries[-1].rules if rule]

    def add(self, changes: Iterable[Readiness]) -> None:
        """Take further changes, in order of time. Another thread may read meanwhile."""
        for change in changes:
            last = self._entries[-1]
            time = max(last.time, change.time)
            rules = {**last.rules, change.rule: change}
            rules[None] = worst_of(each for rule, each in rules.items() if rule) or change
            self._entries.append(_Entry(time, rules, {rule: last.watched_until(time, rule) for rule in rules}))
            middle = len(self._entries) // 2
            if self._entries[middle].time < time - self._horizon:
                self._entries = [self._entries[0], *self._entries[middle:]]

    def watched_seconds(self, start: float, stop: float, rule: str | None = None) -> float:
        """For how long ``rule`` could have fired between two run times. ``start`` is 0, or within the horizon."""
        entries = self._entries
        before, after = (entries[_index_at(entries, time)].watched_until(time, rule) for time in (start, stop))
        return max(0.0, after - before)

    def watched_fractions(self, edges: Iterable[float], rule: str | None = None) -> list[float]:
        """The watched fraction of the time from each of some rising run times to the next."""
        times = np.fromiter(edges, float)
        corners = [times[0], *(end for _, end, _ in self.stretches(times[0], times[-1]))]
        watched = np.interp(times, corners, [self.watched_seconds(times[0], corner, rule) for corner in corners])
        return list(np.diff(watched) / np.maximum(np.diff(times), 1e-9))

    def stretches(
        self, start: float, stop: float, rule: str | None = None
    ) -> Iterator[tuple[float, float, Readiness | None]]:
        """The time between two run times in pieces, each with the readiness of ``rule``.

        The readiness is None where the run had no such rule, or had not begun.
        """
        entries = self._entries
        within = entries[_index_at(entries, start) : _index_at(entries, stop) + 1]
        edges = [start, *(entry.time for entry in within[1:]), stop]
        for (begin, end), entry in zip(pairwise(edges), within, strict=False):
            if end > begin:
                yield begin, end, entry.rules.get(rule)

    def unwatched(self, start: float, stop: float, rule: str | None = None) -> list[tuple[float, float]]:
        """The starts and ends of the times in which ``rule`` could not fire."""
        spans: list[tuple[float, float]] = []
        for begin, end, readiness in self.stretches(start, stop, rule):
            if readiness is None or not readiness.is_watching:
                joins = bool(spans) and spans[-1][1] == begin
                spans.append((spans.pop()[0] if joins else begin, end))
        return spans

    def learning_seconds(self, stop: float) -> float:
        """For how long, before ``stop``, the run's start was unwatched only because a rule had no baseline yet."""
        start = takewhile(lambda stretch: stretch[2] and stretch[2].is_starting, self.stretches(0, stop))
        return max((end for _, end, readiness in start if readiness and readiness.is_learning), default=0.0)

    def main_limitation(self, start: float, stop: float) -> Readiness | None:
        """Between two run times, the worst state, as it was for longest. None if every rule was ready throughout."""
        lengths: defaultdict[Readiness, float] = defaultdict(float)
        for begin, end, readiness in self.stretches(start, stop):
            lengths[replace(readiness or Readiness(0.0, SEIZURE_RULE, "blind"), time=0.0)] += end - begin
        worst = worst_of(sorted(lengths, key=lengths.__getitem__, reverse=True))
        return None if worst is None or worst.state == "ready" else worst


def _index_at(entries: list[_Entry], time: float) -> int:
    return bisect.bisect_right(entries, time, key=lambda entry: entry.time) - 1
