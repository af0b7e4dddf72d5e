"""Whose recording is whose, and splitting people into groups that are left out in turn."""

import re
from collections.abc import Collection, Iterable, Sequence
from pathlib import PurePosixPath

MOST_GROUPS = 10
_BIDS_SUBJECT = re.compile(r"(?:^|/)(sub-[A-Za-z0-9]+)")
_LEADING_NAME = re.compile(r"[^\W\d_]*\d+|[^-_\s]*")


def person_of(name: str, same: Iterable[Sequence[str]] = ()) -> str:
    """The person behind a recording's name: its BIDS subject, or else the start of its file name.

    That start ends after the first number, or at the first hyphen, underscore or space. So ``chb17a_03`` and
    ``chb17b_63`` are one person. Each entry of ``same`` lists names that are one person all the same.
    """
    subject = _BIDS_SUBJECT.search(name)
    start = _LEADING_NAME.match(PurePosixPath(name).name)
    assert start is not None  # The pattern matches the empty string too.
    person = subject[1] if subject else start[0]
    for names in same:
        if person in names:
            return names[0]
    return person


def split_into_groups(people: Collection[str], with_seizures: Collection[str]) -> list[list[str]]:
    """At most ``MOST_GROUPS`` groups, over which the people with seizures are spread evenly."""
    ordered = sorted(people, key=lambda person: (person not in with_seizures, person))
    count = min(MOST_GROUPS, len(ordered))
    return [ordered[first::count] for first in range(count)]
