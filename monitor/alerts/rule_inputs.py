"""The values that rules read, on their own montage. What the run does not measure anyway is measured here."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from entrowatch.monitor.measures.compiled import Floats, Integers, is_any
from entrowatch.monitor.measures.measure import Block, Context, Measure, MeasureSettings
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE
from entrowatch.monitor.measures.rounding import ROUNDING_TOLERANCE
from entrowatch.monitor.montage import Montage

Mask: TypeAlias = NDArray[np.bool_]

_UNUSABLE_BITS = UNUSABLE.value


@dataclass(eq=False)
class RuleInputs:
    """Consecutive steps on one montage. ``times`` is (steps,), and the flags are (steps, channels)."""

    times: Floats
    table: Floats
    """(steps, columns, channels): every measure that is read. The rules fill in the score and the seizure's times."""
    columns: Mapping[str, int]
    """Where each measure lies in ``table``."""
    artefacts: Integers
    """The flags of both electrodes of each derivation."""
    usable: Mask
    drivers: Callable[[int, int], dict[str, float]] | None = None
    """For a step and a channel, the inputs that raised its seizure score most, with the log odds that each added."""

    def __post_init__(self) -> None:
        self.values: dict[str, Floats] = {name: self.table[:, column] for name, column in self.columns.items()}
        """The (steps, channels) view of each column of ``table``, by name."""
        self.flagged = int(np.bitwise_or.reduce(self.artefacts, axis=None))
        """The bits of the artefacts that are flagged anywhere."""
        self._free_of = {_UNUSABLE_BITS & self.flagged: self.usable}

    def free_of(self, bits: int) -> Mask:
        """(steps, channels): where none of these artefacts is flagged. The array is shared, so do not change it."""
        bits &= self.flagged
        if bits not in self._free_of:
            self._free_of[bits] = np.logical_not(self.artefacts & bits)
        return self._free_of[bits]

    def locate(self, names: Iterable[str]) -> list[int]:
        """Where these measures lie in ``table``. One that is not read gets the last column, which is all NaN."""
        return [self.columns.get(name, -1) for name in names]

    def readable(self, columns: Integers) -> Mask:
        """(steps, channels): where a channel is usable, and has a value in each of these columns of ``table``."""
        is_unknown = np.isnan(self.table.take(columns, axis=1))
        return np.asarray(self.usable & ~is_unknown.any(axis=1)) if is_any(is_unknown) else self.usable

    def put(self, name: str, values: ArrayLike) -> None:
        """Fill in a column with values that broadcast to (steps, channels)."""
        self.table[:, self.columns[name]] = values

    def part(self, start: int, stop: int) -> "RuleInputs":
        """The steps from ``start`` up to ``stop``."""
        if stop - start == len(self.times):
            return self
        steps = slice(start, stop)
        return RuleInputs(self.times[steps], self.table[steps], self.columns, self.artefacts[steps], self.usable[steps])


class MontageMeasures:
    """Turns the blocks of one gapless stretch into the inputs of the rules that share a montage."""

    def __init__(self, montage: Montage, context: Context, measures: Mapping[str, MeasureSettings]) -> None:
        self._montage = montage
        self._settings = measures
        self._step_seconds = context.analysis.step_seconds
        known = np.array(context.unit_known)
        both_known = known[montage.first] & known[montage.second]
        self.context = replace(context, channels=montage.names, unit_known=tuple(both_known.tolist()))
        self.columns: dict[str, int] = {}
        """Where each of the selected columns lies in ``RuleInputs.table``."""
        self._running: dict[str, Measure] = {}
        self._start_times: dict[str, float] = {}
        self._start: float | None = None
        """The run time at which the first block began."""
        self._deepest_level = 0
        self._reads_raw = False
        self._no_samples = np.empty((0, len(montage.names)))

    def select(self, columns: Collection[str]) -> None:
        """Provide these columns from now on. A measure that is running already keeps its state."""
        analysis = self.context.analysis
        running = {}
        for name, measure in sorted(self._settings.items(), key=lambda entry: entry[1].stage):
            is_in_block = measure.enabled and self._montage.is_recorded
            if not is_in_block and any(column.name in columns for column in measure.columns(analysis)):
                running[name] = self._running.get(name) or measure.build(self.context)
        self.columns = {name: index for index, name in enumerate(sorted(columns))}
        self._running = running
        self._start_times = {name: time for name, time in self._start_times.items() if name in running}
        self._deepest_level = max((self._settings[name].deepest_level(analysis) for name in running), default=0)
        self._reads_raw = any(self._settings[name].reads_raw for name in running)

    def read(self, block: Block) -> RuleInputs:
        """The inputs for a block of the recorded channels."""
        montage = self._montage
        start_of_block = float(block.times[0]) - self._step_seconds
        if self._start is None:
            self._start = start_of_block
        flags = block.values["artefacts"] if "artefacts" in block.values else np.zeros(block.valid_seconds.shape)
        artefacts = flags.astype(np.int64)
        valid_seconds = block.valid_seconds
        if not montage.is_recorded:
            artefacts = artefacts.take(montage.first, axis=1) | artefacts.take(montage.second, axis=1)
            valid_seconds = np.minimum(valid_seconds.take(montage.first, 1), valid_seconds.take(montage.second, 1))
        usable = np.logical_not(artefacts & _UNUSABLE_BITS)
        if self._running:
            valid_seconds = np.minimum(valid_seconds, (block.times - self._start)[:, None] + ROUNDING_TOLERANCE)
        if not montage.is_recorded:
            block = self._derive(block, artefacts, valid_seconds)
        elif self._running:
            block = replace(block, values=dict(block.values))
        for name, measure in self._running.items():
            start = self._start_times.setdefault(name, start_of_block)
            block.valid_seconds = valid_seconds
            if start > self._start:  # A measure that a changed rule has just started needs its time to warm up.
                block.valid_seconds = np.minimum(valid_seconds, (block.times - start)[:, None] + ROUNDING_TOLERANCE)
            block.values.update(measure.update(block))
        unknown = valid_seconds * np.nan
        columns = [*(block.values.get(name, unknown) for name in self.columns), unknown]
        table = np.concatenate(columns, axis=1).reshape(len(artefacts), len(columns), -1)
        return RuleInputs(block.times, table, self.columns, artefacts, usable)

    def _derive(self, block: Block, artefacts: Integers, valid_seconds: Floats) -> Block:
        """The same block on the montage. The filters are linear, so their outputs can be subtracted."""
        montage = self._montage
        return Block(
            times=block.times,
            raw=montage.apply(block.raw) if self._reads_raw else self._no_samples,
            raw_ends=block.raw_ends,
            signal=montage.apply(block.signal),
            coefficients=montage.apply(block.coefficients[: self._deepest_level]),
            valid_seconds=valid_seconds,
            values={"artefacts": artefacts.astype(np.float64)},
            faults=block.faults,
        )
