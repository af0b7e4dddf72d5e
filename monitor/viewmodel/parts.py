"""What the views of a run take long to compute, in parts that are the same from a live run and from its files."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from entrowatch.monitor.engine.carry_over import marks_in
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.measures_writer import DECIMALS
from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.viewmodel.history import KnownLimits, limit_steps, with_limits
from entrowatch.monitor.viewmodel.trend_kind import EpochCutter
from entrowatch.monitor.viewmodel.trend_kinds import new_trends
from entrowatch.monitor.viewmodel.trends import Sums
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk, Command

_CHUNK_SECONDS = 64
_CHUNK_VALUES = 1 << 18
_LEAD_IN_SECONDS = 60.0
"""No clinical trend looks back further than this."""


@dataclass(frozen=True, eq=False)
class Part:
    """The values that were computed from a run, or from its recording, up to the run time ``reached``."""

    reached: float
    rows: tuple[tuple[str, Steps], ...] = ()
    """Each comes with the name of its trend, if there are several."""
    state: Any = None
    """Whatever else it takes to draw them."""
    sums: tuple[Sums, ...] = ()
    """The same rows in wide bins, if they have been summed."""

    @staticmethod
    def of(steps: Steps) -> "Part":
        """The measures of some steps, with the digits that ``measures.csv`` has."""
        with np.errstate(over="ignore"):
            values = {name: array.round(DECIMALS) for name, array in steps.values.items()}
        times = steps.times.round(DECIMALS)
        return Part(float(times[-1]), (("", Steps(times, steps.channels, values)),))

    @property
    def steps(self) -> list[Steps]:
        return [steps for _, steps in self.rows]

    @property
    def newest(self) -> float:
        """The run time of the last row."""
        return max((float(steps.times[-1]) for steps in self.steps), default=-math.inf)

    @property
    def is_well_formed(self) -> bool:
        """Whether every table has a row for each time and a column for each channel. Kernels do not check that."""
        return all(
            len(steps) and {table.shape for table in steps.values.values()} == {(len(steps), len(steps.channels))}
            for steps in self.steps
        )

    def between(self, after: float, stop: float) -> "Part":
        """Only the rows that are later than ``after``, up to ``stop``."""
        if all(after < steps.times[0] and steps.times[-1] <= stop for steps in self.steps):
            return self
        rows = []
        for name, steps in self.rows:
            kept = slice(*np.searchsorted(steps.times, (after, stop), "right"))
            if kept.stop > kept.start:
                values = {column: array[kept] for column, array in steps.values.items()}
                rows.append((name, Steps(steps.times[kept], steps.channels, values)))
        return Part(self.reached, tuple(rows), self.state)

    def in_single_precision(self) -> "Part":
        with np.errstate(over="ignore"):
            rows = [
                (name, replace(steps, values={key: array.astype(np.float32) for key, array in steps.values.items()}))
                for name, steps in self.rows
            ]
        return replace(self, rows=tuple(rows))

    @staticmethod
    def join(parts: list["Part"]) -> "Part":
        """Consecutive parts as one, in as few arrays as possible."""
        rows = sorted((row for part in parts for row in part.rows), key=lambda row: row[0])
        alike = groupby(rows, lambda row: (row[0], row[1].channels, tuple(row[1].values)))
        joined = tuple((name, Steps.join([steps for _, steps in group])) for (name, *_), group in alike)
        return Part(parts[-1].reached, joined, parts[-1].state)


class ClinicalParts:
    """Computes the trends that need epochs of the EEG. The state of a part is the stream's description."""

    def __init__(self, settings: Settings, commands: Iterable[Command] = ()) -> None:
        self._input = settings.input
        self.cutter = EpochCutter(new_trends(1.0, 0.0, 0), settings)
        self.cutter.marks = [mark for command in commands for mark in marks_in(command)]

    def of_chunk(self, eeg: Chunk) -> Part:
        return Part(eeg.end, tuple(self.cutter.cut(eeg)), eeg.info)

    def of_recording(self, recording: Recording, stop: float, after: float) -> Iterator[Part]:
        """The parts between two run times, and a few before them."""
        return map(self.of_chunk, _measured_chunks(recording, self._input, max(0.0, after - _LEAD_IN_SECONDS), stop))


class BaselineParts:
    """Collects the rules' baselines, and the limits that follow them. The state of a part is their ``known_limits``."""

    def __init__(self, settings: Settings) -> None:
        self._step = settings.analysis.step_seconds
        self._known: KnownLimits = {}

    def of_update(self, update: Update) -> Part:
        """The part for an update that has EEG."""
        assert update.eeg is not None
        relative = [limit for limit in update.limits if limit.baseline is not None]
        if update.steps is None or not relative:
            return Part(update.eeg.end, (), self._known)
        self._known = with_limits(self._known, relative, float(update.steps.times[0]) - self._step)
        return Part(update.eeg.end, (("", limit_steps(update.steps, relative)),), self._known)


def chunk_rows(recording: Recording, most_values: int) -> int:
    """How many samples to read at a time."""
    info = recording.info
    return max(1, min(round(_CHUNK_SECONDS * info.sampling_frequency), most_values // len(info.channels)))


def _measured_chunks(recording: Recording, settings: InputSettings, start: float, stop: float) -> Iterator[Chunk]:
    """The measured channels of a recording between two run times, in microvolts."""
    selection = Selection(recording.info, settings)
    for chunk in recording.chunks(chunk_rows(recording, _CHUNK_VALUES), start, stop):
        if chunk.info != selection.source:
            selection = Selection(chunk.info, settings)
        if selection.indices:
            yield selection.apply(chunk)
