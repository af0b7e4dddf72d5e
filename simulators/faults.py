"""Faults to inject into a recording or its replay. One is written ``kind`` or ``kind:key=value,key=value``."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.limits import CHANNELS, HIGHEST_RATE, LOWEST_RATE, SECONDS

_SPAN = {"at": 10.0, "for": 3.0}
SAMPLE_FAULTS: dict[str, Mapping[str, float | None]] = {
    "stall": _SPAN,
    "restart": {**_SPAN, "rate": None, "channels": None},
    "drop": {**_SPAN, "for": 0.048, "every": None},
    "nan": {**_SPAN, "for": 1.0, "every": None, "channel": None},
}
STAMP_FAULTS: dict[str, Mapping[str, float | None]] = {
    "bunched-stamps": {"size": 12},
    "repeated-stamps": _SPAN,
    "nan-stamps": _SPAN,
    "jumping-stamps": {"at": 10.0, "by": -3.0},
    "millisecond-stamps": {},
    "unix-stamps": {},
    "wrong-rate": {"rate": 500.0},
}
"""These are faults of the stream, and have no meaning without LSL."""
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
    """Times are seconds of the recording."""

    kind: str
    at: float = 0.0
    length: float = 0.0
    every: float | None = None
    by: float = 0.0
    rate: float | None = None
    channels: int | None = None
    channel: str | None = None
    size: int = 1

    @property
    def end(self) -> float:
        return self.at + self.length


def parse_fault(text: str) -> Fault:
    """For example ``restart:at=20,for=2,rate=500``."""
    kind, _, rest = text.partition(":")
    kind, kinds = kind.strip().lower(), SAMPLE_FAULTS | STAMP_FAULTS
    if kind not in kinds:
        raise InputError(f"no fault is called {kind!r}; there are {', '.join(kinds)}")
    values: dict[str, object] = {key: value for key, value in kinds[kind].items() if value is not None}
    for assignment in filter(str.strip, rest.split(",")):
        key, _, value = (part.strip() for part in assignment.partition("="))
        key = key.lower()
        if key not in kinds[kind]:
            raise InputError(f"the fault {kind} has no key {key!r}; it takes {', '.join(kinds[kind]) or 'none'}")
        values[key] = value if key == "channel" else _number(kind, key, value)
    values["length"] = values.pop("for", 0.0)
    fault = Fault(kind, **values)  # type: ignore[arg-type]
    if fault.every is not None and fault.every <= fault.length:
        raise InputError(f"the fault {kind}: every ({fault.every:g}) must be longer than for ({fault.length:g})")
    return fault


def _number(kind: str, key: str, text: str) -> float:
    (low, high), whole = _RANGES[key], key in ("channels", "size")
    try:
        value = int(text) if whole else float(text)
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        number = "a whole number" if whole else "a number"
        raise InputError(f"the fault {kind}: {key} must be {number} from {low:g} to {high:g}, not {text!r}")
    return value
