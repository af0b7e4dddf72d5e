"""Faults to inject into a recording or its replay. One is written ``kind`` or ``kind:key=value,key=value``."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.limits import CHANNELS, HIGHEST_RATE, LOWEST_RATE, SECONDS

_TIME_SPAN = {"at": 10.0, "for": 3.0}
SAMPLE_FAULTS: dict[str, Mapping[str, float | None]] = {
    "stall": _TIME_SPAN,
    "restart": {**_TIME_SPAN, "rate": None, "channels": None},
    "drop": {**_TIME_SPAN, "for": 0.048, "every": None},
    "nan": {**_TIME_SPAN, "for": 1.0, "every": None, "channel": None},
}
"""The faults that change the samples, each with its keys and their defaults. None means that a key is unset."""
STREAM_FAULTS: dict[str, Mapping[str, float | None]] = {
    "bunched-stamps": {"size": 12},
    "repeated-stamps": _TIME_SPAN,
    "nan-stamps": _TIME_SPAN,
    "jumping-stamps": {"at": 10.0, "by": -3.0},
    "millisecond-stamps": {},
    "unix-stamps": {},
    "wrong-rate": {"rate": 500.0},
}
"""The faults of a stream's timestamps and description, in the same form. They have no meaning without LSL."""
_RANGES = {
    "at": (0, SECONDS),
    "for": (0, SECONDS),
    "every": (0.01, SECONDS),
    "by": (-1e10, 1e10),
    "rate": (LOWEST_RATE, HIGHEST_RATE),
    "channels": (1, CHANNELS),
    "size": (1, 10_000),
}


@dataclass(frozen=True)
class Fault:
    """One fault with its settings. Times are in seconds of the recording."""

    kind: str
    at: float = 0.0
    """When it begins."""
    length: float = 0.0
    """How long it lasts. Users write this key as ``for``."""
    every: float | None = None
    """The time after which it repeats, or None if it happens once."""
    by: float = 0.0
    """The seconds by which the timestamps jump."""
    rate: float | None = None
    """The rate in Hz after a restart, or the rate that is wrongly declared."""
    channels: int | None = None
    """The number of channels after a restart."""
    channel: str | None = None
    """The channel that becomes NaN, or None for all."""
    size: int = 1
    """The number of samples whose timestamps are bunched together."""

    @property
    def end(self) -> float:
        """The time at which its first occurrence ends."""
        return self.at + self.length


def parse_fault(text: str) -> Fault:
    """Parse a fault such as ``restart:at=20,for=2,rate=500``. Raises ``InputError`` with the cause."""
    kind, _, rest = text.partition(":")
    kind = kind.strip().lower()
    kinds = SAMPLE_FAULTS | STREAM_FAULTS
    if kind not in kinds:
        raise InputError(f"no fault is called {kind!r}; there are {', '.join(kinds)}")
    values: dict[str, object] = {key: value for key, value in kinds[kind].items() if value is not None}
    for assignment in filter(str.strip, rest.split(",")):
        key, _, value = assignment.partition("=")
        key = key.strip().lower()
        value = value.strip()
        if key not in kinds[kind]:
            raise InputError(f"the fault {kind} has no key {key!r}; it takes {', '.join(kinds[kind]) or 'none'}")
        values[key] = value if key == "channel" else _parse_number(kind, key, value)
    values["length"] = values.pop("for", 0.0)
    fault = Fault(kind, **values)  # type: ignore[arg-type]
    if fault.every is not None and fault.every <= fault.length:
        raise InputError(f"the fault {kind}: every ({fault.every:g}) must be longer than for ({fault.length:g})")
    return fault


def _parse_number(kind: str, key: str, text: str) -> float:
    low, high = _RANGES[key]
    is_integer = key in ("channels", "size")
    try:
        value = int(text) if is_integer else float(text)
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        number = "a whole number" if is_integer else "a number"
        raise InputError(f"the fault {kind}: {key} must be {number} from {low:g} to {high:g}, not {text!r}")
    return value
