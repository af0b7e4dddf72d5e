"""From steps to feedback scores. Like the rest of the engine, this is causal and has no clock."""

import itertools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.errors import InputError


@dataclass(frozen=True)
class Feedback:
    """The feedback of one step."""

    time: float
    """Seconds from the first sample."""
    state: Literal["calibrating", "running", "artefact", "stale"]
    """There is a score, and there can be a reward, only while it is ``running``."""
    score: float = math.nan
    """The smoothed measure against the calibration, as a z-score or a percentile."""
    reward: bool = False
    """Whether the score is on the rewarded side of the threshold."""


def channel_indices(wanted: tuple[str, ...], channels: tuple[str, ...]) -> list[int]:
    """The indices of the ``wanted`` names among ``channels``, or every index if none is wanted."""
    indices = []
    for name in wanted:
        index = find_channel(name, channels)
        if index is None:
            raise InputError(f"setting feedback.channels: {name!r} is none of {', '.join(channels)}")
        indices.append(index)
    return list(dict.fromkeys(indices or range(len(channels))))


class Scorer:
    """Smooths the measure, calibrates on its first clean values, and then scores it against them."""

    def __init__(self, settings: FeedbackSettings, analysis: Analysis, channels: tuple[str, ...]) -> None:
        self._indices = channel_indices(settings.channels, channels)
        self._settings = settings
        self._window_seconds = analysis.window
        self._weight = -math.expm1(-analysis.step_seconds / settings.smoothing) if settings.smoothing else 1.0
        self._calibration_steps = max(2, round(settings.calibration / analysis.step_seconds))
        self._withheld_bits = settings.withheld_bits
        self._sham = itertools.cycle(settings.sham_scores) if settings.sham_scores else None
        self._calibration: list[float] = []
        self._sorted_calibration: Floats = np.empty(0)
        self._mean = math.nan
        self._deviation = math.nan
        self._smoothed = math.nan
        self._paused_until = -math.inf

    def update(self, steps: Steps) -> tuple[Feedback, ...]:
        """The feedback of each step."""
        values = steps[self._settings.measure][:, self._indices].tolist()
        flags = steps["artefacts"][:, self._indices].astype(int) & self._withheld_bits
        return tuple(map(self._step, steps.times.tolist(), values, map(any, flags.tolist())))

    def _step(self, time: float, values: list[float], is_flagged: bool) -> Feedback:
        if is_flagged:
            # The artefact affects the measure for as long as it lies in the window.
            self._paused_until = time + self._window_seconds
        if time <= self._paused_until:
            return Feedback(time, "artefact")
        value = sum(values) / len(values)
        if not math.isfinite(value):
            return Feedback(time, "artefact" if self._calibration else "calibrating")
        self._smoothed = self._smoothed + self._weight * (value - self._smoothed) if self._calibration else value
        if len(self._calibration) < self._calibration_steps:
            self._calibrate()
            return Feedback(time, "calibrating")
        score = next(self._sham) if self._sham else self._score()
        limit = self._settings.limit
        return Feedback(time, "running", score, score > limit if self._settings.reward == "above" else score < limit)

    def _calibrate(self) -> None:
        self._calibration.append(self._smoothed)
        if len(self._calibration) == self._calibration_steps:
            self._sorted_calibration = np.sort(self._calibration)
            self._mean = float(self._sorted_calibration.mean())
            self._deviation = float(self._sorted_calibration.std(ddof=1))

    def _score(self) -> float:
        if self._settings.scale == "percentile":
            return 100 * int(self._sorted_calibration.searchsorted(self._smoothed)) / self._calibration_steps
        return (self._smoothed - self._mean) / self._deviation if self._deviation else math.nan
