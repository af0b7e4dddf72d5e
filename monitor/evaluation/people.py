"""Whose recording is whose, scores by person, and groups of people that are left out in turn."""

import re
import statistics
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath

from entrowatch.monitor.evaluation.scoring import Score, total
from entrowatch.monitor.runs.reader import subject_of
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import list_names

MOST_GROUPS = 10
AVERAGED = ("sensitivity", "precision", "f1", "false_per_day")
"""The figures that SzCORE averages over people."""
_BIDS_SUBJECT = re.compile(r"(?:^|/)(sub-[A-Za-z0-9]+)")
_LEADING_NAME = re.compile(r"[^\W\d_]*\d+|[^-_\s]*")


def person_of(name: str, same: Iterable[Sequence[str]] = (), code: str = "") -> str:
    """The person behind a recording: the ``code`` saved with it, its BIDS subject, or the start of its file name.

    That start ends after the first number, or at the first hyphen, underscore or space. So ``chb17a_03`` and
    ``chb17b_63`` are one person. Each entry of ``same`` lists names that are one person all the same.
    """
    subject = _BIDS_SUBJECT.search(name)
    start = _LEADING_NAME.match(PurePosixPath(name).name)
    assert start is not None  # The pattern matches the empty string too.
    person = code or (subject[1] if subject else start[0])
    for names in same:
        if person in names:
            return names[0]
    return person


def people_of(recordings: Mapping[str, Path], same_person: Iterable[str]) -> dict[str, str]:
    """The person behind each of these recordings. Each entry of ``same_person`` is as ``--same-person`` takes it."""
    same = [[name.strip() for name in entry.split(",")] for entry in same_person]
    codes = {name: subject_of(path) for name, path in recordings.items()}
    known = sorted({person_of(name, (), code) for name, code in codes.items()})
    for person in (person for entry in same for person in entry if person not in known):
        raise InputError(f"--same-person: {person!r} is none of {list_names(known, 12)}")
    return {name: person_of(name, same, code) for name, code in codes.items()}


def totals_by(scores: Mapping[str, Score], groups: Mapping[str, str]) -> dict[str, Score]:
    """The total score of each group of recordings. ``groups`` gives the group of each, such as its person."""
    parts: dict[str, list[Score]] = {}
    for name, score in scores.items():
        parts.setdefault(groups[name], []).append(score)
    return {group: total(each) for group, each in parts.items()}


def mean_over_people(scores: Collection[Score]) -> dict[str, tuple[float, float]]:
    """From one score for each person, the mean and the standard deviation of each figure in ``AVERAGED``.

    A person counts only towards the figures that they have. One without seizures has no sensitivity.
    """
    known = {name: [value for each in scores if (value := getattr(each, name)) is not None] for name in AVERAGED}
    return {name: (statistics.fmean(values), statistics.pstdev(values)) for name, values in known.items() if values}


def split_into_groups(people: Collection[str], with_seizures: Collection[str]) -> list[list[str]]:
    """At most ``MOST_GROUPS`` groups, over which the people with seizures are spread evenly."""
    ordered = sorted(people, key=lambda person: (person not in with_seizures, person))
    count = min(MOST_GROUPS, len(ordered))
    return [ordered[first::count] for first in range(count)]
