"""Whether a rule could be met at this moment, if the EEG called for it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from entrowatch.monitor.alerts.rule import Rule
from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.alerts.settings import Condition


@dataclass(frozen=True)
class Readiness:
    """How well a rule sees the patient."""

    state: Literal["off", "blind", "no_unit", "learning", "ready"] = "blind"
    """It is ``blind`` while too few channels can be read, and ``no_unit`` if it cannot do without microvolts."""
    readable: int = 0
    """How many channels of its montage are usable, and have every measure that it needs."""
    total: int = 0
    """How many channels its montage has."""


class ReadinessCheck:
    """Judges the readiness of one rule, for as long as the rule keeps its settings.

    Args:
        rule: A rule that has been configured.
        unit_known: For each channel of the rule's montage, whether its unit is known.
        in_microvolts: The names of the measures that have a unit.
    """

    def __init__(self, rule: Rule, unit_known: Sequence[bool], in_microvolts: Collection[str]) -> None:
        self._rule = rule
        settings = rule.settings
        conditions = [condition for _, condition in settings.walk()]
        self._fewest_channels = max(each.min_channels or 1 for each in conditions)
        self._wants_witnesses = any(each.distinct_electrodes for each in conditions)
        raising = filter(None, (settings, settings.companions.get("confirm")))
        needs_unit = any(_needs_unit(condition, in_microvolts) for condition in raising)
        self._lacks_unit = needs_unit and not self._is_enough(np.array(unit_known))

    def judge(self, inputs: RuleInputs) -> Readiness:
        """The readiness at the last step of ``inputs``."""
        readable = self._rule.readable(-1, inputs)
        counts = int(np.count_nonzero(readable)), len(readable)
        if self._lacks_unit:
            return Readiness("no_unit", *counts)
        if not self._is_enough(readable):
            return Readiness("blind", *counts)
        for baseline in self._rule.baselines.values():
            if not baseline.is_complete:
                readable = readable & ~np.isnan(baseline.levels)
        return Readiness("ready" if self._is_enough(readable) else "learning", *counts)

    def _is_enough(self, channels: Mask) -> bool:
        """Whether these are at least half of the channels, and as many as the rule asks to agree."""
        count = int(np.count_nonzero(channels))
        if count == len(channels):
            return True
        if 2 * count < len(channels):
            return False
        if self._wants_witnesses:
            count = int(self._rule.montage.count_witnesses(channels[None])[0])
        return count >= self._fewest_channels


def _needs_unit(condition: Condition, in_microvolts: Collection[str]) -> bool:
    """Whether the condition can never be met on a channel whose unit is not known."""
    if parts := [_needs_unit(part, in_microvolts) for part in condition.parts.values()]:
        return all(parts) if condition.all is None else any(parts)
    return condition.measure in in_microvolts and condition.baseline != "ratio" and not condition.optional
