"""Choosing the threshold of the score, by what the seizure rule would find with each."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.settings import SCORE, Condition, shift_score
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.evaluation.dataset import LabelledRecording
from entrowatch.monitor.evaluation.scoring import Score, open_labelled, score_alerts, total
from entrowatch.monitor.settings.model import Settings

_FALSE_ALARMS_PER_MISS = 2
"""A missed seizure counts as much as this many false alarms."""
_Condition = TypeVar("_Condition", bound=Condition)


def score_shifts(labelled: LabelledRecording, settings: Settings, shifts: Sequence[float]) -> list[Score]:
    """How a recording scores with the model's threshold raised by each of ``shifts``, in log odds.

    To measure the recording only once, copies of the seizure rule with shifted limits run side by side.
    """
    recording, labels = open_labelled(labelled, settings)
    rule = settings.rules[SEIZURE_RULE]
    rules = {SEIZURE_RULE if shift == 0 else f"shift {shift}": _shifted(rule, shift) for shift in shifts}
    alerts = [alert for update in play(recording, replace(settings, rules=rules)) for alert in update.alerts]
    logs = ([replace(alert, rule=SEIZURE_RULE) for alert in alerts if alert.rule == name] for name in rules)
    return [score_alerts(labels.seizures, log, recording.duration, labels.unknown) for log in logs]


def best_shift(shifts: Sequence[float], scores: Iterable[Sequence[Score]]) -> float:
    """The shift with the fewest errors, missed seizures and false alarms, over some recordings' ``score_shifts``.

    Of equals, it is the smallest change. Each shift also answers for half of its neighbours' errors, so that
    one borderline event does not decide.
    """
    totals = [total(column) for column in zip(*scores, strict=True)]
    errors = [_FALSE_ALARMS_PER_MISS * (score.seizures - score.found) + score.false_alarms for score in totals]
    smoothed = np.convolve(np.pad(errors, 1, mode="edge"), [0.5, 1, 0.5], mode="valid")
    return min(zip(smoothed.tolist(), map(abs, shifts), shifts, strict=True))[2]


def _shifted(condition: _Condition, shift: float) -> _Condition:
    changes: dict[str, Any] = {}
    for key, value in vars(condition).items():
        if isinstance(value, Condition):
            changes[key] = _shifted(value, shift)
        elif isinstance(value, dict):
            changes[key] = {name: _shifted(part, shift) for name, part in value.items()}
    if condition.measure == SCORE and condition.above is not None:
        changes["above"] = shift_score(condition.above, shift)
    return replace(condition, **changes)
