"""Which values a baseline learns from."""

import numpy as np
import pytest

from entrowatch.monitor.alerts.baseline import Baseline
from entrowatch.monitor.alerts.rule_inputs import RuleInputs
from entrowatch.monitor.alerts.settings import BaselineSettings
from tests.monitor.alerts.signals import alerts_of, chunk, only, with_rhythm

EPOCH_STEPS = 32


@pytest.mark.parametrize("steps_at_once", [1, 8, 32])
def test_the_level_is_the_median_of_every_fourth_step_of_the_last_quiet_epochs(steps_at_once):
    values = np.random.default_rng(0).normal(size=(12, EPOCH_STEPS))
    disturbed = np.zeros(values.shape, bool)
    disturbed[5, 3] = True
    baseline = Baseline(BaselineSettings(span=30), ["entropy"], ["Cz"], EPOCH_STEPS)
    learnt = []
    for epoch in range(len(values)):
        for first in range(0, EPOCH_STEPS, steps_at_once):
            part = np.s_[epoch, first : first + steps_at_once]
            flags = np.zeros((steps_at_once, 1), np.int64)
            inputs = RuleInputs(np.zeros(steps_at_once), values[part][:, None, None], {"entropy": 0}, flags, flags == 0)
            baseline.add(first, inputs, disturbed[part].any())
        if epoch and not disturbed[epoch - 1 : epoch + 1].any():
            learnt.append(epoch - 1)
        expected = np.median(values[learnt[-3:], 3::4]) if learnt else np.nan
        np.testing.assert_allclose(baseline.levels, [expected])


def test_a_seizure_does_not_become_the_baseline_of_another_rule():
    quiet = {"measure": "amplitude", "baseline": "ratio", "below": 0.3}
    signal = chunk(with_rhythm(170, (40, 150), channels=1))
    assert alerts_of(only(quiet=quiet), signal, rule="quiet")
    assert not alerts_of(only(quiet=quiet, seizure={"measure": "amplitude", "above": 60}), signal, rule="quiet")
