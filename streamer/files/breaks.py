"""Breaks in a recording, which become gaps even where the file stores its samples as one stretch."""

import math
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from entrowatch.streamer import limits
from entrowatch.streamer.files.recording import Segment, SegmentedRecording
from entrowatch.streamer.items import Chunk, Marker, StreamInfo
from entrowatch.streamer.text import list_names

_FILLED = ("BAD_ACQ_SKIP", "BAD_gap", "BAD_disconnection")
"""The annotations of rows that only stand in for samples, as MNE, entrowatch and ANT write them."""
_JOINED = re.compile(r"(BAD |EDGE )?boundary|New Segment/?|32766|Amplifier reconnected")
"""The annotations of a join, as EEGLAB, MNE, BrainVision, GDF and ANT write them."""
_EARLY_ROWS = 0.25
"""A break begins at the first row at or after its time, which may be rounded up by this much."""
_LONGEST_PAUSE_SECONDS = limits.SECONDS / 12
"""A longer pause is a fault of the recorder's clock."""


class Break(NamedTuple):
    """A break at ``time``, in seconds as the file counts them. With neither length, that is unknown."""

    time: float
    filled: float = 0.0
    """The seconds of rows that stand in for the missing samples."""
    skipped: float = 0.0
    """The seconds that are missing and have no rows."""


def breaks_by_clock(readings: Iterable[tuple[float, float]]) -> list[Break]:
    """The breaks between the parts of a recording. Each part gives its time in the file, and what a clock read then."""
    return [
        Break(time, skipped=(clock - last_clock) - (time - last_time))
        for (last_time, last_clock), (time, clock) in pairwise(readings)
    ]


def split_off_breaks(annotations: Iterable[Marker]) -> tuple[list[Marker], list[Break]]:
    """The annotations that are events, and the breaks that the others mark."""
    markers = []
    breaks = []
    for annotation in annotations:
        text = annotation.text.removeprefix("Comment/")  # An export to BrainVision makes each annotation a comment.
        if text in _FILLED:
            breaks.append(Break(annotation.time, filled=annotation.duration))
        elif _JOINED.fullmatch(text):
            breaks.append(Break(annotation.time))
        else:
            markers.append(annotation)
    return markers, breaks


class BreakableRecording(SegmentedRecording):
    """A recording whose reader sets ``_segments`` and ``markers`` as the file counts time, and then calls ``_cut``."""

    _segments: Sequence[Segment]
    _has_marked_breaks = False
    """Whether its gaps are breaks that the recorder has marked, and not just jumps in the times of the samples."""

    def segments(self) -> Sequence[Segment]:
        return self._segments

    def _chunk(self, info: StreamInfo, time: float, start: int, stop: int) -> Chunk:
        """The gaps in an export of a run are that run's losses."""
        is_pause = self._has_marked_breaks and not self.has_stored_kinds
        return Chunk(info, time, self.read(start, stop), follows_pause=is_pause)

    def _cut(self, breaks: Sequence[Break]) -> None:
        """Make a gap of each break, move what follows a pause to its true time, and set ``duration``.

        If a break's length is unknown, the sample before it becomes the gap, so that no time is moved.
        """
        self.duration = self._segments[-1].end
        if not breaks:
            return
        self.uncut = copy(self)
        self._has_marked_breaks = True
        rate = self.info.sampling_frequency
        segments = []
        pauses = []
        unknown = []
        moved = 0.0
        for segment, cuts in zip(self._segments, self._cuts_by_segment(breaks), strict=True):
            start = segment.start
            for row, (filled, skipped) in sorted(cuts.items()):
                if not filled and not start < row < segment.stop:
                    continue  # There is a gap here already.
                stop = row if filled or skipped else row - 1
                segments.append(Segment(self.info, segment.time_of_row(start) + moved, start, stop))
                start = max(start, row + filled)
                if stop < row:
                    unknown.append(f"{segment.time_of_row(row) + moved:g} s")
                elif skipped:
                    moved += skipped / rate
                    pauses.append((segment.time_of_row(row) - _EARLY_ROWS / rate, moved))
            segments.append(Segment(self.info, segment.time_of_row(start) + moved, start, segment.stop))
        self._segments = [segment for segment in segments if segment.start < segment.stop] or self._segments
        self.duration = self._segments[-1].end
        self.pauses = pauses
        self.markers = [replace(marker, time=self.run_time(marker.time)) for marker in self.markers]
        self.warnings = list(self.warnings)
        if pauses:
            self.warnings.append(
                f"The recording has pauses: {len(pauses)}, of {moved:g} s in all. Times include them, so they are later"
                " than in a program that closes the pauses up"
            )
        if unknown:
            times = list_names(unknown, 5)
            self.warnings.append(
                f"The recording was paused for an unknown time at {times}; a gap of one sample marks it"
            )

    def _cuts_by_segment(self, breaks: Sequence[Break]) -> list[dict[int, tuple[int, int]]]:
        """For each segment, by the row of each break, how many rows are filled in and how many are skipped."""
        rate = self.info.sampling_frequency
        cuts: list[dict[int, tuple[int, int]]] = [defaultdict(lambda: (0, 0)) for _ in self._segments]
        for each in breaks:
            if not math.isfinite(each.time):
                continue
            index = max(0, bisect_right(self._segments, each.time, key=lambda segment: segment.time) - 1)
            row, stop = (self._segments[index].row_at(each.time + s - _EARLY_ROWS / rate) for s in (0, each.filled))
            skipped = round(each.skipped * rate) if 0 < each.skipped < _LONGEST_PAUSE_SECONDS else 0
            cuts[index][row] = max(cuts[index][row], (stop - row, skipped))  # A file may mark one break in two ways.
        return cuts
