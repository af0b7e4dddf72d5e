"""Numbers, times and users' text as the page shows them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from entrowatch.monitor.viewmodel.clock import Clock, duration_text
from entrowatch.streamer.text import printable

_DIRECTORY = re.compile(r"""(?<![\w/\\<.:])(?:~|[A-Za-z]:|\\)?(?:[/\\][^\s/\\<>"']+)+[/\\]""")


def visible(text: str, longest: int) -> str:
    """On one line, without control characters or changes of direction, and cut to length."""
    text = " ".join(text.split())
    text = text if len(text) <= longest else f"{text[: longest - 1]}…"
    return printable(text, "\ufffd")


def without_directories(text: str, known: Iterable[Path]) -> str:
    """Paths are cut down to their last name. Only the ``known`` directories may have spaces in them."""
    for directory in sorted({str(path) for path in known if len(path.parts) > 1}, key=len, reverse=True):
        text = re.sub(rf"{re.escape(directory)}(?:[/\\]|(?![\w.-]))", "…/", text)
    return _DIRECTORY.sub("…/", text).replace("……/", "…/")


def length_text(seconds: float) -> str:
    return f"{seconds:.2g} s" if seconds < 9.95 else duration_text(round(seconds))


def share_text(share: float) -> str:
    """Never rounded to none or to all."""
    if share < 1e-9 or share > 1 - 1e-9:
        return f"{100 * share:.0f} %"
    return "< 0.1 %" if share < 0.001 else f"{min(100 * share, 99.9):.1f} %"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Sequence[str], most: int = 20) -> str:
    return ", ".join(visible(name, 40) for name in names[:most]) + f" and {len(names) - most} more" * (
        len(names) > most
    )


@dataclass(frozen=True)
class Times:
    """Times of a run that lasts to ``end``; with their day, if it has more than one."""

    clock: Clock
    end: float

    def __call__(self, time: float) -> str:
        if time < 0:
            return "before the start"
        several_days = self.clock.date(0) != self.clock.date(self.end)
        return f"{self.clock.date(time) * several_days} {self.clock.text(time)}".strip()
