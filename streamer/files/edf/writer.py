"""Writing EDF+ and BDF+ piece by piece.

The file is continuous (EDF+C), since many readers refuse EDF+D or join its parts silently: a gap is filled and
annotated, so every reader shows every sample at its true time.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from functools import partial
from itertools import compress, count, pairwise
from pathlib import Path
from typing import IO

import numpy as np
from anyascii import anyascii
from numpy.typing import NDArray

from entrowatch.streamer.channels import Channel
from entrowatch.streamer.disk import open_private
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.edf.header import BLOCK_BYTES, EQUIPMENT, GAP_TEXT, SIGNAL_FIELD_BYTES
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk, Floats, Marker, StreamInfo
from entrowatch.streamer.text import list_names, printable

_CHUNK_VALUES = 1 << 18
_COARSE_MICROVOLTS = 1.0
"""The user is told if values are rounded to larger steps than this."""
_LARGEST_VALUE = 1e30
_RECORD_BYTES = 61_440
"""EDF+ allows no larger data record."""
_ANNOTATION_CHARACTERS = 10_000
"""This many fit into a data record in any script, beside a row of the most channels."""
_RECORD_START_BYTES = 24
"""The room for the annotation that says when a data record starts."""
_NUMBER_CHARACTERS = 8
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass
class _FilePart:
    """A stretch with one rate and one set of channels, which becomes one file, and what a first pass found in it."""

    info: StreamInfo
    start: float
    """The run time of its first row."""
    minimum: Floats
    maximum: Floats
    is_integer: NDArray[np.bool_]
    """For each channel, whether all its values are whole numbers."""
    rows: int = 0
    """Includes the rows that fill gaps."""
    missing_values: int = 0
    gaps: list[tuple[int, int]] = field(default_factory=list)
    """The first row of each gap, and the first row after it."""

    def row_of(self, chunk: Chunk, earliest: int) -> int:
        """The row of the file at which a chunk belongs, but none before ``earliest``."""
        return max(earliest, round((chunk.time - self.start) * self.info.sampling_frequency))

    def fill_until(self, time: float) -> None:
        """End with a gap if the samples end well before this run time, as those of a clip may."""
        row = round((time - self.start) * self.info.sampling_frequency)
        if row > self.rows + 1:
            self.gaps.append((self.rows, row))
            self.rows = row

    def add(self, chunk: Chunk) -> None:
        samples = chunk.samples
        row = self.row_of(chunk, self.rows)
        if row > self.rows:
            self.gaps.append((self.rows, row))
        self.rows = row + len(samples)
        self.missing_values += int(np.isnan(samples).sum())
        self.minimum = np.fmin(self.minimum, np.fmin.reduce(samples))
        self.maximum = np.fmax(self.maximum, np.fmax.reduce(samples))
        self.is_integer &= ~(samples > np.floor(samples)).any(axis=0)


def write_edf(
    path: Path,
    recording: Recording,
    annotations: Sequence[Marker] = (),
    progress: Callable[[float], object] = lambda fraction: None,
) -> list[str]:
    """Save the samples, ``recording.markers`` and ``annotations``; return what the user should be told.

    Each channel's range is that of its samples, so nothing is clipped. A name ending in ``.bdf`` gives 24 bits.
    After a change of rate or channels the recording goes on in ``NAME-2.edf``. No file is ever overwritten.
    ``progress`` is called with the fraction that is done. If it or anything else raises an error, no file is left.
    """

    def reached(time: float, passes_done: int = 1) -> None:
        progress((passes_done + min(time / recording.duration, 1.0)) / 2)

    _require_new(path)
    parts = _find_parts(recording, partial(reached, passes_done=0))
    paths = [path, *(path.with_stem(f"{path.stem}-{number}") for number in range(2, len(parts) + 1))]
    for target in paths:
        _require_new(target)
    markers = [marker for marker in (*recording.markers, *annotations) if math.isfinite(marker.time)]
    markers.sort(key=lambda marker: marker.time)
    bounds = [-math.inf, *(part.start for part in parts[1:]), math.inf]
    messages = []
    if too_long := sum(len(marker.text) > _ANNOTATION_CHARACTERS for marker in markers):
        messages.append(
            f"Annotations of over {_ANNOTATION_CHARACTERS:,} characters ({too_long}) are cut to that length"
        )
    with ExitStack() as on_failure:
        for part, target, (start, stop) in zip(parts, paths, pairwise(bounds), strict=True):
            if target != path:
                messages.append(f"The rate or the channels change at {part.start:.3f} s; from there on see {target}")
            with open_private(target) as file:
                on_failure.callback(target.unlink)
                writer = _PartWriter(part, sample_bytes=3 if path.suffix.lower() == ".bdf" else 2)
                writer.write(file, recording, [each for each in markers if start <= each.time < stop], stop, reached)
            messages += writer.messages()
        on_failure.pop_all()
    return messages


def _require_new(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists and is never overwritten; choose another --out")


def _chunks_in_microvolts(recording: Recording, start: float = 0.0, stop: float = math.inf) -> Iterator[Chunk]:
    """The chunks with voltages in µV, and with NaN for whatever is not a usable number."""
    for chunk in recording.chunks(_CHUNK_VALUES // len(recording.info.channels), start, stop):
        scales = np.array([c.scale if c.scale and c.kind != "trigger" else 1.0 for c in chunk.info.channels])
        with np.errstate(over="ignore", invalid="ignore"):
            samples = chunk.samples * scales
        samples[~(np.abs(samples) < _LARGEST_VALUE)] = np.nan
        yield replace(chunk, samples=samples)


def _find_parts(recording: Recording, reached: Callable[[float], object]) -> list[_FilePart]:
    """The first pass over the samples. The header needs their ranges before any of them can be written."""
    parts: list[_FilePart] = []
    for chunk in _chunks_in_microvolts(recording):
        info = chunk.info
        last = parts[-1].info if parts else None
        if last is None or (last.sampling_frequency, last.channels) != (info.sampling_frequency, info.channels):
            unknown = np.full(len(info.channels), np.nan)
            start = chunk.time if parts else 0.0
            parts.append(_FilePart(info, start, unknown, unknown, np.ones(len(unknown), bool)))
        parts[-1].add(chunk)
        reached(chunk.end)
    if not parts:
        raise InputError(f"{recording.info.name} holds no samples")
    parts[-1].fill_until(recording.duration)
    return parts


def _ascii_labels(names: Sequence[str]) -> list[str]:
    """The names in Latin letters and within the header's room.

    Long names that begin alike lose their middle. Any that would still be alike get ``#2`` and so on.
    """
    room = SIGNAL_FIELD_BYTES["label"]
    latin = {name: printable(anyascii(name), "_").strip() or "_" for name in names}
    beginnings = Counter(text[:room] for text in latin.values())
    labels = {name: name for name in names if name.isascii() and len(name) <= room}
    taken = {label.lower() for label in labels}
    for name, text in latin.items():
        if name not in labels:
            is_ambiguous = len(text) > room and beginnings[text[:room]] > 1
            short = f"{text[:7]}~{text[8 - room :]}" if is_ambiguous else text
            endings = (f"#{number}" if number > 1 else "" for number in count(1))
            spellings = (short[: room - len(ending)].rstrip() + ending for ending in endings)
            labels[name] = next(label for label in spellings if label.lower() not in taken)
            taken.add(labels[name].lower())
    return [labels[name] for name in names]


class _PartWriter:
    """Writes one file: EDF+ if a sample has 2 bytes, and BDF+ if it has 3."""

    def __init__(self, part: _FilePart, sample_bytes: int) -> None:
        self._part = part
        self._sample_bytes = sample_bytes
        self._digital_maximum: int = 2 ** (8 * sample_bytes - 1) - 1
        self._digital_minimum = -self._digital_maximum - 1
        self._digital_range = self._digital_maximum - self._digital_minimum
        # A record lasts a whole number of seconds, up to 10, if that holds a whole number of samples.
        rate = part.info.sampling_frequency
        ratio = Fraction(rate).limit_denominator(10)
        self._usual_rows = ratio.numerator if math.isclose(ratio, rate, rel_tol=1e-12) else math.ceil(rate)
        self._set_record_length(self._usual_rows)
        self._labels = _ascii_labels(part.info.channel_names)
        extremes = zip(np.nan_to_num(part.minimum), np.nan_to_num(part.maximum), part.is_integer, strict=True)
        self._physical_limits = [self._choose_limits(*channel) for channel in extremes]
        self._physical_minimum, physical_maximum = np.array(self._physical_limits, dtype=np.float64).T
        self._resolution = (physical_maximum - self._physical_minimum) / self._digital_range

    def messages(self) -> list[str]:
        """What the user should be told about rounding, labels, gaps and missing values."""
        part = self._part
        messages = []
        # Whole numbers are exact at a resolution of 1, so they are allowed one unit more.
        too_coarse = self._resolution > _COARSE_MICROVOLTS + part.is_integer
        too_coarse &= [channel.kind != "clock" for channel in part.info.channels]
        if too_coarse.any():
            names = ", ".join(compress(part.info.channel_names, too_coarse))
            step = self._resolution[too_coarse].max()
            advice = "; a name ending in .bdf gives 24 bits" if self._sample_bytes == 2 else ""
            messages.append(f"The range of {names} is so wide that values are rounded to steps of {step:.3g}{advice}")
        pairs = zip(part.info.channel_names, self._labels, strict=True)
        if renamed := [f"{name} as {label}" for name, label in pairs if name != label]:
            messages.append(f"A label holds 16 ASCII characters, so the file has {list_names(renamed, 32)}")
        if part.gaps:
            messages.append(f"Gaps ({len(part.gaps)}) are filled with a flat line and annotated as {GAP_TEXT}")
        if part.missing_values:
            messages.append(f"Missing values ({part.missing_values}) are stored as their channel's digital minimum")
        return messages

    def write(
        self,
        file: IO[bytes],
        recording: Recording,
        markers: Sequence[Marker],
        stop: float,
        reached: Callable[[float], object],
    ) -> None:
        """Write the header and the part's samples up to the run time ``stop``, with ``markers`` as annotations."""
        started = recording.started + timedelta(seconds=self._part.start) if recording.started else None
        # The header holds whole seconds. The rest of the start is added to the onset of every annotation.
        subsecond = Decimal(started.microsecond if started else 0) / 10**6
        groups, annotation_samples = self._fit_records(markers, float(subsecond))
        file.write(self._header(started, annotation_samples))
        for index, record in enumerate(self._digital_records(recording, stop)):
            text = f"+{subsecond + index * self._record_seconds:f}\x14\x14\0".encode()
            if index < len(groups):
                text += groups[index]
            file.write(record + text.ljust(annotation_samples * self._sample_bytes, b"\0"))
            reached(self._part.start + (index + 1) * float(self._record_seconds))

    def _fit_records(self, markers: Sequence[Marker], origin: float) -> tuple[list[bytes], int]:
        """Shorten the records until each has room for its samples and its part of the annotations.

        Returns the annotations of each record, and their room in samples.
        """
        while True:
            annotations = self._encode_annotations(markers, origin)
            # Every record has the same room for annotations, so they are spread evenly over the records.
            step = max(1, math.ceil(len(annotations) / self._record_count))
            groups = [b"".join(annotations[first : first + step]) for first in range(0, len(annotations), step)]
            room = math.ceil((_RECORD_START_BYTES + max(map(len, groups), default=0)) / self._sample_bytes)
            if (self._rows_per_record * len(self._labels) + room) * self._sample_bytes <= _RECORD_BYTES:
                return groups, room
            if self._rows_per_record == 1:
                raise InputError(f"{len(markers):,} annotations are more than EDF+ can hold beside so few samples")
            self._set_record_length(min(range(self._rows_per_record // 2, 0, -1), key=self._drawbacks))

    def _drawbacks(self, rows: int) -> tuple[float, bool]:
        """How far off the rate is with records of this length, and whether they fail to divide the usual one."""
        stated_rate = rows / float(self._stated_seconds(rows))
        return round(abs(stated_rate / self._part.info.sampling_frequency - 1), 12), self._usual_rows % rows > 0

    def _stated_seconds(self, rows: int) -> Decimal:
        return Decimal(f"{rows / self._part.info.sampling_frequency:.6f}"[:_NUMBER_CHARACTERS].rstrip("0").rstrip("."))

    def _set_record_length(self, rows: int) -> None:
        self._rows_per_record = rows
        self._record_seconds = self._stated_seconds(rows)
        self._record_count = math.ceil(self._part.rows / rows)

    def _choose_limits(self, low: float, high: float, is_integer: bool) -> tuple[str, str]:
        """A channel's physical minimum and maximum as the header holds them.

        They leave the digital minimum free to stand for a missing value. Whole numbers are kept exact if they fit.
        """
        if is_integer and high - low < self._digital_range:
            bottom = max(high - self._digital_range, min(low - 1, self._digital_minimum))
            if -1e7 < bottom < 1e8 - self._digital_range:  # Both limits fit in eight characters.
                return f"{bottom:.0f}", f"{bottom + self._digital_range:.0f}"
        margin = max((high - low) * 1e-3, abs(low) * 1e-6) or 1.0
        return _header_number(low - margin, ROUND_FLOOR), _header_number(high + margin, ROUND_CEILING)

    def _encode_annotations(self, markers: Sequence[Marker], origin: float) -> list[bytes]:
        """The gaps, including the filling of the last record, and the markers, in order of time."""
        part = self._part
        period = float(self._record_seconds) / self._rows_per_record
        time_scale = part.info.sampling_frequency * period  # The header's record duration is rounded.
        gaps = [*part.gaps, (part.rows, self._record_count * self._rows_per_record)]
        in_file = [Marker(start * period, GAP_TEXT, (stop - start) * period) for start, stop in gaps if stop > start]
        in_file += [replace(marker, time=(marker.time - part.start) * time_scale) for marker in markers]
        annotations = []
        for marker in sorted(in_file, key=lambda marker: marker.time):
            duration = f"\x15{marker.duration:.6f}" if 0 < marker.duration < math.inf else ""
            text = printable(marker.text[:_ANNOTATION_CHARACTERS], " ")
            annotations.append(f"{origin + marker.time:+.6f}{duration}\x14{text}\x14\0".encode())
        return annotations

    def _header(self, started: datetime | None, annotation_samples: int) -> bytes:
        family = "EDF" if self._sample_bytes == 2 else "BDF"
        if started and 1985 <= started.year <= 2084:
            date = f"{started.day:02}-{_MONTHS[started.month - 1]}-{started.year}"
        else:
            date = "X"
            started = datetime(1985, 1, 1)
        channels = zip(self._part.info.channels, self._labels, self._physical_limits, strict=True)
        signals = [self._signal_fields(*channel) for channel in channels]
        signals.append(
            {
                "label": f"{family} Annotations",
                "physical_minimum": -1,
                "physical_maximum": 1,
                "samples_per_record": annotation_samples,
            }
        )
        fields: list[tuple[object, int]] = [
            ("X X X X", 80),  # The patient stays anonymous.
            (f"Startdate {date} X X {EQUIPMENT}", 80),
            (f"{started:%d.%m.%y%H.%M.%S}", 16),
            (BLOCK_BYTES * (len(signals) + 1), 8),
            (f"{family}+C", 44),
            (self._record_count, 8),
            (self._record_seconds, 8),
            (len(signals), 4),
        ]
        shared = {"digital_minimum": self._digital_minimum, "digital_maximum": self._digital_maximum}
        for name, size in SIGNAL_FIELD_BYTES.items():
            fields += [(signal.get(name, shared.get(name, "")), size) for signal in signals]
        text = "".join(str(value)[:size].ljust(size) for value, size in fields)
        ascii_text = "".join(letter if " " <= letter <= "~" else "_" for letter in text)
        version = b"0       " if family == "EDF" else b"\xffBIOSEMI"
        return version + ascii_text.encode()

    def _signal_fields(self, channel: Channel, label: str, limits: tuple[str, str]) -> dict[str, object]:
        return {
            "label": label,
            "transducer": channel.kind.upper(),
            "unit": "uV" if channel.scale else channel.unit,
            "physical_minimum": limits[0],
            "physical_maximum": limits[1],
            "samples_per_record": self._rows_per_record,
        }

    def _digital_records(self, recording: Recording, stop: float) -> Iterator[bytes]:
        """The samples of each data record, one channel after another."""
        channel_count = len(self._part.info.channels)
        pending = np.empty((0, channel_count), "<i4")
        for samples in self._rows_with_gaps_filled(recording, stop):
            levels = np.nan_to_num(np.rint((samples - self._physical_minimum) / self._resolution))
            pending = np.concatenate((pending, (levels + self._digital_minimum).astype("<i4")))
            complete_rows = len(pending) - len(pending) % self._rows_per_record
            for record in pending[:complete_rows].reshape(-1, self._rows_per_record, channel_count):
                four_bytes_each = record.T.copy().view("u1").reshape(-1, 4)
                yield four_bytes_each[:, : self._sample_bytes].tobytes()
            pending = pending[complete_rows:]

    def _rows_with_gaps_filled(self, recording: Recording, stop: float) -> Iterator[Floats]:
        row = 0
        for chunk in _chunks_in_microvolts(recording, self._part.start, stop):
            first = self._part.row_of(chunk, row)
            yield from self._flat_line(first - row)
            yield chunk.samples
            row = first + len(chunk.samples)
        yield from self._flat_line(self._record_count * self._rows_per_record - row)

    def _flat_line(self, rows: int) -> Iterator[Floats]:
        """Rows that hold the value nearest to zero within each channel's range, at most a record at a time."""
        for start in range(0, rows, self._rows_per_record):
            level = np.clip(0.0, np.nan_to_num(self._part.minimum), np.nan_to_num(self._part.maximum))
            yield np.tile(level, (min(self._rows_per_record, rows - start), 1))


def _header_number(value: float, rounding: str) -> str:
    """``value`` with as many digits as fit in the header, rounded in the given direction."""
    numbers = [
        Context(digits, rounding).create_decimal_from_float(value) for digits in range(_NUMBER_CHARACTERS, 0, -1)
    ]
    spellings = [f"{number:f}" for number in numbers] + [f"{number:E}".replace("+", "") for number in numbers]
    return next(text for text in spellings if len(text) <= _NUMBER_CHARACTERS)
