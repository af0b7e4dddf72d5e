"""The phases of a run, such as before, during and after a seizure, and the stretch that a set of figures shows."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.verdicts import accepted_seizures
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.text import names_text
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.labels import find_labels, in_run_time, read_labels

Span: TypeAlias = tuple[float, float]
"""A start and a stop, in run time."""

_MOST_MARKER_TEXTS = 8
"""Markers with more texts than this are a log or a list of stimuli, so they become phases only if they are named."""
_TIME = r"(\d+(?::\d\d){0,2}(?:[.,]\d+)?)\s*s?"
_SPAN = re.compile(rf"\s*(.+?)\s*=\s*{_TIME}\s*(?:[-–−]|to|\.\.)\s*(?:{_TIME}|end)?\s*", re.IGNORECASE)
_EXAMPLE = 'Give a marker\'s text, or a name and its seconds as in --phase "seizure=80-155"'
_MIN_CORE_SECONDS = 30.0


@dataclass(frozen=True)
class Phases:
    """Named stretches of a run. They may overlap, and need not cover it."""

    spans: Mapping[str, Sequence[Span]]
    origin: str = ""
    """Where they come from, as the end of the sentence "The phases were taken from"."""
    seizure: str | None = None
    """If they are a seizure and the time around it, the name of the seizure's phase."""

    @staticmethod
    def around(seizures: Sequence[Span], stop: float, origin: str = "", name: str = "Seizure") -> "Phases":
        """The time before, during, between and after some seizures, in a run that ends at ``stop``."""
        free = []
        reached = 0.0
        for start, end in sorted(seizures):
            free.append((reached, start))
            reached = max(reached, end)
        spans = {"Before": free[:1], name: seizures, "Between": free[1:], "After": [(reached, stop)]}
        lasting = {phase: [span for span in each if span[0] < span[1]] for phase, each in spans.items()}
        return Phases({phase: each for phase, each in lasting.items() if each}, origin, name)

    def masks(self, times: Floats) -> dict[str, NDArray[np.bool_]]:
        """For each phase, which of the ascending ``times`` lie in it. A span includes its end, but not its start."""
        masks = {name: np.zeros(len(times), np.bool_) for name in self.spans}
        for name, spans in self.spans.items():
            for first, last in np.searchsorted(times, np.reshape(spans, (-1, 2)), "right").tolist():
                masks[name][first:last] = True
        return masks


@dataclass(frozen=True)
class Focus:
    """The channel and the stretch, in run times, that one set of the papers' figures shows."""

    channel: str
    start: float
    stop: float
    seizure: Event | None
    """The seizure for which the stretch was chosen."""
    phases: Phases
    clock: Clock

    @property
    def core(self) -> tuple[float, float]:
        """The start and stop of the seizure, extended to a length that can be correlated, or else of the stretch."""
        if self.seizure is None:
            return self.start, self.stop
        margin = max(0.0, _MIN_CORE_SECONDS - self.seizure.length) / 2
        return max(self.start, self.seizure.start - margin), min(self.stop, self.seizure.stop + margin)


def phases_of(run: Run, wanted: Sequence[str] = ()) -> Phases:
    """The phases that ``--phase`` names, or else those of the reviewed seizures, the file's labels or the markers.

    The monitor's own alerts are never used, because they come from the measures that the phases are to compare.
    """
    if wanted:
        return _named(run, wanted)
    seizures = accepted_seizures(run.reviewed_events())
    origin = "the seizures that were confirmed or added in the review"
    path = run.file or run.path.resolve()
    labels = find_labels(path.parent / re.sub(r"(_i?eeg)?(\.fif\.gz|\.\w+)?$", "", path.name))
    if not seizures and labels:
        seizures = read_labels(labels, path)
        with suppress(InputError):  # The report says elsewhere that the recording has changed.
            if run.file and (recording := run.recording()):
                seizures = in_run_time(seizures, labels, recording)
        origin = "the seizure labels of the recording"
    if spans := [(each.onset, min(each.end, run.duration)) for each in seizures if each.onset < run.duration]:
        return Phases.around(spans, run.duration, origin)
    texts = {marker.text for marker in run.markers}
    if 0 < len(texts) <= _MOST_MARKER_TEXTS and (marked := _marked(run, texts)):
        first = min(start for spans in marked.values() for start, _ in spans)
        return Phases(({"Before": [(0.0, first)]} if first > 0 else {}) | marked, "the markers of the recording")
    return Phases({"Whole run": [(0.0, run.duration)]})


def _named(run: Run, wanted: Sequence[str]) -> Phases:
    texts = {marker.text for marker in run.markers}
    spans: dict[str, list[Span]] = defaultdict(list)
    chosen: set[str] = set()
    for text in wanted:
        matching = {text} & texts or {each for each in texts if each.strip().lower() == text.strip().lower()}
        if matching:
            chosen |= matching
        elif match := _SPAN.fullmatch(text):
            start = _seconds(match[2])
            stop = min(_seconds(match[3]) if match[3] else math.inf, run.duration)
            if start >= stop:
                raise InputError(f"--phase {text!r} holds no time of the run, which lasts {run.duration:g} s")
            spans[match[1]].append((start, stop))
        else:
            markers = f"the run's markers are {names_text(sorted(texts))}" if texts else "the run has no markers"
            raise InputError(f"--phase {text!r} is not understood; {markers}. {_EXAMPLE}")
    origins = [origin for origin, used in (("times given by hand", spans), ("the markers", chosen)) if used]
    for name, marked in _marked(run, chosen).items():
        spans[name] += marked
    return Phases(dict(sorted(spans.items(), key=lambda phase: min(phase[1]))), " and ".join(origins))


def _marked(run: Run, texts: set[str]) -> dict[str, list[Span]]:
    """A marker without a duration begins a phase that lasts until the next of these markers."""
    markers = sorted((marker for marker in run.markers if marker.text in texts), key=lambda marker: marker.time)
    spans = defaultdict(list)
    for marker, following in pairwise([*markers, None]):
        assert marker is not None
        stop = marker.time + marker.duration if marker.duration else following.time if following else math.inf
        if max(marker.time, 0.0) < min(stop, run.duration):
            spans[marker.text].append((max(marker.time, 0.0), min(stop, run.duration)))
    return dict(spans)


def _seconds(text: str) -> float:
    """From ``80``, ``1:20`` or ``0:01:20``."""
    parts = reversed(text.replace(",", ".").split(":"))
    return sum(float(part) * 60.0**place for place, part in enumerate(parts))
