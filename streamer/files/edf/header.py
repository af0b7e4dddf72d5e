"""The header of an EDF or BDF file. The patient's field is never read."""

import math
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from pathlib import Path

from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import decode

SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
"""Widths of: label, transducer, unit, physical and digital minimum and maximum, filters, samples a record, spare."""
EQUIPMENT = "entrowatch-1"
"""Marks the files of ``write_edf``, with the version of their conventions."""
GAP_TEXT = "BAD_gap"


@dataclass(frozen=True)
class Signal:
    label: str
    transducer: str
    unit: str
    gain: float
    """NaN where the header's ranges give none."""
    zero: float
    """The physical value of digital 0."""
    count: int
    """Samples in each data record."""
    start: int
    """Samples before this signal's in each data record."""

    @property
    def is_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class Header:
    signals: tuple[Signal, ...]
    width: int
    """Bytes a sample."""
    claimed_records: float
    record_seconds: float
    discontinuous: bool
    started: datetime | None
    ours: bool

    @property
    def size(self) -> int:
        return 256 * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return self.width * (self.signals[-1].start + self.signals[-1].count)


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        fixed = file.read(256)
        if len(fixed) < 256:
            raise InputError(f"{path} ends inside its EDF header, after {len(fixed)} bytes")
        count = _count(path, fixed[252:], "number of signals")
        limits.require_channel_count(count - (count > 1), str(path))  # one may hold annotations
        block = file.read(256 * count)
    if len(block) < 256 * count:
        raise InputError(f"{path} ends inside the header of its {count} signals")
    signals, start = [], 0
    places = list(zip(accumulate(SIGNAL_FIELDS, initial=0), SIGNAL_FIELDS, strict=False))
    for index in range(count):
        fields = [block[at * count + index * size : at * count + (index + 1) * size] for at, size in places]
        label, transducer, unit = map(_text, fields[:3])
        low, high, digital_low, digital_high = map(_number, fields[3:7])
        gain = (high - low) / ((digital_high - digital_low) or math.nan)
        gain = gain if 0 < abs(gain) < 1e100 and abs(low - gain * digital_low) < 1e100 else math.nan
        samples = _count(path, fields[8], f"number of samples a record in signal {index + 1}")
        signals.append(Signal(label, transducer, unit, gain, low - gain * digital_low, samples, start))
        start += samples
    header = Header(
        tuple(signals),
        width=3 if fixed[0] == 0xFF else 2,
        claimed_records=_number(fixed[236:244]),
        record_seconds=_number(fixed[244:252]),
        discontinuous=fixed[195:197] == b"+D",
        started=_started(fixed),
        ours=EQUIPMENT.encode() in fixed[88:168].split(),
    )
    if not 0 < header.record_bytes <= limits.CHUNK_BYTES:
        raise InputError(
            f"{path} claims data records of {header.record_bytes} bytes; the limits are 1 to {limits.CHUNK_BYTES}"
        )
    return header


def _text(field: bytes) -> str:
    return decode(field).replace("\0", " ").strip()


def _number(field: bytes) -> float:
    try:
        return float(_text(field).replace(",", "."))
    except ValueError:
        return math.nan


def _count(path: Path, field: bytes, meaning: str) -> int:
    number = _number(field)
    if not (0 <= number < 1e9 and number.is_integer()):
        raise InputError(f"{path} has a damaged EDF header: the {meaning} is {_text(field)!r}")
    return int(number)


def _started(fixed: bytes) -> datetime | None:
    if fixed[88:100] == b"Startdate X ":
        return None
    try:
        day, month, year, hour, minute, second = (int(fixed[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
