"""Settings that are ignored or do harm are told."""

import numpy as np
import pytest

from entrowatch import load_settings
from entrowatch.monitor.measures.entropy import complexity_bounds, greatest_complexity
from entrowatch.monitor.settings.warnings import settings_warnings
from tests.monitor.alerts.signals import RATE, defaults, with_rhythm
from tests.support import run_engine


@pytest.mark.parametrize(
    ("alert", "words"),
    [
        ("leader entropy > 2.4", "leader entropy is never above 2.4, because it lies between 0 and 1. Divide"),
        ("entropy < 2", "entropy is always below 2"),
        ("entropy < 0", "never below 0"),
        ("complexity > 0.5", "never above 0.5"),
        ("complexity > baseline + 0.4", "never more than 0.4 above its baseline"),
        ("amplitude < -5", "never below -5 µV, because it is at least 0"),
    ],
)
def test_a_limit_outside_the_measures_range_is_told(alert, words):
    (warning,) = settings_warnings(load_settings(alerts=[alert]))
    assert words in warning


def test_limits_that_can_be_met_are_not_questioned():
    alerts = [
        "entropy < 0.65",
        "complexity > 0.25",
        "holder < -1",
        "entropy < baseline - 0.9",
        "entropy > 2 x baseline",
    ]
    assert settings_warnings(load_settings(alerts=alerts)) == []


@pytest.mark.parametrize("bands", [2, 4, 6, 10])
def test_the_greatest_complexity_is_the_peak_of_the_upper_bound(bands):
    assert greatest_complexity(bands) == pytest.approx(complexity_bounds(bands, 5001)[2].max(), abs=2e-4)


def test_every_value_lies_in_its_columns_possible_range():
    everything = {f"measures.{name}.enabled": True for name in defaults().measures}
    signal = with_rhythm(60, (10, 20), frequency=2) + with_rhythm(60, (30, 40), frequency=18.4, amplitude=900)
    steps, _ = run_engine(signal, RATE, everything)
    for column in load_settings(overrides=everything).columns:
        values = steps.values[column.name]
        assert column.possible[0] <= np.nanmin(values) <= np.nanmax(values) <= column.possible[1], column.name
