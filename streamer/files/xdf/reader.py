"""XDF files: a run's own, or another recorder's with one EEG stream and any number of marker streams."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer import limits
from entrowatch.streamer.channel_detection import SHAPE_SAMPLES, recognise_by_shape
from entrowatch.streamer.channels import channels_in_header, kind_of
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording, Segment, SegmentedRecording
from entrowatch.streamer.files.timestamps import StampedRows, rate_from_stamps
from entrowatch.streamer.files.xdf.index import Stream, XdfIndex
from entrowatch.streamer.files.xdf.run_reader import RunLog, RunRecording
from entrowatch.streamer.files.xdf.writer import LOG_STREAM
from entrowatch.streamer.items import Floats, Marker, StreamInfo

_CLOCK_RESET = 1.0
"""Seconds. A larger step between two clock offsets is a restarted clock, not drift."""
_OTHER_CLOCK = 86_400.0
"""Seconds. Markers that lie this far from the samples were stamped by another clock."""
_SMOOTHING = 9
_SENDER = ("source_id", "hostname")


def open_xdf(path: Path, rate: float | None = None, choice: str | None = None) -> Recording:
    """``choice`` is the name or number of the stream to read from another recorder's file."""
    log, texts = RunLog(), defaultdict[int, list[tuple[float, str]]](list)

    def collect(index: XdfIndex, stream: Stream, stamp: float, text: str) -> None:
        if index.header.find("entrowatch") is None:
            texts[stream.id].append((stamp, text))
        elif stream.id == LOG_STREAM:
            log.add(index, text)

    index = XdfIndex(path, collect)
    if index.header.find("entrowatch") is not None:
        return RunRecording(index, log, rate)
    return XdfRecording(index, _choose(index, choice), texts, rate)


class XdfRecording(SegmentedRecording):
    """One numeric stream of another recorder's file."""

    def __init__(
        self, index: XdfIndex, stream: Stream, texts: dict[int, list[tuple[float, str]]], rate: float | None
    ) -> None:
        self._index, self._stream, self.started = index, stream, index.started
        self.warnings: list[str] = list(index.warnings)
        if not stream.has_footer and not index.warnings:
            self.warnings.append("The file was not closed by its recorder; everything in it is read")
        channels = channels_in_header(stream.header)
        rate = rate or stream.rate or self._derive_rate()
        limits.require_rate(rate, f"the stream {_name(stream)} of {index.path}")
        info = StreamInfo(stream.text("name") or index.path.stem, rate, channels, *map(stream.text, _SENDER))
        self.info = recognise_by_shape(info, self.read(0, min(stream.rows, SHAPE_SAMPLES)))
        self._placed = StampedRows(self.info, self._stamps(stream))
        self.warnings += self._placed.warnings
        self.duration = self._placed.segments[-1].end
        markers, ignored = self.trigger_markers(), []
        for other in index.streams.values():
            if other.id in texts or (other is not stream and other.rows and _holds_codes(other)):
                markers += self._markers(other, texts.get(other.id))
            elif other is not stream and other.rows:
                ignored.append(_name(other))
        if ignored:
            self.warnings.append(f"Read the stream {_name(stream)}; left out {', '.join(ignored)}")
        self.markers = sorted(markers, key=lambda marker: marker.time)

    def segments(self) -> Sequence[Segment]:
        return self._placed.segments

    def read(self, start: int, stop: int) -> NDArray[Any]:
        return self._index.read(self._stream, start, stop)["values"].copy()

    def _derive_rate(self) -> float:
        rate = rate_from_stamps(self._index.read(self._stream, 0, min(self._stream.rows, 10_000))["stamp"])
        if rate is None:
            raise InputError(f"the stream {_name(self._stream)} states no sampling rate; give it with --rate")
        self.warnings.append(f"The stream states no sampling rate; its time stamps give {rate:g} Hz")
        return rate

    def _stamps(self, stream: Stream) -> Iterator[Floats]:
        clock = _Clock(stream)
        for number in range(len(stream.pages)):
            yield clock.correct(self._index.page(stream, number)["stamp"])

    def _markers(self, stream: Stream, texts: list[tuple[float, str]] | None) -> list[Marker]:
        if texts is None:
            values = self._index.read(stream, 0, stream.rows)["values"]
            rows = np.arange(len(values))
            if stream.rate:  # a sampled trigger line: only changes to a code count
                changed = np.concatenate(([True], (values[1:] != values[:-1]).any(axis=1)))
                rows = np.flatnonzero(changed & (values != 0).any(axis=1))
            stamps = np.concatenate(list(self._stamps(stream)))[rows]
            names = [", ".join(f"{value:.15g}" for value in row) for row in values[rows].tolist()]
        else:
            stamps, names = _Clock(stream).correct(np.array([stamp for stamp, _ in texts])), [t for _, t in texts]
        events = [(stamp, name) for stamp, name in zip(stamps.tolist(), names, strict=True) if name and stamp == stamp]
        time_of = self._placed.timeline.time_of
        markers = [Marker(time, name) for stamp, name in events if (time := time_of(stamp)) is not None]
        if any(map(self._is_near, markers)) or not events:
            return list(filter(self._is_near, markers))
        # Clock offsets are timed by LSL's clock and lie among the samples, so they tie the two together roughly.
        ties = [self._placed.time_of_row(int(row)) - time - value for row, time, value in self._stream.clock_offsets]
        shift = float(np.median(ties)) if ties else math.nan
        markers = list(filter(self._is_near, (Marker(stamp + shift, name) for stamp, name in events)))
        outcome = "their alignment is approximate, to about a second" if markers else "they are left out"
        self.warnings.append(f"The markers of {_name(stream)} were stamped by another clock than the EEG; {outcome}")
        return markers

    def _is_near(self, marker: Marker) -> bool:
        return -_OTHER_CLOCK < marker.time < self.duration + _OTHER_CLOCK


class _Clock:
    """Turns one stream's stamps, in order, into times on the recorder's clock."""

    def __init__(self, stream: Stream) -> None:
        self._period, self._last = 1 / stream.rate if stream.rate > 1e-6 else 0.0, math.nan
        offsets = stream.clock_offsets
        resets = np.flatnonzero((np.abs(np.diff(offsets[:, 2])) > _CLOCK_RESET) | (np.diff(offsets[:, 1]) < 0)) + 1
        self._runs = [(run[:, 1].copy(), _smooth(run[:, 2])) for run in np.split(offsets, resets) if len(run)]
        self._run = 0

    def correct(self, stamps: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            stamps = np.concatenate(([self._last], np.where(np.abs(stamps) < 1e20, stamps, np.nan)))
        rows = np.arange(len(stamps))
        known = np.maximum.accumulate(np.where(np.isnan(stamps), 0, rows))
        stamps = stamps[known] + (rows - known) * self._period  # a sample without a stamp follows the one before
        self._last = stamps[-1]
        pieces = np.split(stamps, np.flatnonzero(np.abs(np.diff(stamps)) > _CLOCK_RESET) + 1)
        return np.concatenate([self._shift(piece) for piece in pieces] if self._runs else pieces)[1:]

    def _shift(self, stamps: Floats) -> Floats:
        """Add the offsets of the present run of the sender's clock, or of a later one that fits the stamps better."""
        misses = [max(times[0] - stamps[0], stamps[0] - times[-1], 0) for times, _ in self._runs[self._run :]]
        self._run += int(np.argmin(misses))
        return stamps + np.interp(stamps, *self._runs[self._run])


def _smooth(values: Floats) -> Floats:
    """A running median: a single offset can be off by a network delay."""
    padded = np.pad(values, _SMOOTHING // 2, mode="edge")
    return np.asarray(np.median(np.lib.stride_tricks.sliding_window_view(padded, _SMOOTHING), axis=1))


def _name(stream: Stream) -> str:
    return f"{stream.text('name')!r} (number {stream.id})"


def _holds_codes(stream: Stream) -> bool:
    return kind_of(stream.text("type")) == "trigger" or (not stream.rate and stream.channel_count == 1)


def _choose(index: XdfIndex, choice: str | None) -> Stream:
    streams = list(index.streams.values())
    filled = [stream for stream in streams if stream.rows]
    if choice is not None:
        found = [s for s in filled if str(s.id) == choice] or [
            s for s in filled if s.text("name").lower() == choice.lower()
        ]
    else:
        regular = [s for s in filled if s.rate and not kind_of(s.text("type")) and s.text("type").lower() != "audio"]
        found = [s for s in filled if s.text("type").lower() in ("eeg", "exg")]
        found = found or [s for s in regular if s.rate >= limits.LOWEST_RATE] or regular
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(
            f"{index.path} holds several EEG streams: {', '.join(map(_name, found))}."
            f" Add the name or number of one to the file's name, as in '{index.path.name}#{found[0].id}'"
        )
    held = ", ".join(
        f"{_name(s)} of type {s.text('type')!r}" + " (empty)" * bool(s.layout and not s.rows) for s in streams
    )
    wanted = "EEG stream" if choice is None else f"numeric stream {choice!r}"
    raise InputError(
        ". ".join((f"{index.path} holds no {wanted} with samples; it has {held or 'none'}", *index.warnings))
    )
