import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from entrowatch.monitor.alerts.explanation import describe_location
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.seizure_score.settings import ScoreSettings
from entrowatch.monitor.settings.loading import with_overrides
from entrowatch.streamer.items import Command
from tests.monitor.alerts.signals import RATE, alerts_of, chunk, only, states, with_rhythm

STEP = 0.3125
ORDERED = {"measure": "entropy", "below": 0.5}


def plain_rule(times, values, below, hysteresis, duration, min_channels):
    """The definition, one step and channel at a time."""
    past, since, raised, changes = [False] * values.shape[1], None, False, []
    for time, row in zip(times, values, strict=True):
        past = [value < below + (hysteresis if was else 0) for value, was in zip(row, past, strict=True)]
        since = None if sum(past) < min_channels else time if since is None else since
        if raised != (since is not None and time - since >= duration):
            raised = not raised
            changes.append((time, "raised" if raised else "cleared"))
    return changes


@settings(max_examples=20)
@given(st.floats(0.9, 0.98), st.floats(0, 0.03), st.sampled_from([0, 0.5, 2]), st.integers(1, 3))
def test_a_threshold_follows_its_definition(below, hysteresis, duration, min_channels):
    keys = {"below": below, "hysteresis": hysteresis, "duration": duration, "min_channels": min_channels}
    update = Engine(only(low={"measure": "entropy", **keys})).push(chunk(with_rhythm(90, (40, 50), channels=3)))
    expected = plain_rule(update.steps.times, update.steps["entropy"], **keys)
    assert len(expected) >= 1
    assert [(alert.time, alert.state) for alert in update.alerts] == expected


@pytest.mark.parametrize(
    "rule",
    [
        {"measure": "rwe_3.2_6.4", "above": 0.8},
        {"measure": "frequency", "between": [4.8, 5.2]},
        {"measure": "entropy", "baseline": "difference", "below": -0.4},
        {"measure": "amplitude", "baseline": "ratio", "above": 3},
        {"all": [ORDERED, {"measure": "amplitude", "above": 50}]},
        {"any": [ORDERED, {"measure": "amplitude", "above": 5000}]},
    ],
)
def test_each_form_finds_the_rhythm_and_explains_itself(rule):
    raised, cleared = alerts_of(only(mine={**rule, "duration": 3}), chunk(with_rhythm(80, (40, 60), on=[1])))
    assert (43 < raised.time < 47, 60 < cleared.time < 64, raised.channels) == (True, True, ("E1",))
    assert raised.values["evidence"]
    for entry in raised.values["evidence"]:
        assert entry.get("above", -np.inf) < entry["value"] < entry.get("below", np.inf)
    json.dumps([asdict(raised), asdict(cleared)], allow_nan=False)


def test_all_needs_every_part_on_one_channel():
    rule = {"all": [ORDERED, {"measure": "amplitude", "below": 50}], "duration": 3}
    assert alerts_of(only(mine=rule), chunk(with_rhythm(60, (20, 50), on=[1]))) == []


def test_an_event_does_not_become_the_baseline():
    rule = {"measure": "amplitude", "baseline": "ratio", "above": 3, "duration": 100}
    raised, cleared = alerts_of(only(mine=rule), chunk(with_rhythm(700, (40, 680), channels=1)))
    assert (round(raised.time, -1), round(cleared.time, -1)) == (140, 680)


def test_the_baseline_follows_a_slow_change():
    signal = with_rhythm(1500, channels=1) * np.geomspace(1, 8, 1500 * RATE)[:, None]
    assert alerts_of(only(mine={"measure": "amplitude", "baseline": "ratio", "above": 2.5}), chunk(signal)) == []


@pytest.mark.parametrize(("unit", "count"), [("uV", 2), ("counts", 0)])
def test_microvolts_count_only_where_the_unit_is_known(unit, count):
    signal = chunk(with_rhythm(40, (10, 20)), unit=unit)
    assert len(alerts_of(only(mine={"measure": "amplitude", "above": 60}), signal, rule="mine")) == count


@pytest.mark.parametrize(("on", "count"), [([0, 1], 2), ([0, 5], 0)])
def test_neighbours_have_to_be_near(on, count):
    signal = chunk(with_rhythm(30, (10, 20), channels=6, on=on), names=["F7", "T7", "P7", "F8", "T8", "P8"])
    assert len(alerts_of(only(mine={**ORDERED, "neighbours": True}), signal)) == count


def test_a_clipping_channel_does_not_vote():
    signal = with_rhythm(40, (10, 30), channels=1)
    rule = only(mine={**ORDERED, "duration": 3})
    assert alerts_of(rule, chunk(signal))
    assert [alert.rule for alert in alerts_of(rule, chunk(signal.clip(-100, 100)))] == ["mine_blind"]


@pytest.mark.parametrize(("clear_after", "episodes"), [(0, 2), (15, 1)])
def test_a_short_lull_is_one_episode(clear_after, episodes):
    alerts = alerts_of(only(mine={**ORDERED, "clear_after": clear_after}), chunk(with_rhythm(70, (10, 20), (30, 40))))
    assert states(alerts) == ["raised", "cleared"] * episodes
    assert alerts[-1].values["ended"] == pytest.approx(42, abs=1.5)


def test_limits_are_offered_in_the_measures_own_unit():
    rule = {"measure": "entropy", "baseline": "difference", "below": -0.2}
    update = Engine(only(mine=rule)).push(chunk(with_rhythm(100)))
    (limit,) = update.limits
    np.testing.assert_allclose(limit.baseline, np.nanmedian(update.steps["entropy"], axis=0), atol=0.02)
    np.testing.assert_allclose(limit.levels, limit.baseline - 0.2)


def change(time, key, value):
    return Command(time, "set", {"key": f"rules.mine.{key}", "value": value})


def test_a_rule_is_enabled_altered_and_disabled_while_running():
    signal = with_rhythm(60, (5, 60))
    settings = only(mine={"measure": "amplitude", "above": 50, "duration": 2, "enabled": False})
    settings = with_overrides(settings, {"measures.seizure_score.enabled": False})  # It would keep amplitude running.
    items = [chunk(signal, 0, 20), change(20, "enabled", True), chunk(signal, 20, 30), change(30, "above", 60)]
    raised, cleared = alerts_of(
        settings, *items, chunk(signal, 30, 40), change(40, "enabled", False), chunk(signal, 40)
    )
    assert raised.time == pytest.approx(25, abs=2 * STEP)  # 3 s to warm up, then its duration
    assert (cleared.time, cleared.values["reason"]) == (40, "the rule was changed")


def test_a_rule_can_call_for_octaves_that_were_not_computed():
    settings = only(mine={"measure": "holder", "above": -10, "enabled": False})
    engine = Engine(with_overrides(settings, {"measures.leaders.enabled": False}))
    signal = with_rhythm(40)
    updates = [engine.push(item) for item in (chunk(signal, 0, 10), change(10, "enabled", True), chunk(signal, 10))]
    assert states(updates[-1].alerts) == ["raised"]
    assert "holder" not in updates[-1].steps.values


def test_a_measure_that_a_new_rule_starts_has_no_value_until_its_window_is_full():
    signal = with_rhythm(30, (0, 30), channels=1)
    add = Command(10, "set", {"key": "rules.big", "value": {"measure": "amplitude", "above": 1}})
    settings = only(other={"measure": "leader_entropy", "above": 2})
    settings = replace(settings, measures={**settings.measures, "seizure_score": ScoreSettings(enabled=False)})
    (raised,) = alerts_of(settings, chunk(signal, 0, 10), add, chunk(signal, 10), rule="big")
    assert 12.4 < raised.time < 14


def test_an_alert_names_the_channels_that_had_lasted_even_if_they_miss_the_step_that_raises_it():
    signal = with_rhythm(40, (5, 17), channels=3, on=slice(1))
    signal[20 * RATE :, 0] += 300 * np.sin(2 * np.pi * 50 * np.arange(20 * RATE) / RATE)
    earlier = {"measure": "amplitude", "above": 60, "duration": 20, "persistence": 0.4}
    (raised, *_) = alerts_of(only(mine={"all": {"was_large": earlier, "hum": {"artefacts": ["mains"]}}}), chunk(signal))
    assert (raised.channels, raised.time > 20) == (("E0",), True)


@pytest.mark.parametrize(
    ("names", "side"),
    [("C3 C4", "bilateral"), ("C3 P3 C4", "bilateral"), ("C3 P3 O1 C4", "left"), ("C4 Cz", "right"), ("Cz", "midline")],
)
def test_an_alert_has_a_side_if_three_quarters_of_its_lateral_channels_lie_there(names, side):
    assert describe_location(names.split())[1] == {"side": side}


@pytest.mark.parametrize("kind", ["physiological", "technical"])
def test_only_an_alert_about_the_patient_gives_the_frequency_of_the_rhythm(kind):
    rule = {"measure": "frequency", "between": [4, 6], "duration": 4, "kind": kind}
    alert, *_ = alerts_of(only(mine=rule), chunk(with_rhythm(20, (0, 20))), rule="mine")
    assert alert.values.get("frequency") == (pytest.approx(5, abs=0.1) if kind == "physiological" else None)
