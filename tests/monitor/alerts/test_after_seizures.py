"""The rules that read from the seizure rule, and the sentences of the rules that are not plain thresholds."""

import re

import numpy as np
import pytest

from entrowatch.monitor.alerts.burden import seizures_in
from entrowatch.monitor.settings.loading import with_overrides
from tests.monitor.alerts.signals import alerts_of, chunk, only, states, with_rhythm

LOUD = {"measure": "amplitude", "above": 60, "clear_after": 3}
"""A seizure rule that is quick to run."""


def test_the_burden_is_the_part_of_the_last_hour_that_the_seizure_alerts_cover():
    signal = with_rhythm(4000, (100, 200), (300, 450), channels=1)
    settings = only(seizure=LOUD, busy={"measure": "seizure_burden", "above": 0.05})
    alerts = alerts_of(settings, chunk(signal))
    raised, cleared = (alert for alert in alerts if alert.rule == "busy")
    first, second = seizures_in(alerts, 4000)
    assert raised.time == pytest.approx(second.onset + 180 - first.duration, abs=0.32)
    assert cleared.time == pytest.approx(3600 + first.end - (180 - second.duration), abs=0.32)
    assert raised.message == "busy: seizures have filled 5 % of the last hour"
    in_parts = [chunk(signal, start, start + 7) for start in range(0, 490, 7)]
    assert alerts_of(settings, *in_parts, rule="busy") == [raised]


def test_a_users_measure_keeps_the_name_of_the_burden():
    own = {"function": lambda window, rate: np.full(window.shape[1], 7.0)}
    settings = only(seizure=LOUD, mine={"measure": "entropy", "above": 2})
    settings = with_overrides(settings, {"measures.seizure_burden": own, "rules.mine.measure": "seizure_burden"})
    assert states(alerts_of(settings, chunk(with_rhythm(10)), rule="mine")) == ["raised"]


@pytest.mark.parametrize(
    ("parts", "sentence"),
    [
        ([{"measure": "voltage", "above": 250}], r"the peak-to-peak voltage is \d+ µV at E0, E1"),
        (
            [{"measure": "amplitude", "baseline": "ratio", "above": 3}],
            r"the amplitude .* is [\d.]+ times its baseline.*",
        ),
        ([{"measure": "entropy", "baseline": "difference", "below": -0.3}], r"the entropy is 0\.\d+ below its base.*"),
        ([{"measure": "seizure_duration", "above": 4}], "the seizure has lasted 4 s"),
    ],
)
def test_a_rule_of_several_parts_gives_a_sentence(parts, sentence):
    signal = with_rhythm(50, (40, 50))
    alert, *_ = alerts_of(only(seizure=LOUD, mine={"all": parts, "min_channels": 2}), chunk(signal), rule="mine")
    assert re.fullmatch(f"mine: {sentence}", alert.message)
