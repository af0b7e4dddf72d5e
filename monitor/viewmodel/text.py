"""Numbers, lengths of time and names, as every view and the report write them."""

import math
from collections.abc import Iterable, Sequence

from entrowatch.monitor.alerts.alert import readable_name
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE, Artefact
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.text import list_names, printable


def duration_text(seconds: float) -> str:
    """A duration in at most two units, such as ``45 s``, ``2 min 5 s`` or ``3 h``."""
    minutes, whole_seconds = divmod(max(0, int(seconds)), 60)
    hours, minutes = divmod(minutes, 60)
    parts = {"h": hours, "min": minutes} if hours else {"min": minutes, "s": whole_seconds}
    return " ".join(f"{number} {unit}" for unit, number in parts.items() if number) or "0 s"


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


def number_text(value: float) -> str:
    """A number that is short enough for a scale, or a dash if it was not evaluated."""
    if not math.isfinite(value):
        return "–"
    size = abs(value)
    if 0 < size < 0.005 or size >= 1e5:
        return f"{value:.1g}"
    if size < 10:
        return f"{value:.2f}"
    return f"{value:.1f}" if size < 100 else f"{value:.0f}"


def name_of(column: Column) -> str:
    """A measure's name as the user sees it."""
    return column.label or readable_name(column.name)


def name_and_unit(column: Column) -> str:
    return f"{name_of(column)} ({column.unit})" if column.unit else name_of(column)


def fault_text(faults: Artefact) -> str:
    """The most serious of a channel's faults in one word, or an empty string if it has none."""
    most_serious = faults & Artefact.BAD or faults & UNUSABLE or faults
    return next((str(fault.name).lower() for fault in most_serious), "")


def join_nonempty(separator: str, *parts: str) -> str:
    return separator.join(part for part in parts if part)


def one_line(text: str, max_length: int) -> str:
    """``text`` on one line, without control characters or changes of direction, and cut to ``max_length``."""
    text = " ".join(text.split())
    if len(text) > max_length:
        text = f"{text[: max_length - 1]}…"
    return printable(text, "\ufffd")


def names_text(names: Sequence[str], most: int = 20) -> str:
    """The first ``most`` names, each cut to a readable length, and a count of the others."""
    return list_names([one_line(name, 40) for name in names], most)


def unit_text(channels: Iterable[Channel]) -> str:
    """``µV`` if the scale of all these channels is known, and otherwise ``units``."""
    return "µV" if all(channel.scale for channel in channels) else "units"
