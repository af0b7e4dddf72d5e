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
from entrowatch.streamer.channel_detection import detect_reference
from entrowatch.streamer.channels import Channel, describe_channels
from entrowatch.streamer.electrodes import electrodes_of
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.breaks import Break, BreakableRecording, split_off_breaks
from entrowatch.streamer.files.edf.header import EdfSignal, read_header
from entrowatch.streamer.files.recording import Segment
from entrowatch.streamer.items import Floats, Marker, StreamInfo
from entrowatch.streamer.kinds import EEG_KINDS, REASONS
from entrowatch.streamer.markers import TriggerLine, merge_markers
from entrowatch.streamer.text import decode

_ANNOTATION = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{0,12}(?:\.\d+)?)\.?)?\x14([^\0]*)")
"""A time-stamped annotation list of EDF+. The groups are its onset, its duration and its texts."""
_SLOWEST_WAVEFORM_HZ = 25
_TEXT_END = b"\x14"
_TRIGGER_BLOCK_SAMPLES = 1 << 16
_BIOSEMI_TRIGGER_BITS = 0xFFFF
"""The higher bits of BioSemi's status channel hold the state of the amplifier."""
_BIOSEMI_NEW_EPOCH_BIT = 1 << 16
"""It is set when saving begins, and again when saving resumes after a pause."""


class EdfRecording(BreakableRecording):
    """Every signal of the file, on the time grid of its fastest EEG channel."""

    _has_marked_breaks = True

    def __init__(self, path: Path, rate: float | None = None) -> None:
        self._path = path
        self._header = read_header(path)
        self.has_stored_kinds = self._header.written_by_entrowatch
        self.warnings: list[str] = []
        if self._header.sample_bytes == 2 and not self._header.version.startswith("0"):
            self.warnings.append(f"The header's version is {self._header.version!r}, not 0; the file is read as EDF")
        self._signals = [s for s in self._header.signals if s.samples_per_record and not s.is_annotations]
        if not self._signals:
            raise InputError(f"{path} holds annotations only, and no signal")
        self._record_count = self._count_records()
        channels = self._describe_channels()
        self._rows_per_record = _main_samples_per_record(self._signals, channels)
        self._record_seconds = self._header.record_seconds
        if not 1e-6 < self._record_seconds < limits.SECONDS:
            if rate is None:
                raise InputError(f"{path} states no usable record duration, so no sampling rate; give it with --rate")
            self._record_seconds = self._rows_per_record / rate
        declared_rate = round(self._rows_per_record / self._record_seconds, 9)
        rate = rate or declared_rate
        limits.require_rate(rate, str(path))
        self._time_scale = declared_rate / rate
        """Turns the times in the file into run times. It is 1 unless the rate is overridden."""
        self.info = StreamInfo(path.stem, rate, self._note_other_rates(channels))
        if not self._header.written_by_entrowatch:
            self.info = detect_reference(self.info, self.read_both_ends(self._record_count * self._rows_per_record))
        self.started = self._header.started
        rates = [signal.samples_per_record * rate / self._rows_per_record for signal in self._signals]
        self.slow_columns = [column for column, own_rate in enumerate(rates) if own_rate < _SLOWEST_WAVEFORM_HZ]
        self._segments, annotations = self._read_annotations()
        markers, breaks = split_off_breaks(annotations)
        if self._header.written_by_entrowatch:
            self.markers = merge_markers([markers], rate)
        else:
            self.markers = merge_markers([*self._read_triggers(), markers], rate)
            breaks += self._biosemi_pauses()
        self._cut(breaks)

    def read(self, start: int, stop: int) -> Floats:
        """Rows ``start`` up to ``stop`` as (samples, channels), in each signal's physical unit."""
        rows_per_record = self._rows_per_record
        first_record = start // rows_per_record
        # One record more is read, so that slower channels have a next sample to be interpolated towards.
        stop_record = min(self._record_count, math.ceil(stop / rows_per_record) + 1)
        records = self._read_records(first_record, stop_record)
        rows = slice(start - first_record * rows_per_record, stop - first_record * rows_per_record)
        columns = np.empty((len(self._signals), stop - start))
        for column, signal, channel in zip(columns, self._signals, self.info.channels, strict=True):
            digital = records[:, signal.start : signal.start + signal.samples_per_record].ravel()
            values = self._physical(digital, signal, channel)
            if signal.samples_per_record == rows_per_record:
                column[:] = values[rows]
                continue
            positions = np.arange(rows.start, rows.stop) * signal.samples_per_record
            previous, remainder = np.divmod(positions, rows_per_record)
            column[:] = values[previous]
            if channel.is_eeg:
                following = np.minimum(previous + 1, len(values) - 1)
                column += (values[following] - column) * (remainder / rows_per_record)
        return np.ascontiguousarray(columns.T)

    def _read_records(self, start: int, stop: int) -> NDArray[Any]:
        """The digital values of some data records, as (records, samples of all signals)."""
        record_bytes = self._header.record_bytes
        size = (stop - start) * record_bytes
        data = np.fromfile(self._path, "u1", size, offset=self._header.size + start * record_bytes)
        if len(data) < size:
            raise InputError(f"{self._path} became shorter while it was being read")
        return self._digital(data).reshape(stop - start, -1)

    def _digital(self, data: NDArray[np.uint8]) -> NDArray[Any]:
        if self._header.sample_bytes == 2:
            return data.view("<i2")
        # Each 24-bit sample is read as 32 bits together with the byte before it. The shift drops that byte and keeps
        # the sign.
        padded = np.concatenate((np.zeros(1, np.uint8), data))
        return np.asarray(np.ndarray(len(data) // 3, "<i4", padded, strides=3) >> 8)

    def _physical(self, digital: NDArray[Any], signal: EdfSignal, channel: Channel) -> Floats:
        header = self._header
        if channel.kind == "trigger" and header.sample_bytes == 3 and not header.written_by_entrowatch:
            return np.asarray(digital & _BIOSEMI_TRIGGER_BITS, np.float64)
        values = digital.astype(np.float64)
        if not math.isnan(signal.gain):
            values *= signal.gain
            values += signal.offset
        if header.written_by_entrowatch:  # ``write_edf`` stores a missing value as the digital minimum.
            digital_minimum = -(2 ** (8 * header.sample_bytes - 1))
            values[digital == digital_minimum] = np.nan
        return values

    def _count_records(self) -> int:
        header = self._header
        records, extra_bytes = divmod(self._path.stat().st_size - header.size, header.record_bytes)
        if not records:
            raise InputError(f"{self._path} holds no samples: it ends before its first data record does")
        if records != header.claimed_records:
            self.warnings.append(
                f"The header counts {header.claimed_records:.0f} data records and the file holds {records};"
                " the length is taken from the file"
            )
        if extra_bytes:
            self.warnings.append(f"The last data record is incomplete; its {extra_bytes} bytes are left out")
        return records

    def _describe_channels(self) -> tuple[Channel, ...]:
        signals = self._signals
        units = ["counts" if math.isnan(signal.gain) else signal.unit for signal in signals]
        channels = describe_channels([signal.label for signal in signals], units)
        if self._header.written_by_entrowatch:  # Each channel's kind was saved as its transducer.
            channels = tuple(
                replace(channel, kind=kind) if kind in (*EEG_KINDS, *REASONS) else channel
                for channel, kind in zip(channels, (signal.transducer.lower() for signal in signals), strict=True)
            )
        unscaled = [
            channel.name
            for channel, signal in zip(channels, signals, strict=True)
            if channel.is_eeg and math.isnan(signal.gain)
        ]
        if unscaled:
            self.warnings.append(f"The header gives no usable range for {', '.join(unscaled)}; values stay in counts")
        return channels

    def _note_other_rates(self, channels: Sequence[Channel]) -> tuple[Channel, ...]:
        """Warn of channels at another rate than the main EEG. One that is too slow or faster becomes auxiliary."""
        result = []
        groups: dict[tuple[float, str], list[str]] = {}
        for signal, channel in zip(self._signals, channels, strict=True):
            if signal.samples_per_record != self._rows_per_record:
                rate = signal.samples_per_record / self._record_seconds / self._time_scale
                is_faster = signal.samples_per_record > self._rows_per_record
                if channel.is_eeg and (rate < limits.LOWEST_RATE or is_faster):
                    channel = replace(channel, kind="aux")
                treatment = "interpolated" if channel.is_eeg else "not measured; each row holds the latest value"
                groups.setdefault((rate, treatment), []).append(channel.name)
            result.append(channel)
        for (rate, treatment), names in groups.items():
            self.warnings.append(f"Sampled at {rate:.6g} Hz, unlike the main EEG: {', '.join(names)} ({treatment})")
        return tuple(result)

    def _signal_bytes(self, signal: EdfSignal, records: range) -> Iterator[bytes]:
        """One signal's bytes in each of these data records."""
        header = self._header
        first_byte = header.size + signal.start * header.sample_bytes
        with self._path.open("rb", buffering=0) as file:
            for record in records:
                file.seek(first_byte + record * header.record_bytes)
                yield file.read(signal.samples_per_record * header.sample_bytes)

    def _annotation_lists(self) -> Iterator[list[tuple[bytes, bytes, bytes]]]:
        """For each data record, the onset, duration and texts of each of its annotation lists."""
        signals = [signal for signal in self._header.signals if signal.is_annotations]
        if self._header.discontinuous and not signals:
            raise InputError(f"{self._path} is discontinuous (EDF+D) but has no annotations to say where its gaps are")
        readers = [self._signal_bytes(signal, range(self._record_count)) for signal in signals]
        for parts in zip(*readers, strict=True):
            yield _ANNOTATION.findall(b"\0".join(parts).rstrip(b"\0"))

    def _read_annotations(self) -> tuple[list[Segment], list[Marker]]:
        """The first annotation of each data record has no text and says when it starts. The others are markers."""
        rate = self.info.sampling_frequency
        # In a continuous file, a start that is off by less than a record or half a second is its writer's rounding.
        tolerance_rows = 0.5 if self._header.discontinuous else max(self._rows_per_record - 0.5, 0.5 * rate)
        total_rows = self._record_count * self._rows_per_record
        segments = [Segment(self.info, 0.0, 0, total_rows)]
        markers = []
        origin = 0.0
        misplaced_records = 0
        for record, lists in enumerate(self._annotation_lists()):
            for position, (onset, duration, texts) in enumerate(lists):
                is_record_start = position == 0 and texts.startswith(_TEXT_END)
                if is_record_start and record == 0:
                    origin = float(onset)
                time = (float(onset) - origin) * self._time_scale
                if is_record_start:
                    row = record * self._rows_per_record
                    late_rows = (time - segments[-1].time) * rate - (row - segments[-1].start)
                    if late_rows < -tolerance_rows or time > limits.SECONDS:
                        misplaced_records += 1
                    elif late_rows > tolerance_rows:
                        segments[-1] = segments[-1]._replace(stop=row)
                        segments.append(Segment(self.info, time, row, total_rows))
                for text in filter(None, texts.split(_TEXT_END)):
                    markers.append(Marker(round(time, 9), decode(text), float(duration or 0) * self._time_scale))
        if misplaced_records:
            self.warnings.append(
                f"{misplaced_records} data records state an impossible time; each follows the one before it"
            )
        if self.started and abs(origin) < limits.SECONDS:
            self.started += timedelta(seconds=origin)
        return segments, markers

    def _read_triggers(self) -> Iterator[list[Marker]]:
        """The markers of each trigger channel, which is read by itself and at its own rate."""
        for signal, channel in zip(self._signals, self.info.channels, strict=True):
            if channel.kind != "trigger":
                continue
            line = TriggerLine(channel.name)
            rate = self.info.sampling_frequency * signal.samples_per_record / self._rows_per_record
            markers = []
            for segment in self._segments:
                for row, digital in self._blocks_of(signal, segment):
                    values = self._physical(digital, signal, channel).round()
                    markers += line.push(values, segment.time_of_row(row), rate)
            yield markers

    def _blocks_of(self, signal: EdfSignal, segment: Segment) -> Iterator[tuple[int, NDArray[Any]]]:
        """The digital values of one signal in a segment, in blocks, each with the row at which it begins."""
        records = range(segment.start // self._rows_per_record, segment.stop // self._rows_per_record)
        records_per_block = max(1, _TRIGGER_BLOCK_SAMPLES // signal.samples_per_record)
        for index in range(0, len(records), records_per_block):
            block = records[index : index + records_per_block]
            data = np.frombuffer(b"".join(self._signal_bytes(signal, block)), np.uint8)
            yield block.start * self._rows_per_record, self._digital(data)

    def _biosemi_pauses(self) -> Iterator[Break]:
        """Where BioSemi's status channel shows that saving was paused. The file does not say for how long."""
        status = next((signal for signal in self._signals if signal.label.lower() == "status"), None)
        if status is None or self._header.sample_bytes != 3 or status.samples_per_record != self._rows_per_record:
            return
        for segment in self._segments:
            was_set = True
            for first, digital in self._blocks_of(status, segment):
                # A channel that rests at -1 has every bit set, and is no BioSemi status word.
                is_set = np.concatenate(([was_set], (digital & _BIOSEMI_NEW_EPOCH_BIT != 0) & (digital != -1)))
                was_set = is_set[-1]
                for row in np.flatnonzero(is_set[1:] & ~is_set[:-1]).tolist():
                    yield Break(segment.time_of_row(first + row))


def _main_samples_per_record(signals: Sequence[EdfSignal], channels: Sequence[Channel]) -> int:
    """That of the fastest channel named after an electrode, or else the one that most EEG samples have."""
    counts = [signal.samples_per_record for signal in signals]
    eeg = [(count, channel.name) for count, channel in zip(counts, channels, strict=True) if channel.is_eeg]
    electrode_counts = [count for count, name in eeg if electrodes_of(name)]
    if electrode_counts:
        return max(electrode_counts)
    channels_with = Counter([count for count, _ in eeg] or counts)
    return max(channels_with, key=lambda count: (channels_with[count] * count, count))
