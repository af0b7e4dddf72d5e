"""EDF, EDF+ and BDF files, read a few data records at a time.

edfio maps the whole file into memory and pyedflib refuses EDF+D, so neither serves a day-long recording.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer import limits
from entrowatch.streamer.channels import Channel, describe_channels
from entrowatch.streamer.electrodes import electrodes_of
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.edf.header import GAP_TEXT, Signal, read_header
from entrowatch.streamer.files.recording import Segment, SegmentedRecording
from entrowatch.streamer.items import Floats, Marker, StreamInfo
from entrowatch.streamer.text import decode
from entrowatch.streamer.triggers import TriggerLine

_ANNOTATION = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{0,12}(?:\.\d+)?)\.?)?\x14([^\0]*)")
_SCAN_SAMPLES = 1 << 16


class EdfRecording(SegmentedRecording):
    """Every signal of the file, on the time grid of its fastest EEG channel."""

    def __init__(self, path: Path, rate: float | None = None) -> None:
        self._path = path
        header = self._header = read_header(path)
        self.warnings: list[str] = []
        self._signals = [signal for signal in header.signals if signal.count and not signal.is_annotations]
        if not self._signals:
            raise InputError(f"{path} holds annotations only, and no signal")
        self._records = self._count_records()
        channels = self._describe()
        self._per_record = _main_count(self._signals, channels)
        self._record_seconds = header.record_seconds
        if not 1e-6 < self._record_seconds < limits.SECONDS:
            if rate is None:
                raise InputError(f"{path} states no usable record duration, so no sampling rate; give it with --rate")
            self._record_seconds = self._per_record / rate
        declared = round(self._per_record / self._record_seconds, 9)
        limits.require_rate(rate or declared, str(path))
        self._stretch = declared / (rate or declared)
        self.info = StreamInfo(path.stem, rate or declared, self._note_other_rates(channels))
        self.started = header.started
        self._segments, markers = self._read_annotations()
        if header.ours:
            markers = self._restore_gaps(markers)
        else:
            markers += self._read_triggers()
        self.markers = sorted(markers, key=lambda marker: marker.time)
        self.duration = self._segments[-1].end

    def segments(self) -> Sequence[Segment]:
        return self._segments

    def read(self, start: int, stop: int) -> Floats:
        each, size = self._per_record, self._header.record_bytes
        # One record more, for slower channels to be interpolated towards.
        first, last = start // each, min(self._records, -(-stop // each) + 1)
        data = np.fromfile(self._path, "u1", (last - first) * size, offset=self._header.size + first * size)
        if len(data) < (last - first) * size:
            raise InputError(f"{self._path} became shorter while it was being read")
        records, rows = self._integers(data).reshape(last - first, -1), slice(start - first * each, stop - first * each)
        columns = np.empty((len(self._signals), stop - start))
        for column, signal, channel in zip(columns, self._signals, self.info.channels, strict=True):
            values = self._physical(records[:, signal.start : signal.start + signal.count].ravel(), signal, channel)
            if signal.count == each:
                column[:] = values[rows]
            else:
                before, rest = np.divmod(np.arange(rows.start, rows.stop) * signal.count, each)
                column[:] = values[before]
                if channel.kind == "eeg":
                    column += (values[np.minimum(before + 1, len(values) - 1)] - column) * (rest / each)
        return np.ascontiguousarray(columns.T)

    def _integers(self, data: NDArray[np.uint8]) -> NDArray[Any]:
        if self._header.width == 2:
            return data.view("<i2")
        padded = np.concatenate((np.zeros(1, np.uint8), data))
        return np.asarray(np.ndarray(len(data) // 3, "<i4", padded, strides=3) >> 8)

    def _physical(self, digital: NDArray[Any], signal: Signal, channel: Channel) -> Floats:
        header = self._header
        if channel.kind == "trigger" and header.width == 3 and not header.ours:
            return np.asarray(digital & 0xFFFF, np.float64)  # BioSemi: the rest is the amplifier's state
        values = digital.astype(np.float64)
        if not math.isnan(signal.gain):
            values *= signal.gain
            values += signal.zero
        if header.ours:
            values[digital == -(2 ** (8 * header.width - 1))] = np.nan
        return values

    def _count_records(self) -> int:
        header = self._header
        records, rest = divmod(self._path.stat().st_size - header.size, header.record_bytes)
        if not records:
            raise InputError(f"{self._path} holds no samples: it ends before its first data record does")
        if records != header.claimed_records:
            self.warnings.append(
                f"The header counts {header.claimed_records:.0f} data records and the file holds {records};"
                " the length is taken from the file"
            )
        if rest:
            self.warnings.append(f"The last data record is incomplete; its {rest} bytes are left out")
        return records

    def _describe(self) -> tuple[Channel, ...]:
        signals = self._signals
        units = ["counts" if math.isnan(signal.gain) else signal.unit for signal in signals]
        types = [signal.transducer for signal in signals] if self._header.ours else None
        channels = describe_channels([signal.label for signal in signals], units, types)
        if broken := [c.name for c, s in zip(channels, signals, strict=True) if math.isnan(s.gain) and c.kind == "eeg"]:
            self.warnings.append(f"The header gives no usable range for {', '.join(broken)}; values stay in counts")
        return channels

    def _note_other_rates(self, channels: Sequence[Channel]) -> tuple[Channel, ...]:
        noted, groups = [], dict[tuple[float, str], list[str]]()
        for signal, channel in zip(self._signals, channels, strict=True):
            rate = signal.count / self._record_seconds / self._stretch
            if signal.count != self._per_record:
                if channel.kind == "eeg" and (rate < limits.LOWEST_RATE or signal.count > self._per_record):
                    channel = replace(channel, kind="aux")
                how = "interpolated" if channel.kind == "eeg" else "not measured; each row holds the latest value"
                groups.setdefault((rate, how), []).append(channel.name)
            noted.append(channel)
        for (rate, how), names in groups.items():
            self.warnings.append(f"Sampled at {rate:.6g} Hz, unlike the main EEG: {', '.join(names)} ({how})")
        return tuple(noted)

    def _fields(self, signal: Signal, first: int, last: int) -> Iterator[bytes]:
        """One signal's bytes in each of some data records."""
        header = self._header
        size, start = header.record_bytes, header.size + signal.start * header.width
        with self._path.open("rb", buffering=0) as file:
            for record in range(first, last):
                file.seek(start + record * size)
                yield file.read(signal.count * header.width)

    def _read_annotations(self) -> tuple[list[Segment], list[Marker]]:
        """The first annotation of each data record says when it starts; the others are markers."""
        signals = [signal for signal in self._header.signals if signal.is_annotations]
        rate, each = self.info.sampling_frequency, self._per_record
        if self._header.discontinuous and not signals:
            raise InputError(f"{self._path} is discontinuous (EDF+D) but has no annotations to say where its gaps are")
        # In a continuous file a start that is off by less than a record is its writer's rounding.
        least = 0.5 if self._header.discontinuous else max(each - 0.5, 0.5 * rate)
        starts, markers, origin, misplaced = [(0.0, 0)], [], 0.0, 0
        for record, fields in enumerate(zip(*(self._fields(s, 0, self._records) for s in signals), strict=True)):
            lists = b"\0".join(fields).rstrip(b"\0")
            for place, (onset, duration, texts) in enumerate(_ANNOTATION.findall(lists)):
                if place == 0 and texts.startswith(b"\x14"):
                    origin = origin if record else float(onset)
                    time = (float(onset) - origin) * self._stretch
                    late = (time - starts[-1][0]) * rate - (record * each - starts[-1][1])
                    if late < -least or time > limits.SECONDS:
                        misplaced += 1
                    elif late > least:
                        starts.append((time, record * each))
                for text in filter(None, texts.split(b"\x14")):
                    time = round((float(onset) - origin) * self._stretch, 9)
                    markers.append(Marker(time, decode(text), float(duration or 0) * self._stretch))
        if misplaced:
            self.warnings.append(f"{misplaced} data records state an impossible time; each follows the one before it")
        if self.started and abs(origin) < limits.SECONDS:
            self.started += timedelta(seconds=origin)
        stops = [row for _, row in starts[1:]] + [self._records * each]
        return [Segment(self.info, time, row, stop) for (time, row), stop in zip(starts, stops, strict=True)], markers

    def _restore_gaps(self, markers: Sequence[Marker]) -> list[Marker]:
        """Leave out the rows that ``write_edf`` filled in."""
        rate, rows = self.info.sampling_frequency, self._records * self._per_record
        gaps = sorted(
            (round(m.time * rate), round((m.time + m.duration) * rate)) for m in markers if m.text == GAP_TEXT
        )
        segments, row = [], 0
        for start, stop in (*gaps, (rows, rows)):
            if min(start, rows) > row:
                segments.append(Segment(self.info, row / rate, row, min(start, rows)))
            row = max(row, stop)
        self._segments = segments or self._segments
        return [marker for marker in markers if marker.text != GAP_TEXT]

    def _read_triggers(self) -> list[Marker]:
        markers, each = [], self._per_record
        for signal, channel in zip(self._signals, self.info.channels, strict=True):
            if channel.kind != "trigger":
                continue
            line, rate = TriggerLine(channel.name), self.info.sampling_frequency * signal.count / each
            stride = max(1, _SCAN_SAMPLES // signal.count)
            for segment in self._segments:
                for first in range(segment.start // each, segment.stop // each, stride):
                    data = b"".join(self._fields(signal, first, min(first + stride, segment.stop // each)))
                    values = self._physical(self._integers(np.frombuffer(data, np.uint8)), signal, channel)
                    time = segment.time + (first * each - segment.start) / self.info.sampling_frequency
                    markers += line.push(values.round(), time, rate)
        return markers


def _main_count(signals: Sequence[Signal], channels: Sequence[Channel]) -> int:
    """Samples a record of the fastest channel named after an electrode, or else of most EEG channels."""
    eeg = [(signal.count, c.name) for signal, c in zip(signals, channels, strict=True) if c.kind == "eeg"]
    if named := [count for count, name in eeg if electrodes_of(name)]:
        return max(named)
    votes = Counter([count for count, _ in eeg] or [signal.count for signal in signals])
    return max(votes, key=lambda count: (votes[count] * count, count))
