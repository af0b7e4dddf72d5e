"""A copy of a study at one moment, from which tables, figures and views are made while the study goes on."""

from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.erp.analysis import Average
from entrowatch.monitor.erp.comparisons import TTest, across_recordings, within_recording
from entrowatch.monitor.erp.epochs import Grid
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.study import Study, SweepEntropies, Tally
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.items import Floats

_MAX_SHOWN_CONDITIONS = 6
_DEFAULT_CHANNEL_COUNT = 4


@dataclass(frozen=True, eq=False)
class Results:
    """The averages, peaks and tests of a study. Fields without a description are those of ``Study``."""

    settings: ErpSettings
    grid: Grid
    pooled: dict[str, Tally]
    recordings: dict[str, dict[str, Tally]]
    averaged: list[str]
    reference: str | None
    sweeps: list[SweepEntropies]
    sweep_times: Floats
    """The times of the values in ``sweeps``, in seconds from the marker."""
    rejected_by: Counter[str]
    """The number of trials that each channel has rejected."""
    advice: list[str]
    """The sentences of the study's ``Adviser``."""

    @staticmethod
    def of(study: Study) -> "Results | None":
        """The current results, or None before the first sample. Any thread may call this."""
        with study.lock:
            if study.grid is None or study.adviser is None:
                return None
            pooled = deepcopy(study.pooled)
            # The tallies of a single recording equal the pooled ones, so they need no copy of their own.
            is_single = len(study.recordings) == 1
            return Results(
                settings=study.settings,
                grid=study.grid,
                pooled=pooled,
                recordings=dict.fromkeys(study.recordings, pooled) if is_single else deepcopy(study.recordings),
                averaged=study.averaged,
                reference=study.reference,
                sweeps=list(study.sweeps),
                sweep_times=study.grid.times[study.sweep_rows],
                rejected_by=study.adviser.rejected_by.copy(),
                advice=study.adviser.advice(),
            )

    @cached_property
    def shown_conditions(self) -> list[str]:
        """The conditions that pictures have room for: the reference and the commonest others."""
        ranked = sorted(self.averaged, key=lambda name: (name != self.reference, -self.pooled[name].accepted))
        return [name for name in self.averaged if name in ranked[:_MAX_SHOWN_CONDITIONS]]

    @cached_property
    def averages(self) -> dict[str, Average]:
        return {name: Average(self.pooled[name].microvolts.mean, self.grid, self.settings) for name in self.averaged}

    @cached_property
    def differences(self) -> dict[str, Average]:
        """The average of every other condition minus that of the reference."""
        if self.reference is None:
            return {}
        reference = self.averages[self.reference]
        return {
            name: replace(average, microvolts=average.microvolts - reference.microvolts)
            for name, average in self.averages.items()
            if name != self.reference
        }

    @cached_property
    def tests(self) -> list[TTest]:
        """The tests within each recording, and then those across recordings if there are several."""
        tests = []
        for recording, tallies in self.recordings.items():
            present = {name: tallies[name] for name in self.averaged if name in tallies}
            tests += within_recording(recording, present, self.reference, self.settings)
        if len(self.recordings) > 1:
            recordings = list(self.recordings.values())
            tests += across_recordings(recordings, self.averaged, self.reference, self.grid, self.settings)
        if self.settings.average is not None:  # The sweeps are not known, and one average alone cannot be tested.
            return [test for test in tests if test.of == "average" and test.group.n.max() > 1]
        return tests

    @property
    def main_tests(self) -> list[TTest]:
        """The tests of the shown conditions: across recordings if there are several, or else within the one.

        Tsallis entropy is left out, because it follows Shannon entropy closely.
        """
        tests = (test for test in self.tests if test.recording is None or len(self.recordings) == 1)
        return [test for test in tests if test.group.condition in self.shown_conditions and test.measure != "tsallis"]

    @cached_property
    def contrast(self) -> tuple[str, Average] | None:
        """The name and the wave in which a response is most likely, or None without an accepted trial.

        That is the rarest condition minus the reference or, without a reference, the commonest condition.
        """
        accepted = {name: self.pooled[name].accepted for name in self.shown_conditions}
        if not accepted:
            return None
        if self.differences:
            rarest = min((name for name in accepted if name != self.reference), key=lambda name: accepted[name])
            return f"{rarest} − {self.reference}", self.differences[rarest]
        commonest = max(accepted, key=lambda name: accepted[name])
        return commonest, self.averages[commonest]

    def clearest(self, count: int) -> list[int]:
        """The indices of the ``count`` channels whose peak of ``contrast`` is largest against their standard error."""
        if self.contrast is None:
            return []
        commonest = max(self.pooled.values(), key=lambda tally: tally.accepted)
        error = commonest.smoothed.standard_error.mean(axis=0)
        # A flat channel comes last. A single sweep has no standard error, so the peaks alone then decide.
        noise = np.where(error > 1e-9, error, np.inf) if np.isfinite(error).any() else 1.0
        _, peaks = self.contrast[1].peaks()
        clarity = np.nan_to_num(np.abs(peaks) / noise, nan=-1.0)
        return [int(index) for index in np.argsort(-clarity, kind="stable")[:count]]

    @cached_property
    def chosen(self) -> list[int]:
        """The indices of the channels that the setting ``show`` names, or else of the clearest."""
        found = dict.fromkeys(find_channel(name, self.grid.channels) for name in self.settings.show)
        return [index for index in found if index is not None] or self.clearest(_DEFAULT_CHANNEL_COUNT)

    def sweep_image(self, condition: str, channel: int, newest: int | None = None) -> NDArray[np.float32]:
        """The Shannon and Tsallis entropy of all or the ``newest`` sweeps as (sweeps, times, 2), the oldest first."""
        rows = [sweep.entropies[:, channel] for sweep in self.sweeps if sweep.condition == condition]
        if newest:
            rows = rows[-newest:]
        return np.array(rows, np.float32).reshape(-1, len(self.sweep_times), 2)

    def channel_average(self, condition: str, channel: int) -> Average:
        """A condition's average in one channel, which is quicker to analyse than that of all channels."""
        grid = replace(self.grid, channels=(self.grid.channels[channel],))
        return Average(self.averages[condition].microvolts[:, [channel]], grid, self.settings)
