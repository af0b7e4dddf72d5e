"""What only the page has to put into words: dates, paths, and why an episode was not seen to end."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.viewmodel.clock import Clock

_DIRECTORY = re.compile(r"""(?<![\w/\\<.:])(?:~|[A-Za-z]:|\\)?(?:[/\\][^\s/\\<>"']+)+[/\\]""")
"""Matches a Unix or Windows path up to its last separator, but not a unit such as mg/kg/h."""


def without_directories(text: str, known: Iterable[Path]) -> str:
    """``text`` with each path cut down to its last name. Only the ``known`` directories may contain spaces."""
    for directory in sorted({str(path) for path in known if len(path.parts) > 1}, key=len, reverse=True):
        text = re.sub(rf"{re.escape(directory)}(?:[/\\]|(?![\w.-]))", "…/", text)
    return _DIRECTORY.sub("…/", text).replace("……/", "…/")


def why_end_unseen(episode: Event) -> str:
    """Why the episode may have lasted longer than the log shows. It is empty if the episode was seen to end."""
    return "the run ended" if episode.cleared is None else str(episode.cleared.values.get("reason", ""))


@dataclass(frozen=True)
class TimeFormatter:
    """Turns run times into text. The date is included if the run, which lasts until ``end``, passes midnight."""

    clock: Clock
    end: float

    def __call__(self, time: float) -> str:
        if time < 0:
            return "before the start"
        if self.clock.date(0) == self.clock.date(self.end):
            return self.clock.text(time)
        return f"{self.clock.date(time)} {self.clock.text(time)}"
