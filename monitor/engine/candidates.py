"""Candidates: the stretches with a raised seizure score and no alarm, which a reader should look at.

They are worked out from the columns ``seizure_score`` and ``artefacts``, and from the alert log. So they are stored
nowhere, they change no output, and any run that saved the score has them.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.alerts.alarm_level import why_no_alarm
from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.measures.compiled import Floats, is_any
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.montage import Montage
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import after_command
from entrowatch.streamer.items import Command

LEVEL = 0.3
CHANNELS = 2
SECONDS = 3.5
"""A candidate's score is above ``LEVEL`` in this many derivations, or in half of all, for this long in total."""
PAUSE_SECONDS = 12.0
"""A candidate ends once the score has been low for this long."""
LONGEST_SECONDS = 300.0
"""A longer stretch is cut into several candidates. That bounds the memory, and what one alarm can account for."""
_LAG_SECONDS = 2.5
"""The score rises about this long after the EEG has changed."""


@dataclass(frozen=True)
class Candidate:
    """A stretch of EEG that looks somewhat like a seizure, but raised no alarm."""

    onset: float
    """In seconds from the first sample."""
    end: float
    """In seconds from the first sample."""
    score: float
    """The highest level of the seizure score that it held for some seconds. A higher one is likelier a seizure."""
    channels: tuple[str, ...]
    """The recorded channels on which the score was raised, with the highest first."""
    reason: str
    """A sentence on why the alarm did not sound. Its wording may change between releases."""
    peak: float
    """The time at which the score was highest."""


class CandidateFinder:
    """Takes a run's steps in order of time, in parts of any size.

    Its candidates still include those at which the alarm sounded. ``without_alarm`` leaves those out.
    """

    def __init__(self, settings: Settings, commands: Iterable[Command] = ()) -> None:
        self._settings = [(-math.inf, settings)]
        self._montage = Montage((), bipolar=False)
        self._time = -math.inf
        self._high_steps: list[tuple[float, float, Floats, Floats]] = []
        """Of the present stretch, each step above the level: its time, its level, and the scores and artefacts."""
        for command in commands:
            self._take_command(command)

    def take(self, update: Update) -> list[Candidate]:
        """Like ``add``, for the next update of an engine."""
        if isinstance(update.item, Command):
            self._take_command(update.item)
        return self.add(update.steps) if update.steps else []

    def add(self, steps: Steps) -> list[Candidate]:
        """Take the next steps, and return the candidates that are now over. A step that it has had is passed over."""
        if SCORE not in steps.values or not len(steps):
            return []
        found = []
        if steps.channels != self._montage.recorded:
            found += self.finish()
            self._montage = Montage(steps.channels, bipolar=True)
        scores = steps[SCORE]
        if is_any(scores > LEVEL):
            artefacts = steps.values.get("artefacts", np.zeros(scores.shape))
            derived = self._montage.from_recorded(scores)
            needed = np.clip((np.isfinite(derived).sum(axis=1) + 1) // 2, 1, CHANNELS)
            levels = np.sort(np.nan_to_num(derived))[np.arange(len(steps)), -needed]
            for step in np.flatnonzero((levels > LEVEL) & (steps.times > self._time)):
                time = float(steps.times[step])
                found += self._finish_if_over(time)
                self._high_steps.append((time, levels[step], scores[step].copy(), artefacts[step].copy()))
        self._time = float(steps.times[-1])
        return found + self._finish_if_over(self._time)

    def finish(self) -> list[Candidate]:
        """End the present stretch, and return it if it is a candidate."""
        high_steps, self._high_steps = self._high_steps, []
        step_seconds = self._settings[0][1].analysis.step_seconds
        needed = math.ceil(SECONDS / step_seconds)
        if len(high_steps) < needed:
            return []
        times, levels, scores, artefacts = map(np.array, zip(*high_steps, strict=True))
        channels = self._montage.recorded
        settings = next(settings for since, settings in reversed(self._settings) if since <= times[0])
        steps = Steps(times, channels, {SCORE: scores, "artefacts": artefacts})
        peaks = np.nan_to_num(scores).max(axis=0).round(3)
        raised = [str(channels[each]) for each in np.argsort(-peaks, kind="stable") if peaks[each] >= LEVEL]
        return [
            Candidate(
                onset=round(max(float(times[0]) - _LAG_SECONDS, 0.0), 3),
                end=round(float(times[-1]), 3),
                score=round(float(np.sort(levels)[-needed]), 3),
                channels=tuple(raised),
                reason=why_no_alarm(settings.rules.get(SEIZURE_RULE), steps, step_seconds),
                peak=round(float(times[levels.round(3).argmax()]), 3),
            )
        ]

    def _finish_if_over(self, time: float) -> list[Candidate]:
        high = self._high_steps
        is_over = high and (time > high[-1][0] + PAUSE_SECONDS or time > high[0][0] + LONGEST_SECONDS)
        return self.finish() if is_over else []

    def _take_command(self, command: Command) -> None:
        self._settings.append((command.time, after_command(self._settings[-1][1], command)))


def without_alarm(candidates: Sequence[Candidate], alerts: Iterable[Alert]) -> list[Candidate]:
    """The candidates during which, and in the pause after which, no seizure alert was active."""
    if not candidates:
        return []
    alarms = episodes_in((alert for alert in alerts if alert.rule == SEIZURE_RULE), math.inf)
    return [
        candidate
        for candidate in candidates
        if not any(
            alarm.raised.time <= candidate.end + PAUSE_SECONDS and alarm.active_until >= candidate.onset
            for alarm in alarms
        )
    ]
