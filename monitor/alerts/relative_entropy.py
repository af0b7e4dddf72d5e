"""The relative wavelet entropy (Rosso et al. 2001): how far a channel's relative energies lie from their baseline."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from entrowatch.monitor.alerts.baseline import Baseline
from entrowatch.monitor.alerts.rule_inputs import RuleInputs
from entrowatch.monitor.alerts.settings import BaselineSettings
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.live import energy
from entrowatch.monitor.measures.measure import NOT_NEGATIVE, Column, RuleSetMeasure

RELATIVE_ENTROPY = "relative_entropy"
_SMALLEST_SHARE = 1e-12
"""An empty octave is given this much of the energy, which keeps the logarithm finite."""


@dataclass(frozen=True)
class RelativeEntropySettings(RuleSetMeasure):
    """How far the octaves' shares of the energy have moved from the channel's own baseline (Rosso et al. 2001)."""

    stage: ClassVar[int] = 10

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return (Column(RELATIVE_ENTROPY, "Relative entropy", limits=(0, 1.5), possible=NOT_NEGATIVE),)

    def deepest_level(self, analysis: Analysis) -> int:
        return energy.Settings().deepest_level(analysis)


class RelativeEntropy:
    """Gives Σ p ln(p / q) over the octaves, where q is the baseline of each p, scaled so that the q add up to 1.

    Its baseline is its own and never stops learning, so the values do not depend on any rule.
    """

    def __init__(
        self, analysis: Analysis, baseline: BaselineSettings, channels: Sequence[str], epoch_steps: int
    ) -> None:
        self.octaves = [column.name for column in energy.Settings().columns(analysis) if column.name.startswith("rwe_")]
        """The columns that it reads."""
        self.baseline = Baseline(baseline, self.octaves, channels, epoch_steps)

    @property
    def levels(self) -> Floats:
        """(octaves, channels): the baseline."""
        return self.baseline.levels.reshape(len(self.octaves), -1)

    def add_to(self, first_step: int, inputs: RuleInputs) -> None:
        """Put its values into ``inputs``. They lie in one epoch, from its step ``first_step``."""
        now = inputs.table.take(inputs.locate(self.octaves), axis=1).clip(_SMALLEST_SHARE)
        usual = self.levels.clip(_SMALLEST_SHARE)
        inputs.put(RELATIVE_ENTROPY, (now * np.log(now * usual.sum(axis=0) / usual)).sum(axis=1).clip(0))
        self.baseline.add(first_step, inputs, disturbed=False)
