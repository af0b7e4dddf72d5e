"""Writing EDF+ and BDF+ piece by piece.

The file is continuous (EDF+C), since many readers refuse EDF+D or join its parts silently: a gap is filled and
annotated, so every reader shows every sample at its true time.
"""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.edf.header import EQUIPMENT, GAP_TEXT, SIGNAL_FIELDS
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk, Floats, Marker, StreamInfo
from entrowatch.streamer.text import printable

_CHUNK_VALUES = 1 << 18
_COARSE_MICROVOLTS = 1.0
_LARGEST = 1e30
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass
class _Part:
    """A stretch with one rate and one set of channels, and what a first reading found in it."""

    info: StreamInfo
    start: float
    low: Floats
    high: Floats
    whole: np.ndarray[tuple[int], np.dtype[np.bool]]
    rows: int = 0
    missing: int = 0
    gaps: list[tuple[int, int]] = field(default_factory=list)

    def row_of(self, chunk: Chunk, earliest: int) -> int:
        return max(earliest, round((chunk.time - self.start) * self.info.sampling_frequency))


def write_edf(path: Path, recording: Recording, annotations: Sequence[Marker] = ()) -> list[str]:
    """Save the samples, ``recording.markers`` and ``annotations``; return what the user should be told.

    Each channel's range is that of its samples, so nothing is clipped. A name ending in ``.bdf`` gives 24 bits.
    After a change of rate or channels the recording goes on in ``NAME-2.edf``. No file is ever overwritten.
    """
    _require_new(path)
    parts = _survey(recording)
    paths = [path.with_stem(f"{path.stem}-{index + 1}") if index else path for index in range(len(parts))]
    for target in paths:
        _require_new(target)
    notes = sorted((m for m in (*recording.markers, *annotations) if math.isfinite(m.time)), key=lambda m: m.time)
    bounds = [-math.inf, *(part.start for part in parts[1:]), math.inf]
    messages = []
    for part, target, since, until in zip(parts, paths, bounds, bounds[1:], strict=False):
        if target != path:
            messages.append(f"The rate or the channels change at {part.start:.3f} s; from there on see {target}")
        with open(target, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            try:
                writer = _Writer(part, 3 if path.suffix.lower() == ".bdf" else 2)
                writer.write(file, recording, [note for note in notes if since <= note.time < until], until)
                file.flush()
            except BaseException:
                target.unlink()
                raise
        messages += writer.messages()
    return messages


def _require_new(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists and is never overwritten; choose another --out")


def _microvolts(recording: Recording, start: float = 0.0, stop: float = math.inf) -> Iterator[Chunk]:
    """Voltages in µV, and NaN for whatever is not a usable number."""
    for chunk in recording.chunks(_CHUNK_VALUES // len(recording.info.channels), start, stop):
        scales = np.array([(channel.kind != "trigger" and channel.scale) or 1.0 for channel in chunk.info.channels])
        with np.errstate(over="ignore", invalid="ignore"):
            samples = chunk.samples * scales
        samples[~(np.abs(samples) < _LARGEST)] = np.nan
        yield replace(chunk, samples=samples)


def _survey(recording: Recording) -> list[_Part]:
    parts: list[_Part] = []
    for chunk in _microvolts(recording):
        info, samples = chunk.info, chunk.samples
        last = parts[-1].info if parts else None
        if last is None or (last.sampling_frequency, last.channels) != (info.sampling_frequency, info.channels):
            unknown = np.full(len(info.channels), np.nan)
            parts.append(_Part(info, chunk.time if parts else 0.0, unknown, unknown, np.ones(len(unknown), bool)))
        part = parts[-1]
        row = part.row_of(chunk, part.rows)
        if row > part.rows:
            part.gaps.append((part.rows, row))
        part.rows, part.missing = row + len(samples), part.missing + int(np.isnan(samples).sum())
        part.low, part.high = np.fmin(part.low, np.fmin.reduce(samples)), np.fmax(part.high, np.fmax.reduce(samples))
        part.whole &= ~(samples > np.floor(samples)).any(axis=0)
    if not parts:
        raise InputError(f"{recording.info.name} holds no samples")
    return parts


class _Writer:
    def __init__(self, part: _Part, width: int) -> None:
        self._part, self._width, self._top = part, width, 2 ** (8 * width - 1) - 1
        rate = part.info.sampling_frequency
        ratio = Fraction(rate).limit_denominator(10)
        self._per_record = ratio.numerator if math.isclose(ratio, rate, rel_tol=1e-12) else math.ceil(rate)
        self._seconds = Decimal(f"{self._per_record / rate:.7g}")
        self._records = -(-part.rows // self._per_record)
        ranges = list(map(self._range, np.nan_to_num(part.low), np.nan_to_num(part.high), part.whole.tolist()))
        self._lows, self._highs = zip(*ranges, strict=True)
        self._low, high = np.array(ranges, dtype=np.float64).T
        self._step = (high - self._low) / (2 * self._top + 1)

    def messages(self) -> list[str]:
        part, messages = self._part, []
        steps = zip(part.info.channels, self._step, part.whole, strict=True)
        coarse = [(c.name, step) for c, step, whole in steps if c.kind != "clock" and step > _COARSE_MICROVOLTS + whole]
        if coarse:
            advice = "; a name ending in .bdf gives 24 bits" if self._width == 2 else ""
            names, step = ", ".join(name for name, _ in coarse), max(step for _, step in coarse)
            messages.append(f"The range of {names} is so wide that values are rounded to steps of {step:.3g}{advice}")
        if part.gaps:
            messages.append(f"Gaps ({len(part.gaps)}) are filled with a flat line and annotated as {GAP_TEXT}")
        if part.missing:
            messages.append(f"Missing values ({part.missing}) are stored as their channel's digital minimum")
        return messages

    def write(self, file: BinaryIO, recording: Recording, notes: Sequence[Marker], stop: float) -> None:
        started = recording.started and recording.started + timedelta(seconds=self._part.start)
        fraction = Decimal(started.microsecond if started else 0) / 10**6
        texts = self._annotations(notes, float(fraction))
        share = max(1, -(-len(texts) // self._records))
        lists = [b"".join(texts[index : index + share]) for index in range(0, len(texts), share)]
        room = -(-(24 + max(map(len, lists), default=0)) // self._width)
        file.write(self._header(started, room))
        for index, record in enumerate(self._digital_records(recording, stop)):
            clock = f"+{fraction + index * self._seconds:f}\x14\x14\0".encode()
            file.write(record + (clock + b"".join(lists[index : index + 1])).ljust(room * self._width, b"\0"))

    def _range(self, low: float, high: float, whole: bool) -> tuple[str, str]:
        """Physical limits in 8 characters that leave the digital minimum free, to stand for a missing value."""
        steps = 2 * self._top + 1
        if whole and high - low < steps:
            bottom = max(high - steps, min(low - 1, -self._top - 1))
            if -1e7 < bottom < 1e8 - steps:
                return f"{bottom:.0f}", f"{bottom + steps:.0f}"
        margin = max((high - low) * 1e-3, abs(low) * 1e-6) or 1.0
        return _fit(low - margin, ROUND_FLOOR), _fit(high + margin, ROUND_CEILING)

    def _annotations(self, notes: Sequence[Marker], origin: float) -> list[bytes]:
        part, period = self._part, float(self._seconds) / self._per_record
        stretch = part.info.sampling_frequency * period
        gaps = [*part.gaps, (part.rows, self._records * self._per_record)]
        entries = [(start * period, (stop - start) * period, GAP_TEXT) for start, stop in gaps if stop > start]
        entries += [((note.time - part.start) * stretch, note.duration, note.text) for note in notes]
        texts = []
        for onset, duration, text in sorted(entries, key=lambda entry: entry[0]):
            length = f"\x15{duration:.6f}" if 0 < duration < math.inf else ""
            plain = printable(text, " ")
            texts.append(f"{origin + onset:+.6f}{length}\x14{plain}\x14\0".encode())
        return texts

    def _header(self, started: datetime | None, room: int) -> bytes:
        family = "EDF" if self._width == 2 else "BDF"
        started = started if started and 1985 <= started.year <= 2084 else None
        date = f"{started.day:02}-{_MONTHS[started.month - 1]}-{started.year}" if started else "X"
        digital = (-self._top - 1, self._top)
        signals = [
            (c.name, c.kind.upper(), "uV" if c.scale else c.unit, low, high, *digital, "", self._per_record, "")
            for c, low, high in zip(self._part.info.channels, self._lows, self._highs, strict=True)
        ]
        signals.append((f"{family} Annotations", "", "", "-1", "1", *digital, "", room, ""))
        fields: list[tuple[object, int]] = [("X X X X", 80), (f"Startdate {date} X X {EQUIPMENT}", 80)]
        fields += [(f"{started or datetime(1985, 1, 1):%d.%m.%y%H.%M.%S}", 16), (256 * (len(signals) + 1), 8)]
        fields += [(f"{family}+C", 44), (self._records, 8), (self._seconds, 8), (len(signals), 4)]
        fields += [(signal[index], size) for index, size in enumerate(SIGNAL_FIELDS) for signal in signals]
        text = "".join(str(value)[:size].ljust(size) for value, size in fields)
        plain = "".join(letter if " " <= letter <= "~" else "_" for letter in text)
        return (b"0       " if self._width == 2 else b"\xffBIOSEMI") + plain.encode()

    def _digital_records(self, recording: Recording, stop: float) -> Iterator[bytes]:
        waiting = np.empty((0, len(self._low)), "<i4")
        for samples in self._filled(recording, stop):
            levels = np.nan_to_num(np.rint((samples - self._low) / self._step)) - self._top - 1
            waiting = np.concatenate((waiting, levels.astype("<i4")))
            count = len(waiting) // self._per_record
            records = waiting[: count * self._per_record].reshape(count, self._per_record, len(self._low))
            for record in records:
                yield record.T.copy().view("u1").reshape(-1, 4)[:, : self._width].tobytes()
            waiting = waiting[count * self._per_record :]

    def _filled(self, recording: Recording, stop: float) -> Iterator[Floats]:
        part, row = self._part, 0
        rest = np.clip(0.0, np.nan_to_num(part.low), np.nan_to_num(part.high))

        def fill(until: int) -> Iterator[Floats]:
            for start in range(row, until, self._per_record):
                yield np.tile(rest, (min(self._per_record, until - start), 1))

        for chunk in _microvolts(recording, part.start, stop):
            first = part.row_of(chunk, row)
            yield from fill(first)
            yield chunk.samples
            row = first + len(chunk.samples)
        yield from fill(self._records * self._per_record)


def _fit(value: float, rounding: str) -> str:
    """``value`` in at most 8 characters, rounded in the given direction."""
    numbers = [Context(digits, rounding).create_decimal_from_float(value) for digits in range(8, 0, -1)]
    plain = [f"{number:f}" for number in numbers]
    return next(text for text in (*plain, *(f"{n:E}".replace("+", "") for n in numbers)) if len(text) <= 8)
