"""A study at one moment: a copy from which tables, figures and views are made at leisure."""

from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.erp import comparisons
from entrowatch.monitor.erp.average import Average
from entrowatch.monitor.erp.comparisons import Comparison
from entrowatch.monitor.erp.grid import Grid
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.study import Study, Sweep
from entrowatch.monitor.erp.tally import Tally
from entrowatch.streamer.items import Floats

_MOST_SHOWN, _MOST_CHOSEN = 6, 4


@dataclass(frozen=True, eq=False)
class Results:
    settings: ErpSettings
    grid: Grid
    pooled: dict[str, Tally]
    recordings: dict[str, dict[str, Tally]]
    names: list[str]
    """The conditions that have an average."""
    reference: str | None
    sweeps: list[Sweep]
    sweep_times: Floats
    culprits: Counter[str]
    advice: list[str]

    @staticmethod
    def of(study: Study) -> "Results | None":
        """None before the first sample. From any thread."""
        with study.lock:
            if study.grid is None or study.adviser is None:
                return None
            pooled = deepcopy(study.pooled)
            alone = len(study.recordings) == 1
            return Results(
                study.settings,
                study.grid,
                pooled,
                dict.fromkeys(study.recordings, pooled) if alone else deepcopy(study.recordings),
                study.averaged,
                study.reference,
                list(study.sweeps),
                study.grid.times[study.sweep_rows],
                study.adviser.culprits.copy(),
                study.adviser.advice(),
            )

    @cached_property
    def shown(self) -> list[str]:
        """The conditions that pictures have room for: the reference and the commonest."""
        ranked = sorted(self.names, key=lambda name: (name != self.reference, -self.pooled[name].accepted))
        return [name for name in self.names if name in ranked[:_MOST_SHOWN]]

    @cached_property
    def averages(self) -> dict[str, Average]:
        return {name: Average(self.pooled[name].wave.mean, self.grid, self.settings) for name in self.names}

    @cached_property
    def differences(self) -> dict[str, Average]:
        """Every other condition less the reference."""
        if self.reference is None:
            return {}
        base = self.averages[self.reference]
        others = ((name, average) for name, average in self.averages.items() if average is not base)
        return {name: replace(base, microvolts=average.microvolts - base.microvolts) for name, average in others}

    @cached_property
    def tests(self) -> list[Comparison]:
        found = []
        for recording, tallies in self.recordings.items():
            present = {name: tallies[name] for name in self.names if name in tallies}
            found += comparisons.within(recording, present, self.reference, self.settings)
        if len(recordings := list(self.recordings.values())) > 1:
            found += comparisons.across(recordings, self.names, self.reference, self.grid, self.settings)
        return found

    @property
    def main_tests(self) -> list[Comparison]:
        """Across recordings if there are several, of the conditions that are shown; Tsallis follows Shannon closely."""
        tests = (test for test in self.tests if test.recording is None or len(self.recordings) == 1)
        return [test for test in tests if test.side.condition in self.shown and test.measure != "tsallis"]

    @cached_property
    def contrast(self) -> tuple[str, Average] | None:
        """The wave that most is expected of: the rarest condition less the reference, or else the commonest alone."""
        if others := [name for name in self.shown if name in self.differences]:
            name = min(others, key=lambda name: self.pooled[name].accepted)
            return f"{name} − {self.reference}", self.differences[name]
        name = max(self.shown, key=lambda name: self.pooled[name].accepted, default="")
        return (name, self.averages[name]) if name else None

    def clearest(self, count: int) -> list[int]:
        """The channels whose peak of ``contrast`` is largest against the scatter of their sweeps."""
        if self.contrast is None:
            return []
        column = max(self.pooled.values(), key=lambda tally: tally.accepted).smooth.error.mean(axis=0)
        noise = np.where(column > 1e-9, column, np.inf) if np.isfinite(column).any() else 1.0
        clarity = np.nan_to_num(np.abs(self.contrast[1].peaks()[1]) / noise, nan=-1.0)
        return [int(index) for index in np.argsort(-clarity, kind="stable")[:count]]

    @cached_property
    def chosen(self) -> list[int]:
        """The channels that ``show`` names, or else the clearest."""
        indices = {name.lower(): index for index, name in enumerate(self.grid.channels)}
        named = [indices[name.lower()] for name in self.settings.show if name.lower() in indices]
        return list(dict.fromkeys(named)) or self.clearest(_MOST_CHOSEN)

    def image(self, condition: str, channel: int, newest: int | None = None) -> NDArray[np.float32]:
        """(sweeps, times, Shannon and Tsallis), the oldest first."""
        rows = [sweep.entropies[:, channel] for sweep in self.sweeps if sweep.condition == condition]
        return np.array(rows[-(newest or 0) :], np.float32).reshape(-1, len(self.sweep_times), 2)

    def average_at(self, condition: str, channel: int) -> Average:
        """Of one channel alone, which is quicker to analyse."""
        grid = replace(self.grid, channels=(self.grid.channels[channel],))
        return Average(self.averages[condition].microvolts[:, [channel]], grid, self.settings)
