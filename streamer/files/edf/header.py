"""The header of an EDF or BDF file. The patient's field is never read."""

import io
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path

from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import decode

SIGNAL_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_minimum": 8,
    "physical_maximum": 8,
    "digital_minimum": 8,
    "digital_maximum": 8,
    "filters": 80,
    "samples_per_record": 8,
    "reserved": 32,
}
"""The fields that describe a signal, in order. The header holds one field for all signals, then the next field."""
BLOCK_BYTES = 256
"""The size of the fixed part of the header, and of the fields of each signal."""
EQUIPMENT = "entrowatch-1"
"""Marks the files of ``write_edf``, with the version of their conventions."""
GAP_TEXT = "BAD_gap"
"""The annotation with which ``write_edf`` marks a gap that it has filled."""

_LARGEST_SCALING = 1e100


@dataclass(frozen=True)
class EdfSignal:
    """One signal. Its physical value is ``gain * digital + offset``, in ``unit``."""

    label: str
    transducer: str
    unit: str
    gain: float
    """NaN where the ranges in the header give no usable gain."""
    offset: float
    samples_per_record: int
    start: int
    """The number of samples of other signals before this one's in each data record."""

    @property
    def is_annotations(self) -> bool:
        """Whether the signal holds the annotations of EDF+ in place of samples."""
        return self.label.lower() in ("edf annotations", "bdf annotations")


@dataclass(frozen=True)
class EdfHeader:
    """What the header says. A number that cannot be read is NaN."""

    signals: tuple[EdfSignal, ...]
    sample_bytes: int
    """2 for EDF, and 3 for BDF."""
    claimed_records: float
    record_seconds: float
    discontinuous: bool
    started: datetime | None
    written_by_entrowatch: bool
    version: str
    """It should be 0 in EDF."""

    @property
    def size(self) -> int:
        """The length of the header in bytes."""
        return BLOCK_BYTES * (len(self.signals) + 1)

    @cached_property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples_per_record for signal in self.signals)


def states_own_size(start: bytes) -> bool:
    """Whether the first bytes of a file give a size of the header that fits their number of signals."""
    return _number(start[184:192]) == BLOCK_BYTES * (_number(start[252:256]) + 1)


def read_header(path: Path) -> EdfHeader:
    """Raises ``InputError`` if the header is incomplete, damaged or over the limits."""
    with path.open("rb") as file:
        fixed = file.read(BLOCK_BYTES)
        if len(fixed) < BLOCK_BYTES:
            raise InputError(f"{path} ends inside its EDF header, after {len(fixed)} bytes")
        count = _count(path, fixed[252:], "number of signals")
        limits.require_channel_count(count - 1 if count > 1 else count, str(path))  # One may hold annotations.
        signal_fields = file.read(BLOCK_BYTES * count)
    if len(signal_fields) < BLOCK_BYTES * count:
        raise InputError(f"{path} ends inside the header of its {count} signals")
    header = EdfHeader(
        _parse_signals(path, signal_fields, count),
        sample_bytes=3 if fixed[0] == 0xFF else 2,
        claimed_records=_number(fixed[236:244]),
        record_seconds=_number(fixed[244:252]),
        discontinuous=fixed[195:197] == b"+D",
        started=_started(fixed),
        written_by_entrowatch=EQUIPMENT.encode() in fixed[88:168].split(),
        version=_text(fixed[:8]),
    )
    if not 0 < header.record_bytes <= limits.CHUNK_BYTES:
        raise InputError(
            f"{path} claims data records of {header.record_bytes} bytes; the limits are 1 to {limits.CHUNK_BYTES}"
        )
    return header


def _parse_signals(path: Path, data: bytes, count: int) -> tuple[EdfSignal, ...]:
    buffer = io.BytesIO(data)
    fields = {name: [buffer.read(size) for _ in range(count)] for name, size in SIGNAL_FIELD_BYTES.items()}
    signals = []
    start = 0
    for index in range(count):
        own = {name: values[index] for name, values in fields.items()}
        gain, offset = _scaling(own)
        samples = _count(path, own["samples_per_record"], f"number of samples a record in signal {index + 1}")
        label, transducer, unit = (_text(own[name]) for name in ("label", "transducer", "unit"))
        signals.append(EdfSignal(label, transducer, unit, gain, offset, samples, start))
        start += samples
    return tuple(signals)


def _scaling(fields: Mapping[str, bytes]) -> tuple[float, float]:
    """The gain and the offset that map a signal's digital range onto its physical one. Both are NaN if unusable."""
    physical_minimum = _number(fields["physical_minimum"])
    digital_minimum = _number(fields["digital_minimum"])
    digital_range = _number(fields["digital_maximum"]) - digital_minimum
    gain = (_number(fields["physical_maximum"]) - physical_minimum) / (digital_range or math.nan)
    offset = physical_minimum - gain * digital_minimum
    if 0 < abs(gain) < _LARGEST_SCALING and abs(offset) < _LARGEST_SCALING:
        return gain, offset
    return math.nan, math.nan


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
    """The start from the fields dd.mm.yy and hh.mm.ss. EDF's two digits stand for the years 1985 to 2084."""
    if fixed[88:100] == b"Startdate X ":
        return None
    try:
        day, month, year, hour, minute, second = (int(fixed[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
        return datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
