"""From steps to scores. Like the rest of the engine it is causal, blind to chunking, and has no clock."""

import itertools
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer.channels import tidy_name
from entrowatch.streamer.electrodes import electrodes_of
from entrowatch.streamer.errors import InputError


@dataclass(frozen=True)
class Feedback:
    """The feedback of one step."""

    time: float
    state: Literal["calibrating", "running", "artefact", "stale"]
    """There is a score, and can be a reward, only while it is ``running``."""
    score: float = math.nan
    reward: bool = False


def channel_indices(wanted: tuple[str, ...], channels: tuple[str, ...]) -> list[int]:
    """Where ``wanted`` are, by name or by another spelling (T3 for T7); all, if none is wanted."""
    indices = []
    for name in wanted:
        tidy = tidy_name(name)
        electrodes = () if "#" in name else electrodes_of(tidy)
        found = [index for index, channel in enumerate(channels) if channel.lower() in (name.lower(), tidy.lower())]
        found += [
            index for index, channel in enumerate(channels) if electrodes and electrodes_of(channel) == electrodes
        ]
        if not found:
            raise InputError(f"setting feedback.channels: {name!r} is none of {', '.join(channels)}")
        indices.append(found[0])
    return list(dict.fromkeys(indices or range(len(channels))))


class Scorer:
    """Smooths the measure, calibrates on its first clean values, then scores it against them."""

    def __init__(self, settings: FeedbackSettings, analysis: Analysis, channels: tuple[str, ...]) -> None:
        self._indices = channel_indices(settings.channels, channels)
        self._settings, self._window = settings, analysis.window
        self._weight = -math.expm1(-analysis.step_seconds / settings.smoothing) if settings.smoothing else 1.0
        self._wanted = max(2, round(settings.calibration / analysis.step_seconds))
        self._withhold = settings.withheld_bits
        self._sham = itertools.cycle(settings.sham_scores) if settings.sham_scores else None
        self._collected: list[float] = []
        self._baseline: Floats = np.empty(0)
        self._mean = self._deviation = self._smoothed = math.nan
        self._spoilt_until = -math.inf

    def update(self, steps: Steps) -> tuple[Feedback, ...]:
        values = steps[self._settings.measure][:, self._indices].tolist()
        flagged = [any(flags) for flags in (steps["artefacts"][:, self._indices].astype(int) & self._withhold).tolist()]
        return tuple(map(self._step, steps.times.tolist(), values, flagged))

    def _step(self, time: float, values: list[float], flagged: bool) -> Feedback:
        if flagged:
            self._spoilt_until = time + self._window  # for as long as it is in the measure's window
        value = sum(values) / len(values)
        if time <= self._spoilt_until or not math.isfinite(value):
            warming_up = not self._collected and time > self._spoilt_until
            return Feedback(time, "calibrating" if warming_up else "artefact")
        self._smoothed = self._smoothed + self._weight * (value - self._smoothed) if self._collected else value
        if len(self._collected) < self._wanted:
            self._calibrate()
            return Feedback(time, "calibrating")
        score, limit = next(self._sham) if self._sham else self._score(), self._settings.limit
        return Feedback(time, "running", score, score > limit if self._settings.reward == "above" else score < limit)

    def _calibrate(self) -> None:
        self._collected.append(self._smoothed)
        if len(self._collected) == self._wanted:
            self._baseline = np.sort(self._collected)
            self._mean, self._deviation = float(self._baseline.mean()), float(self._baseline.std(ddof=1))

    def _score(self) -> float:
        if self._settings.scale == "percentile":
            return 100 * int(self._baseline.searchsorted(self._smoothed)) / len(self._baseline)
        return (self._smoothed - self._mean) / self._deviation if self._deviation else math.nan
