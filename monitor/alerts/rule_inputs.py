"""The values that rules read, on their own montage. What the run does not measure anyway is measured here."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from entrowatch.monitor.measures.compiled import Floats, Integers
from entrowatch.monitor.measures.measure import Block, Context, Measure, MeasureSettings
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE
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

    @cached_property
    def values(self) -> dict[str, Floats]:
        """The (steps, channels) view of each column of ``table``, by name."""
        return {name: self.table[:, column] for name, column in self.columns.items()}

    def locate(self, names: Iterable[str]) -> list[int]:
        """Where these measures lie in ``table``. One that is not read gets the last column, which is all NaN."""
        return [self.columns.get(name, -1) for name in names]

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
        known = np.array(context.unit_known)
        both_known = known[montage.first] & known[montage.second]
        self.context = replace(context, channels=montage.names, unit_known=tuple(both_known.tolist()))
        self.columns: dict[str, int] = {}
        """Where each of the selected columns lies in ``RuleInputs.table``."""
        self._running: dict[str, Measure] = {}
        self._start_times: dict[str, float] = {}
        self._deepest_level = 0
        self._reads_raw = False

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
        flags = block.values.get("artefacts")
        artefacts = np.zeros(block.valid_seconds.shape, dtype=np.int64) if flags is None else flags.astype(np.int64)
        if not self._montage.is_recorded:
            artefacts = artefacts.take(self._montage.first, axis=1) | artefacts.take(self._montage.second, axis=1)
            block = self._derive(block, artefacts)
        elif self._running:
            block = replace(block, values=dict(block.values))
        valid_seconds = block.valid_seconds
        start_of_block = float(block.times[0]) - self.context.analysis.step_seconds
        limited_from = None
        for name, measure in self._running.items():
            # A measure that a changed rule has just started needs its time to warm up.
            start = self._start_times.setdefault(name, start_of_block)
            if start != limited_from:
                block.valid_seconds = np.minimum(valid_seconds, (block.times - start)[:, None] + 1e-6)
                limited_from = start
            block.values.update(measure.update(block))
        unknown = np.full(artefacts.shape, np.nan)
        columns = [*(block.values.get(name, unknown) for name in self.columns), unknown]
        table = np.concatenate(columns, axis=1).reshape(len(artefacts), len(columns), -1)
        return RuleInputs(block.times, table, self.columns, artefacts, artefacts & _UNUSABLE_BITS == 0)

    def _derive(self, block: Block, artefacts: Integers) -> Block:
        """The same block on the montage. The filters are linear, so their outputs can be subtracted."""
        montage = self._montage
        valid_seconds = block.valid_seconds
        return Block(
            times=block.times,
            raw=montage.apply(block.raw if self._reads_raw else block.raw[:0]),
            raw_ends=block.raw_ends,
            signal=montage.apply(block.signal),
            coefficients=montage.apply(block.coefficients[: self._deepest_level]),
            valid_seconds=np.minimum(
                valid_seconds.take(montage.first, axis=1), valid_seconds.take(montage.second, axis=1)
            ),
            values={"artefacts": artefacts.astype(np.float64)},
        )
