"""The rules that read from the seizure rule, and the sentences of the rules that are not plain thresholds."""

import re

import numpy as np
import pytest

from entrowatch.monitor.alerts.burden import seizures_in
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.saving import save_settings
from entrowatch.monitor.settings.warnings import settings_warnings
from tests.monitor.alerts.signals import RATE, alerts_of, chunk, only, states, with_rhythm
from tests.support import tone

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


@pytest.mark.parametrize(("seconds", "expected"), [(55, []), (65, [("high", "raised")])])
def test_short_seizures_in_a_fifth_of_an_hour_raise_an_alarm(seconds, expected):
    signal = with_rhythm(1300, *((start, start + seconds) for start in range(50, 1200, 100)), channels=1)
    alerts = alerts_of(only(seizure=LOUD, prolonged_seizure={}, high_seizure_burden={}), chunk(signal))
    assert [(alert.priority, alert.state) for alert in alerts if alert.rule != "seizure"] == expected


def raised_after_a_seizure(microvolts, unit="uV", overrides=None):
    """The alerts when a tone of this height from peak to trough follows a seizure."""
    signal = with_rhythm(120, (60, 80))
    signal[80 * RATE :] = tone(40, RATE, 6, microvolts / 2)
    settings = load_settings(overrides=overrides)
    alerts = alerts_of(settings, chunk(signal, unit=unit))
    return [(alert.rule, alert.priority) for alert in alerts if alert.state == "raised" and alert.rule != "seizure"]


@pytest.mark.parametrize(
    ("microvolts", "unit", "expected"),
    [
        (9, "uV", [("suppression", "high")]),
        (11, "uV", [("postictal_attenuation", "low")]),
        (9, "counts", [("postictal_attenuation", "low")]),
        (60, "uV", []),
    ],
)
def test_only_a_voltage_under_10_microvolts_is_suppression(microvolts, unit, expected):
    assert raised_after_a_seizure(microvolts, unit) == expected


@pytest.mark.parametrize(
    ("microvolts", "overrides", "expected"),
    [
        (11, {"rules.suppression.enabled": False}, []),
        (11, {"rules.suppression.keep.below": 0.7}, [("suppression", "high")]),
        (60, {"rules.suppression.all.low.any.in_microvolts.below": 30}, [("suppression", "high")]),
        (11, {"measures.voltage.function": lambda window, rate: window[-1]}, [("suppression", "high")]),
        (9, {"rules.suppression.priority": "medium"}, [("suppression", "medium")]),
    ],
)
def test_older_settings_for_suppression_keep_their_meaning(microvolts, overrides, expected):
    assert raised_after_a_seizure(microvolts, overrides=overrides) == expected


def test_a_dead_electrode_leaves_no_gap_between_suppression_and_attenuation():
    signal = with_rhythm(110, (60, 80), channels=10)
    signal[80 * RATE :] = tone(30, RATE, 6, 1) * np.array([0, 0, 7, 7, 3, 3, 3, 3, 3, 3])
    assert states(alerts_of(load_settings(), chunk(signal), rule="postictal_attenuation")) == ["raised"]


def test_settings_that_switch_off_the_older_seizure_rules_get_no_warning():
    off = {f"rules.{name}.enabled": False for name in ("seizure", "prolonged_seizure", "suppression")}
    assert settings_warnings(load_settings(overrides=off)) == []


@pytest.mark.parametrize("change", [{"enabled": False}, {"keep": {"below": 0.7}}])
@pytest.mark.parametrize("attenuation", [{}, {"enabled": True}])
def test_such_settings_are_saved_as_they_are(change, attenuation, tmp_path):
    settings = load_settings(overrides={"rules.suppression": change, "rules.postictal_attenuation": attenuation})
    assert settings.rules["postictal_attenuation"].enabled == bool(attenuation)
    save_settings(settings, tmp_path / "mine.toml")
    assert load_settings(tmp_path / "mine.toml") == settings


def test_a_users_measure_keeps_the_name_of_the_burden():
    own = {"function": lambda window, rate: np.full(window.shape[1], 7.0)}
    mine = {"measure": "seizure_burden", "above": 2}
    settings = load_settings(overrides={"measures.seizure_burden": own, "rules.mine": mine})
    assert [alert.rule for alert in alerts_of(settings, chunk(with_rhythm(10)))] == ["mine"]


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
