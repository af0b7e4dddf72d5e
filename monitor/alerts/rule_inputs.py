"""The values that rules read, on their own montage. What the run does not measure anyway is measured here."""

from collections.abc import Callable, Collection, Mapping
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
    """Consecutive steps on one montage. ``times`` is (steps,), and every other array is (steps, channels)."""

    times: Floats
    values: Mapping[str, Floats]
    artefacts: Integers
    """The flags of both electrodes of each derivation."""
    usable: Mask
    drivers: Callable[[int, int], dict[str, float]] | None = None
    """For a step and a channel, the inputs that raised its seizure score most, with the log odds that each added."""

    def part(self, start: int, stop: int) -> "RuleInputs":
        """The steps from ``start`` up to ``stop``."""
        values = {name: rows[start:stop] for name, rows in self.values.items()}
        return RuleInputs(self.times[start:stop], values, self.artefacts[start:stop], self.usable[start:stop])


class MontageMeasures:
    """Turns the blocks of one gapless stretch into the inputs of the rules that share a montage."""

    def __init__(self, montage: Montage, context: Context, measures: Mapping[str, MeasureSettings]) -> None:
        self._montage = montage
        self._settings = measures
        known = np.array(context.unit_known)
        both_known = known[montage.first] & known[montage.second]
        self.context = replace(context, channels=montage.names, unit_known=tuple(both_known.tolist()))
        self._wanted: Collection[str] = ()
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
        self._wanted = columns
        self._running = running
        self._start_times = {name: time for name, time in self._start_times.items() if name in running}
        self._deepest_level = max((self._settings[name].deepest_level(analysis) for name in running), default=0)
        self._reads_raw = any(self._settings[name].reads_raw for name in running)

    def read(self, block: Block) -> RuleInputs:
        """The inputs for a block of the recorded channels."""
        flags = block.values.get("artefacts")
        artefacts = np.zeros(block.valid_seconds.shape, dtype=np.int64) if flags is None else flags.astype(np.int64)
        if self._montage.is_recorded:
            block = replace(block, values=dict(block.values))
        else:
            artefacts = artefacts[:, self._montage.first] | artefacts[:, self._montage.second]
            block = self._derive(block, artefacts)
        valid_seconds = block.valid_seconds
        for name, measure in self._running.items():
            # A measure that a changed rule has just started needs its time to warm up.
            start = self._start_times.setdefault(name, block.times[0] - self.context.analysis.step_seconds)
            block.valid_seconds = np.minimum(valid_seconds, (block.times - start)[:, None] + 1e-6)
            block.values.update(measure.update(block))
        values = {name: rows for name, rows in block.values.items() if name in self._wanted}
        return RuleInputs(block.times, values, artefacts, (artefacts & UNUSABLE.value) == 0)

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
            valid_seconds=np.minimum(valid_seconds[:, montage.first], valid_seconds[:, montage.second], order="C"),
            values={"artefacts": artefacts.astype(np.float64)},
        )
