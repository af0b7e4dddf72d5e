"""The values that rules read, on their montage. What the run does not measure anyway is measured here."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats, Integers
from entrowatch.monitor.measures.measure import Block, Context, Measure, MeasureSettings
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE
from entrowatch.monitor.montage import Montage

Mask: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class RuleInputs:
    """Consecutive steps; all but ``times`` is (steps, channels)."""

    times: Floats
    values: Mapping[str, Floats]
    artefacts: Integers
    usable: Mask

    def part(self, start: int, stop: int) -> "RuleInputs":
        values = {name: rows[start:stop] for name, rows in self.values.items()}
        return RuleInputs(self.times[start:stop], values, self.artefacts[start:stop], self.usable[start:stop])


class Reader:
    """Turns the blocks of one gapless stretch into readings on one montage."""

    def __init__(self, montage: Montage, context: Context, measures: Mapping[str, MeasureSettings]) -> None:
        self._montage, self._settings = montage, measures
        known = np.array(context.unit_known)
        both_known = tuple((known[montage.first] & known[montage.second]).tolist())
        self.context = replace(context, channels=montage.names, unit_known=both_known)
        self._wanted: Collection[str] = ()
        self._running: dict[str, Measure] = {}
        self._born: dict[str, float] = {}
        self._levels, self._reads_raw = 0, False

    def want(self, columns: Collection[str]) -> None:
        """Have these columns in the readings from now on. A measure that is running keeps its state."""
        analysis, running = self.context.analysis, {}
        for name, measure in sorted(self._settings.items(), key=lambda entry: entry[1].stage):
            in_block = measure.enabled and self._montage.is_recorded
            if not in_block and any(column.name in columns for column in measure.columns(analysis)):
                running[name] = self._running.get(name) or measure.build(self.context)
        self._wanted, self._running = columns, running
        self._born = {name: time for name, time in self._born.items() if name in running}
        self._levels = max((self._settings[name].deepest_level(analysis) for name in running), default=0)
        self._reads_raw = any(self._settings[name].reads_raw for name in running)

    def read(self, block: Block) -> RuleInputs:
        montage, flags = self._montage, block.values.get("artefacts")
        artefacts = np.zeros(block.valid_seconds.shape, dtype=np.int64) if flags is None else flags.astype(np.int64)
        if montage.is_recorded:
            block = replace(block, values=dict(block.values))
        else:
            artefacts = artefacts[:, montage.first] | artefacts[:, montage.second]
            raw = block.raw if self._reads_raw else block.raw[:0]
            raw, signal, coefficients = map(montage.apply, (raw, block.signal, block.coefficients[: self._levels]))
            valid_seconds = np.minimum(
                block.valid_seconds[:, montage.first], block.valid_seconds[:, montage.second], order="C"
            )
            values = {"artefacts": artefacts.astype(np.float64)}
            block = Block(block.times, raw, block.raw_ends, signal, coefficients, valid_seconds, values)
        valid_seconds = block.valid_seconds
        for name, measure in self._running.items():
            # One that a changed rule has just called for needs its time to warm up too.
            age = block.times - self._born.setdefault(name, block.times[0] - self.context.analysis.step_seconds)
            block.valid_seconds = np.minimum(valid_seconds, age[:, None] + 1e-6)
            block.values.update(measure.update(block))
        values = {name: rows for name, rows in block.values.items() if name in self._wanted}
        return RuleInputs(block.times, values, artefacts, (artefacts & UNUSABLE.value) == 0)
