"""From steps to feedback scores. Like the rest of the engine, this is causal and has no clock."""

import heapq
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from entrowatch.monitor.feedback.calibration import Calibration, CalibrationCollector
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Booleans, Floats, Integers
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import list_names

RECALIBRATE = "recalibrate"
"""The action of the command that starts the calibration again."""
CHANNELS_NAMED = 6
"""A message names at most this many channels."""

State: TypeAlias = Literal["calibrating", "running", "artefact", "stale"]

_MEMORY_SECONDS = 10.0
_FIRST_JUDGEMENT_SECONDS = 5.0
"""Any sooner, a single blink would look like a lasting artefact."""
_LEAVE_OUT_MARGIN = 0.4
_TAKE_BACK_BELOW = 0.1


@dataclass(frozen=True)
class Feedback:
    time: float
    """Seconds from the first sample."""
    state: State
    """There is a score, and there can be a reward, only while it is ``running``."""
    score: float = math.nan
    """The smoothed measure against the calibration, as a z-score or a percentile."""
    reward: bool = False
    """Whether the score is on the rewarded side of the threshold."""
    progress: float = math.nan
    """How much of the calibration is done, from 0 to 1. It is NaN in a run that was saved without it."""
    reason: str = ""
    """Why the feedback is paused, such as ``muscle on AF7, AF8``. It is empty otherwise."""
    left_out: tuple[str, ...] = ()
    """The channels that do not count now, because of lasting artefacts or because they have no calibration."""


def channel_indices(wanted: tuple[str, ...], channels: tuple[str, ...]) -> list[int]:
    """The indices of the ``wanted`` names among ``channels``, or every index if none is wanted."""
    indices = []
    for name in wanted:
        index = find_channel(name, channels)
        if index is None:
            raise InputError(f"setting feedback.channels: {name!r} is none of {', '.join(channels)}")
        indices.append(index)
    return list(dict.fromkeys(indices or range(len(channels))))


@lru_cache(maxsize=64)
def describe_artefacts(flags: tuple[int, ...], channels: tuple[str, ...]) -> str:
    """From the bits of ``Artefact`` for each channel to a text such as ``muscle on AF7, AF8; blink on AF8``."""
    parts = []
    for artefact in Artefact:
        names = [name for name, bits in zip(channels, flags, strict=True) if bits & artefact.value]
        if names:
            parts.append(f"{str(artefact.name).lower()} on {list_names(names, CHANNELS_NAMED)}")
    return "; ".join(parts)


class Scorer:
    """Smooths the measure, calibrates on its first clean values, and then scores it against them.

    Raises ``InputError`` if the settings name other ``channels``, or hold a calibration that does not cover them.
    """

    def __init__(self, settings: FeedbackSettings, analysis: Analysis, channels: tuple[str, ...]) -> None:
        self.calibration: Calibration | None = None
        """The calibration in force, or None while one is being collected."""
        self._settings = settings
        self._analysis = analysis
        self._indices = channel_indices(settings.channels, channels)
        self._names = tuple(str(channels[index]) for index in self._indices)
        count = len(self._names)
        self._weight = -math.expm1(-analysis.step_seconds / settings.smoothing) if settings.smoothing else 1.0
        self._withheld_bits = settings.withheld_bits
        self._sham = itertools.cycle(settings.sham_scores) if settings.sham_scores else None
        self._clean_channels = CleanChannels(count, analysis.step_seconds) if settings.leaves_out_channels else None
        self._recalibration_times: list[float] = []
        """A heap with the earliest first."""
        self._paused_until = np.full(count, -math.inf)
        self._last_flags = np.zeros(count, np.int64)
        """For each channel, the artefacts that it last showed."""
        self._smoothed: Floats = np.full(count, np.nan)
        self._start_calibration()
        if settings.saved_calibration is not None:
            self._reuse(Calibration.from_text(settings.saved_calibration))

    def recalibrate(self, time: float) -> None:
        """Calibrate anew, from one step after the run time ``time``.

        Live, a command can overtake samples that are held up, and on replay it cannot. Going by the time, with a
        margin for its rounding to a sample, gives the same scores in both.
        """
        heapq.heappush(self._recalibration_times, time + self._analysis.step_seconds)

    def update(self, steps: Steps) -> tuple[Feedback, ...]:
        values = steps[self._settings.measure].take(self._indices, axis=1)
        flags = steps["artefacts"].take(self._indices, axis=1).astype(np.int64) & self._withheld_bits
        return tuple(map(self._step, steps.times.tolist(), values, flags))

    def _step(self, time: float, values: Floats, flags: Integers) -> Feedback:
        while self._recalibration_times and time > self._recalibration_times[0]:
            heapq.heappop(self._recalibration_times)
            self._start_calibration()
        if flags.any():
            # An artefact affects the measure for as long as it lies in the window.
            self._paused_until[flags > 0] = time + self._analysis.window
            np.copyto(self._last_flags, flags, where=flags > 0)
        has_artefact = time <= self._paused_until
        lacks_value = ~np.isfinite(values)
        if self._clean_channels and not lacks_value.all():
            self._use(self._clean_channels.update(has_artefact | lacks_value, self._candidates))
        used = self._used
        if has_artefact[used].any():
            pausing_flags = self._last_flags * (has_artefact & used)
            return self._without_score(time, "artefact", describe_artefacts(tuple(pausing_flags.tolist()), self._names))
        if lacks_value[used].any():
            if self.calibration is None and not self._collector.progress:
                return self._without_score(time, "calibrating")
            names = list_names(self._names_of(lacks_value & used), CHANNELS_NAMED)
            return self._without_score(time, "artefact", f"no value of {self._settings.measure} on {names}")
        self._smooth(np.where(used, values, np.nan))
        if self.calibration is None:
            self._calibrate()
            return self._without_score(time, "calibrating")
        score = next(self._sham) if self._sham else self._score()
        limit = self._settings.limit
        reward = score > limit if self._settings.reward == "above" else score < limit
        return Feedback(time, "running", score, reward, 1.0, "", self._left_out)

    def _without_score(self, time: float, state: State, reason: str = "") -> Feedback:
        progress = 1.0 if self.calibration else self._collector.progress
        return Feedback(time, state, progress=progress, reason=reason, left_out=self._left_out)

    def _names_of(self, mask: Booleans) -> tuple[str, ...]:
        return tuple(itertools.compress(self._names, mask.tolist()))

    def _smooth(self, values: Floats) -> None:
        """A channel that is left out has NaN, and starts afresh when it is taken back."""
        smoothed = self._smoothed + self._weight * (values - self._smoothed)
        self._smoothed = np.where(np.isnan(smoothed), values, smoothed)

    def _start_calibration(self) -> None:
        count = len(self._names)
        steps = max(2, round(self._settings.calibration / self._analysis.step_seconds))
        self.calibration = None
        self._collector = CalibrationCollector(steps, count)
        self._smoothed.fill(np.nan)
        self._candidates = np.ones(count, np.bool_)
        """The channels that can be used. After the calibration, they are those that it covers."""
        self._used = self._candidates
        self._left_out: tuple[str, ...] = ()
        self._baseline: _Baseline | None = None
        """That of the channels in use. It is made when it is first needed."""

    def _calibrate(self) -> None:
        self._collector.add(self._smoothed)
        if self._collector.progress >= 1:
            self._adopt(*self._collector.result())

    def _reuse(self, saved: Calibration) -> None:
        columns = {index: find_channel(name, saved.channels) for index, name in enumerate(self._names)}
        found = {index: column for index, column in columns.items() if column is not None}
        lacking = [self._names[index] for index in columns if index not in found]
        if not found or (lacking and not self._settings.leaves_out_channels):
            raise InputError(
                f"setting feedback.calibration_file: it covers {list_names(saved.channels, CHANNELS_NAMED)},"
                f" and not {list_names(lacking, CHANNELS_NAMED)}"
            )
        self._adopt(list(found), saved.values[:, list(found.values())])

    def _adopt(self, indices: Sequence[int], values: Floats) -> None:
        """Score against these (steps, channels) from now on. ``indices`` are those channels, in rising order."""
        self._candidates = np.isin(np.arange(len(self._names)), indices)
        names = self._names_of(self._candidates)
        self.calibration = Calibration(self._settings.measure, self._settings.smoothing, self._analysis, names, values)
        self._use(self._candidates & self._used)

    def _use(self, channels: Booleans) -> None:
        if (channels != self._used).any():
            self._used = channels
            self._left_out = self._names_of(~channels)
            self._baseline = None

    def _score(self) -> float:
        assert self.calibration is not None
        if self._baseline is None:
            self._baseline = _Baseline(self.calibration.values[:, self._used[self._candidates]])
        return self._baseline.score(_mean_of_channels(self._smoothed[self._used]), self._settings.scale)


class CleanChannels:
    """Leaves out a channel that would have paused the feedback at far more of the recent steps than the cleanest.

    It is taken back when that fraction is small again. So a brief artefact still pauses the feedback, and so does a
    lasting one on all channels.
    """

    def __init__(self, channels: int, step_seconds: float) -> None:
        self._step_seconds = step_seconds
        self._steps = 0
        self._fractions = np.zeros(channels)
        self._left_out = np.zeros(channels, np.bool_)

    def update(self, is_spoilt: Booleans, candidates: Booleans) -> Booleans:
        """Take whether each channel is spoilt at the next step, and return which ``candidates`` to use: one or more."""
        self._steps += 1
        weight = min(1.0, max(1 / self._steps, self._step_seconds / _MEMORY_SECONDS))
        self._fractions += weight * (is_spoilt - self._fractions)
        if self._steps * self._step_seconds < _FIRST_JUDGEMENT_SECONDS:
            return candidates
        cleanest = self._fractions[candidates].min()
        self._left_out &= self._fractions > _TAKE_BACK_BELOW
        self._left_out |= self._fractions > cleanest + _LEAVE_OUT_MARGIN
        if self._left_out[candidates].all():
            self._left_out &= self._fractions > cleanest
        return candidates & ~self._left_out


class _Baseline:
    """The distribution of the mean of some channels, from their calibration as (steps, channels)."""

    def __init__(self, values: Floats) -> None:
        self._sorted = np.sort([_mean_of_channels(row) for row in values])
        self._mean = float(self._sorted.mean())
        self._deviation = float(self._sorted.std(ddof=1))

    def score(self, value: float, scale: Literal["z", "percentile"]) -> float:
        if scale == "percentile":
            return 100 * int(self._sorted.searchsorted(value)) / len(self._sorted)
        return (value - self._mean) / self._deviation if self._deviation else math.nan


def _mean_of_channels(values: Floats) -> float:
    """It is rounded alike however the values lie in memory, so that a saved calibration gives the very same scores."""
    return math.fsum(values.tolist()) / len(values)
