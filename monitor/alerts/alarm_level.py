"""The least that the seizure rule asks of the score, and where a stretch of EEG fell short of it."""

from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.alerts.conditions import SCORE_SHIFT, STRICTNESS
from entrowatch.monitor.alerts.rule_channels import judged_channels
from entrowatch.monitor.alerts.settings import SCORE, Condition, RuleSettings, artefact_bits, shift_score
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.montage import Montage

_VETOES = {"blink": "Eye movements", "muscle": "Muscle activity", "mains": "Mains interference"}
_VETOING_SHARE = 0.4
"""An artefact is named as the cause if it is flagged on this fraction of the high scores."""


@dataclass(frozen=True)
class AlarmLevel:
    """A limit on the score, at the rule's sensitivity, with what the conditions around it ask for."""

    score: float
    channels: int
    distinct_electrodes: bool
    seconds: float
    """For how long the score has to be above the limit, less the interruptions that are forgiven."""
    vetoes: tuple[str, ...]
    """The artefacts that hold it off."""


def alarm_level(rule: RuleSettings) -> AlarmLevel | None:
    """The demands of the rule's confirmation, or else of its first pattern that has a limit on the score, if any."""
    patterns = [(rule, pattern) for pattern in rule.parts.values()] if rule.any else [(rule,)]
    confirmation = [(confirm,)] if (confirm := rule.companions.get("confirm")) else []
    for *outer, pattern in confirmation + patterns:
        parts = [part for _, part in Condition.walk(pattern)]
        on_score = next((part for part in parts if part.measure == SCORE and part.baseline == "none"), None)
        if on_score is None or on_score.above is None:
            continue
        around = [*outer, pattern] + ([] if on_score is pattern else [on_score])
        return AlarmLevel(
            score=shift_score(on_score.above, SCORE_SHIFT[rule.sensitivity]),
            channels=max(each.min_channels or 1 for each in around),
            distinct_electrodes=any(each.distinct_electrodes for each in around),
            seconds=STRICTNESS[rule.sensitivity] * sum(each.duration * each.persistence for each in around),
            vetoes=tuple(name for name in _VETOES if any(name in each.without for each in (*outer, *parts))),
        )
    return None


def why_no_alarm(rule: RuleSettings | None, steps: Steps, step_seconds: float) -> str:
    """A sentence on why ``rule`` let these steps pass. They have the score and the artefacts of the recorded channels.

    It names the first of the rule's demands that was not met.
    """
    if rule is None or not rule.enabled:
        return "The seizure rule was off."
    flags = np.nan_to_num(steps["artefacts"]).astype(np.int64)
    if np.mean(flags & UNUSABLE.value != 0) > 0.5:
        return "The seizure rule was nearly blind, as most electrodes were not usable."
    if (level := alarm_level(rule)) is None:
        return "The seizure rule does not go by the score, and its own conditions were not met."
    montage = Montage.named(rule.montage, steps.channels)
    judged = judged_channels(rule.channels, montage)
    scores = np.nan_to_num(montage.from_recorded(steps[SCORE])) * judged
    high = scores > level.score
    limit = f"{level.score:.2f}"
    # Rounding down keeps a near miss from reading as the limit itself.
    peak = f"The highest channel reached {np.floor(100 * scores.max()) / 100:.2f}"
    if not high.any():
        return f"{peak}, and the alarm needs {limit}."
    counts = montage.count_independent(high) if level.distinct_electrodes else high.sum(axis=1)
    is_widespread = np.greater_equal(counts, level.channels)
    for side in (montage.sides if rule.whole_side else montage.sides[-1:]) & judged:
        is_widespread |= side.any() & high[:, side].all(axis=1)
    if not is_widespread.any():
        apart = " that share no electrode" if level.distinct_electrodes and not montage.is_recorded else ""
        return f"{peak}, but too few passed {limit}. The alarm needs {level.channels}{apart}."
    high_flags = (flags[:, montage.first] | flags[:, montage.second])[high]
    for name in level.vetoes:
        if np.mean(high_flags & artefact_bits([name]) != 0) >= _VETOING_SHARE:
            return f"{_VETOES[name]} held the alarm off, although the score passed {limit}."
    seconds = is_widespread.sum() * step_seconds
    if seconds <= level.seconds:
        return f"It was too short for the alarm: the score stayed above {limit} for only {seconds:.1f} s."
    if any(each.measure not in (None, SCORE) for _, each in Condition.walk(rule)):
        return f"The score passed {limit}, but the EEG was too slow, too irregular or too full of muscle."
    return f"The score passed {limit}, but did not stay there steadily in enough channels."
