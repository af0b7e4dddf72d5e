"""Numbers, times, episodes and users' text as the page shows them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from entrowatch.monitor.alerts.alert import title_and_reason
from entrowatch.monitor.alerts.episodes import Episode
from entrowatch.monitor.viewmodel.clock import Clock, duration_text
from entrowatch.monitor.viewmodel.wording import readable_reason
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.text import list_names, printable

_DIRECTORY = re.compile(r"""(?<![\w/\\<.:])(?:~|[A-Za-z]:|\\)?(?:[/\\][^\s/\\<>"']+)+[/\\]""")
"""Matches a Unix or Windows path up to its last separator, but not a unit such as mg/kg/h."""


def one_line(text: str, max_length: int) -> str:
    """``text`` on one line, without control characters or changes of direction, and cut to ``max_length``."""
    text = " ".join(text.split())
    if len(text) > max_length:
        text = f"{text[: max_length - 1]}…"
    return printable(text, "\ufffd")


def without_directories(text: str, known: Iterable[Path]) -> str:
    """``text`` with each path cut down to its last name. Only the ``known`` directories may contain spaces."""
    for directory in sorted({str(path) for path in known if len(path.parts) > 1}, key=len, reverse=True):
        text = re.sub(rf"{re.escape(directory)}(?:[/\\]|(?![\w.-]))", "…/", text)
    return _DIRECTORY.sub("…/", text).replace("……/", "…/")


def length_text(seconds: float) -> str:
    """A length of time, such as ``2.5 s`` or ``2 min 5 s``."""
    return f"{seconds:.2g} s" if seconds < 9.95 else duration_text(round(seconds))


def percent_text(fraction: float) -> str:
    """A fraction as a percentage. It is never rounded to 0 % or to 100 %."""
    if fraction < 1e-9 or fraction > 1 - 1e-9:
        return f"{100 * fraction:.0f} %"
    return "< 0.1 %" if fraction < 0.001 else f"{min(100 * fraction, 99.9):.1f} %"


def count_text(number: int, noun: str) -> str:
    """A number with its noun, such as ``1 event`` or ``1,200 events``."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def names_text(names: Sequence[str], most: int = 20) -> str:
    """The first ``most`` names, each cut to a readable length, and a count of the others."""
    return list_names([one_line(name, 40) for name in names], most)


def unit_text(channels: Iterable[Channel]) -> str:
    """``µV`` if the scale of all these channels is known, and otherwise ``units``."""
    return "µV" if all(channel.scale for channel in channels) else "units"


def title_of(episode: Episode) -> str:
    """What the episode is called, such as ``Seizure``."""
    return title_and_reason(episode.raised)[0]


def reason_of(episode: Episode) -> str:
    """Why the episode's alert was raised."""
    return readable_reason(episode.raised)


def why_end_unseen(episode: Episode) -> str:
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
