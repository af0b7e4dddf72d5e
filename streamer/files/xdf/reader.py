"""Opening an XDF file, and reading another recorder's: one EEG stream and any number of marker streams."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer import limits
from entrowatch.streamer.channel_detection import DETECTION_SAMPLES, detect_channel_kinds
from entrowatch.streamer.channels import channels_in_header
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording, Segment, SegmentedRecording
from entrowatch.streamer.files.timestamps import LARGEST_TIMESTAMP, RowTimes, rate_from_timestamps
from entrowatch.streamer.files.xdf.index import XdfIndex, XdfStream
from entrowatch.streamer.files.xdf.run_reader import RunLog, RunRecording
from entrowatch.streamer.items import Floats, Marker, StreamInfo
from entrowatch.streamer.kinds import kind_of
from entrowatch.streamer.lsl.library import STATUS_TYPE
from entrowatch.streamer.markers import MarkerTexts, TriggerLine, annotation_names, annotations_in, merge_markers

_CLOCK_RESET_SECONDS = 1.0
"""A larger step between two clock offsets is a restarted clock, not drift."""
_OTHER_CLOCK_SECONDS = 86_400.0
"""Markers that lie this far from the samples have timestamps from another clock."""
_MEDIAN_OFFSETS = 9
_RATE_ESTIMATE_ROWS = 10_000

_StampedTexts = list[tuple[float, str]]
"""The timestamp and the text of each event in a marker stream."""


def open_xdf(path: Path, rate: float | None = None, choice: str | None = None) -> Recording:
    """Open an XDF file. ``choice`` is the name or number of the stream to read from another recorder's file."""
    log = RunLog()
    texts: dict[int, _StampedTexts] = defaultdict(list)

    def collect(index: XdfIndex, stream: XdfStream, timestamp: float, text: str) -> None:
        if _is_run_recording(index):
            log.add(index, stream, timestamp, text)
        elif stream.text("type") != STATUS_TYPE:
            texts[stream.id].append((timestamp, text))

    index = XdfIndex(path)
    index.scan(collect)
    if _is_run_recording(index):
        return RunRecording(index, log, rate)
    return XdfRecording(index, _choose_stream(index, choice), texts, rate)


class XdfRecording(SegmentedRecording):
    """One numeric stream of another recorder's file. ``texts`` holds the events of each text stream, by number."""

    def __init__(self, index: XdfIndex, stream: XdfStream, texts: dict[int, _StampedTexts], rate: float | None) -> None:
        self._index = index
        self._stream = stream
        self.started = index.started
        self.warnings: list[str] = list(index.warnings)
        if not stream.has_footer and not index.warnings:
            self.warnings.append("The file was not closed by its recorder; everything in it is read")
        channels = channels_in_header(stream.header)
        rate = rate or stream.rate or self._derive_rate()
        limits.require_rate(rate, f"the stream {_name(stream)} of {index.path}")
        name = stream.text("name") or index.path.stem
        info = StreamInfo(name, rate, channels, stream.text("source_id"), stream.text("hostname"))
        self.info = detect_channel_kinds(info, self.read(0, min(stream.rows, DETECTION_SAMPLES)))
        self._row_times = RowTimes(self.info, self._corrected_timestamps(stream))
        self.warnings += self._row_times.warnings
        self.duration = self._row_times.segments[-1].end
        self.markers = merge_markers([self.trigger_markers(), *self._markers_of_other_streams(texts)], rate)

    def segments(self) -> Sequence[Segment]:
        return self._row_times.segments

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Rows ``start`` up to ``stop`` as (samples, channels), in the stream's own number type and units."""
        return self._index.read(self._stream, start, stop)["values"].copy()

    def _derive_rate(self) -> float:
        rows = self._index.read(self._stream, 0, min(self._stream.rows, _RATE_ESTIMATE_ROWS))
        rate = rate_from_timestamps(rows["timestamp"])
        if rate is None:
            raise InputError(f"the stream {_name(self._stream)} states no sampling rate; give it with --rate")
        self.warnings.append(f"The stream states no sampling rate; its time stamps give {rate:g} Hz")
        return rate

    def _corrected_timestamps(self, stream: XdfStream) -> Iterator[Floats]:
        correction = _ClockCorrection(stream)
        for page in stream.pages:
            yield correction.apply(self._index.read_page(stream, page)["timestamp"])

    def _markers_of_other_streams(self, texts: dict[int, _StampedTexts]) -> list[list[Marker]]:
        """The markers of each stream. Also warns of the numeric streams that hold no markers, and so are left out."""
        markers = []
        left_out = []
        for stream in self._index.streams.values():
            if stream.id in texts:
                timestamps, labels = zip(*texts[stream.id], strict=True)
                corrected = _ClockCorrection(stream).apply(np.array(timestamps))
                markers.append(self._place_markers(stream, _tidied(stream, corrected, labels)))
            elif stream is self._stream or not stream.rows:
                continue
            elif _holds_marker_codes(stream) or annotation_names(stream.header):
                markers.append(self._place_markers(stream, self._read_codes(stream)))
            else:
                left_out.append(_name(stream))
        if left_out:
            self.warnings.append(f"Read the stream {_name(self._stream)}; left out {', '.join(left_out)}")
        return markers

    def _read_codes(self, stream: XdfStream) -> list[Marker]:
        """The events in a numeric marker stream, at their corrected timestamps."""
        values = self._index.read(stream, 0, stream.rows)["values"]
        timestamps = np.concatenate(list(self._corrected_timestamps(stream)))
        if not stream.rate and (names := annotation_names(stream.header)):
            return annotations_in(names, values, timestamps)
        if stream.rate and stream.channel_count == 1:
            triggers = TriggerLine("", level=0.0).push(values[:, 0], 0.0, stream.rate)
            times = timestamps[[round(marker.time * stream.rate) for marker in triggers]]
            return _tidied(stream, times, [marker.text for marker in triggers])
        rows = np.arange(len(values))
        if stream.rate:  # Several sampled lines make one event when any changes, unless all are then 0.
            changed = np.concatenate(([True], (values[1:] != values[:-1]).any(axis=1)))
            rows = np.flatnonzero(changed & (values != 0).any(axis=1))
        texts = [", ".join(f"{value:.15g}" for value in row) for row in values[rows].tolist()]
        return _tidied(stream, timestamps[rows], texts)

    def _place_markers(self, stream: XdfStream, stamped: Sequence[Marker]) -> list[Marker]:
        """Turn events on the recorder's clock into markers in run time."""
        events = [event for event in stamped if event.text and not math.isnan(event.time)]
        markers = self._markers_near_samples(events, self._row_times.timeline.time_of)
        if markers or not events:
            return markers
        # Clock offsets are timed by LSL's clock and lie among the samples, so they tie the two together roughly.
        shifts = [
            self._row_times.time_of_row(int(row)) - time - value for row, time, value in self._stream.clock_offsets
        ]
        shift = float(np.median(shifts)) if shifts else math.nan
        markers = self._markers_near_samples(events, lambda timestamp: timestamp + shift)
        outcome = "their alignment is approximate, to about a second" if markers else "they are left out"
        self.warnings.append(f"The markers of {_name(stream)} were stamped by another clock than the EEG; {outcome}")
        return markers

    def _markers_near_samples(
        self, events: Sequence[Marker], run_time_of: Callable[[float], float | None]
    ) -> list[Marker]:
        markers = []
        for event in events:
            time = run_time_of(event.time)
            if time is not None and -_OTHER_CLOCK_SECONDS < time < self.duration + _OTHER_CLOCK_SECONDS:
                markers.append(Marker(time, event.text, event.duration))
        return markers


class _ClockCorrection:
    """Turns one stream's timestamps, in order, into times on the recorder's clock."""

    def __init__(self, stream: XdfStream) -> None:
        self._period = 1 / stream.rate if stream.rate > 1e-6 else 0.0
        self._last_timestamp = math.nan
        _, times, offsets = stream.clock_offsets.T
        is_reset = (np.abs(np.diff(offsets)) > _CLOCK_RESET_SECONDS) | (np.diff(times) < 0)
        groups = np.split(np.arange(len(times)), np.flatnonzero(is_reset) + 1)
        self._spans = [(times[rows], _running_median(offsets[rows])) for rows in groups if len(rows)]
        """The times and the offsets between each two resets of the sender's clock. Past spans are dropped."""

    def apply(self, timestamps: Floats) -> Floats:
        """Correct the next timestamps. A sample that has none follows the one before it by one period."""
        with np.errstate(invalid="ignore"):
            timestamps = np.where(np.abs(timestamps) < LARGEST_TIMESTAMP, timestamps, np.nan)
        timestamps = np.concatenate(([self._last_timestamp], timestamps))
        rows = np.arange(len(timestamps))
        last_known = np.maximum.accumulate(np.where(np.isnan(timestamps), 0, rows))
        timestamps = timestamps[last_known] + (rows - last_known) * self._period
        self._last_timestamp = timestamps[-1]
        if self._spans:
            jumps = np.flatnonzero(np.abs(np.diff(timestamps)) > _CLOCK_RESET_SECONDS) + 1
            timestamps = np.concatenate([self._add_offsets(piece) for piece in np.split(timestamps, jumps)])
        return timestamps[1:]

    def _add_offsets(self, timestamps: Floats) -> Floats:
        """Use the present span of the sender's clock, or a later one that lies nearer to the timestamps."""
        first = timestamps[0]
        distances = [max(times[0] - first, first - times[-1], 0) for times, _ in self._spans]
        del self._spans[: int(np.argmin(distances))]
        times, offsets = self._spans[0]
        return timestamps + np.interp(timestamps, times, offsets)


def _running_median(offsets: Floats) -> Floats:
    """Smooth clock offsets, because a single one can be off by a network delay."""
    padded = np.pad(offsets, _MEDIAN_OFFSETS // 2, mode="edge")
    return np.asarray(np.median(np.lib.stride_tricks.sliding_window_view(padded, _MEDIAN_OFFSETS), axis=1))


def _is_run_recording(index: XdfIndex) -> bool:
    return index.header.find("entrowatch") is not None


def _name(stream: XdfStream) -> str:
    return f"{stream.text('name')!r} (number {stream.id})"


def _tidied(stream: XdfStream, timestamps: Floats, texts: Sequence[str]) -> list[Marker]:
    tidy = MarkerTexts(stream.text("name"), is_numeric=stream.layout is not None).tidy
    return [Marker(time, tidy(time, text)) for time, text in zip(timestamps.tolist(), texts, strict=True)]


def _holds_marker_codes(stream: XdfStream) -> bool:
    return kind_of(stream.text("type")) == "trigger" or (not stream.rate and stream.channel_count == 1)


def _choose_stream(index: XdfIndex, choice: str | None) -> XdfStream:
    """The one stream that ``choice`` names, or without a choice the one EEG stream."""
    with_samples = [stream for stream in index.streams.values() if stream.rows]
    found = _likely_eeg_streams(with_samples) if choice is None else _streams_called(choice, with_samples)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{index.path} holds several EEG streams: {', '.join(map(_name, found))}."
            f" Add the name or number of one to the file's name, as in '{index.path.name}#{found[0].id}'"
        )
    contents = ", ".join(map(_name_and_type, index.streams.values())) or "none"
    wanted = "EEG stream" if choice is None else f"numeric stream {choice!r}"
    raise InputError(". ".join((f"{index.path} holds no {wanted} with samples; it has {contents}", *index.warnings)))


def _streams_called(choice: str, streams: Sequence[XdfStream]) -> list[XdfStream]:
    by_number = [stream for stream in streams if str(stream.id) == choice]
    return by_number or [stream for stream in streams if stream.text("name").lower() == choice.lower()]


def _likely_eeg_streams(streams: Sequence[XdfStream]) -> list[XdfStream]:
    """Those of type EEG, or else the regular ones of no known other type, if possible at a rate that EEG can have."""
    declared = [stream for stream in streams if stream.text("type").lower() in ("eeg", "exg")]
    regular = [s for s in streams if s.rate and not kind_of(s.text("type")) and s.text("type").lower() != "audio"]
    fast_enough = [stream for stream in regular if stream.rate >= limits.LOWEST_RATE]
    return declared or fast_enough or regular


def _name_and_type(stream: XdfStream) -> str:
    description = f"{_name(stream)} of type {stream.text('type')!r}"
    return f"{description} (empty)" if stream.layout and not stream.rows else description
