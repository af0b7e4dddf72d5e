import numpy as np
import pytest

from entrowatch.monitor.alerts.alarm_state import AlarmState
from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.burden import Burden, burden_of, seizures_in
from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.alerts.gaps import GapLog
from entrowatch.monitor.alerts.readiness import ReadinessLog
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.settings.loading import with_overrides
from entrowatch.streamer.items import Chunk, Command, Notice
from tests.monitor.alerts.signals import RATE, alerts_of, chunk, defaults, only, states, with_rhythm

ORDERED = {"measure": "entropy", "below": 0.5, "duration": 1}


def active_alerts(update):
    return [(alert.rule, alert.state, "ended" in alert.values) for alert in update.active_alerts]


def test_a_high_alert_latches_and_its_end_is_logged_on_time():
    engine = Engine(only(high={**ORDERED, "priority": "high"}, medium=ORDERED))
    update = engine.push(chunk(with_rhythm(40, (10, 20))))
    cleared = [alert for alert in update.alerts if alert.state == "cleared"]
    assert [(a.rule, a.time < 24, a.values.get("latched")) for a in cleared] == [
        ("high", True, True),
        ("medium", True, None),
    ]
    assert active_alerts(update) == [("high", "raised", True)]
    update = engine.push(Command(40, "acknowledge"))
    assert ([(a.rule, a.state, a.time) for a in update.alerts], update.active_alerts) == (
        [("high", "acknowledged", 40)],
        (),
    )


def test_an_acknowledged_alert_stands_until_it_ends_and_the_next_one_sounds_again():
    engine, signal = Engine(only(high={**ORDERED, "priority": "high"})), with_rhythm(50, (10, 20), (40, 50))
    engine.push(chunk(signal, 0, 18))
    assert engine.push(Command(18, "acknowledge", {"rule": "other"})).alerts == ()
    assert active_alerts(engine.push(Command(18, "acknowledge", {"rule": "high"}))) == [("high", "acknowledged", False)]
    assert active_alerts(engine.push(chunk(signal, 18, 30))) == []
    assert active_alerts(engine.push(chunk(signal, 30))) == [("high", "raised", False)]


def test_a_latched_alert_does_not_hide_the_next_episode():
    alerts = alerts_of(only(high={**ORDERED, "priority": "high"}), chunk(with_rhythm(60, (10, 20), (40, 50))))
    assert states(alerts) == ["raised", "cleared"] * 2


def test_latching_can_be_switched_off():
    settings = with_overrides(only(high={**ORDERED, "priority": "high"}), {"alarms.latch": False})
    assert Engine(settings).push(chunk(with_rhythm(40, (10, 20)))).active_alerts == ()


def test_the_most_urgent_alert_comes_first():
    engine = Engine(only())
    updates = [engine.push(Notice(0, name, True, priority=name)) for name in ("medium", "low", "high", "low")]
    assert [alert.rule for alert in updates[-1].active_alerts] == ["high", "medium", "low"]
    assert updates[-1].alerts == ()


def test_the_audio_pause_ends_by_itself_or_with_a_new_alert():
    engine, signal = Engine(only()), with_rhythm(140)
    engine.push(chunk(signal, 0, 5))
    update = engine.push(Command(5, "pause_audio"))
    assert (update.audio_paused_until, states(update.alerts)) == (125, ["raised"])
    assert engine.push(chunk(signal, 5, 124)).audio_paused_until == 125
    update = engine.push(chunk(signal, 124))
    assert (update.audio_paused_until, [(a.rule, a.time) for a in update.alerts]) == (None, [("audio_pause", 125)])
    engine.push(Command(140, "pause_audio"))
    assert engine.push(Notice(140, "lost", True)).audio_paused_until is None


def test_burden_is_the_share_of_time_in_seizures():
    engine, signal = Engine(defaults()), with_rhythm(500, (60, 120), (300, 330), channels=1)
    update = engine.push(chunk(signal))
    first, second = seizures_in(update.alerts, 500)
    np.testing.assert_allclose([first.onset, first.duration, second.onset, second.duration], [60, 60, 300, 30], atol=4)
    log = ReadinessLog(update.readiness_changes)
    burden = burden_of([first, second], log, 500, 500)
    assert burden.five_minutes == pytest.approx(second.duration / 300)
    assert burden.hour == pytest.approx((first.duration + second.duration) / 3600)
    assert (burden.watched_five_minutes, burden.watched_hour) == pytest.approx((1, 496 / 3600), abs=0.01)
    last = [alert for alert in update.alerts if alert.rule == "seizure"][-1]
    assert last.values["burden_hour"] == pytest.approx(burden.hour, abs=1e-4)
    assert burden_of([first, second], log, 4200, 500) == Burden(0, 0, 0, 0)
    # A seizure that reaches out of the window counts only within it.
    assert burden_of([second], log, second.end + 290, 900).five_minutes == pytest.approx(10 / 300)


@pytest.mark.parametrize("fault", [np.nan, 0.0, "gap"])
def test_a_seizure_is_not_called_over_because_the_signal_went(fault):
    signal = with_rhythm(200, (40, 70))
    if fault == "gap":
        items = [chunk(signal, 0, 70), chunk(signal, 170)]
    else:
        signal[70 * RATE : 170 * RATE] = fault
        items = [chunk(signal)]
    _, cleared = alerts_of(defaults(), *items, rule="seizure")
    assert cleared.time >= 130
    assert cleared.values["reason"] == "the signal was lost"
    assert cleared.values["ended"] == pytest.approx(70, abs=2)
    assert "not seen to end" in cleared.message


def test_a_seizure_outlasts_a_reconnection():
    signal = with_rhythm(140, (40, 110))
    alerts = alerts_of(defaults(), chunk(signal, 0, 60), chunk(signal, 80), rule="seizure")
    assert states(alerts) == ["raised", "cleared"]
    assert alerts[1].values["ended"] == pytest.approx(111, abs=2)


@pytest.mark.parametrize(("names", "found"), [(["a", "b"], True), (["c", "d"], False)])
def test_baselines_outlast_a_gap_only_with_the_same_channels(names, found):
    signal = with_rhythm(130, (100, 130))
    items = chunk(signal, 0, 40, ["a", "b"], "counts"), chunk(signal, 100, None, names, "counts")
    assert bool(alerts_of(defaults(), *items, rule="seizure")) == found


def test_other_channels_clear_what_stands():
    signal = with_rhythm(70, (30, 60))
    _, cleared = alerts_of(defaults(), chunk(signal, 0, 60), chunk(signal[:, :1], 60), rule="seizure")
    assert (cleared.time, cleared.values["reason"]) == (60, "the stream or its channels changed")


def test_frequent_gaps_are_counted():
    signal = with_rhythm(300)
    whole = chunk(signal)
    pieces = [Chunk(whole.info, t, signal[t * RATE : (t + 1) * RATE - 4]) for t in range(200)]
    alerts = alerts_of(defaults(), *pieces, chunk(signal, 200))
    gaps = [alert.values for alert in alerts if (alert.rule, alert.state) == ("gap", "raised")]
    assert gaps == [{"start": t - 4 / RATE, "length": 4 / RATE} for t in range(1, 6)]
    _, summary = (alert for alert in alerts if alert.rule == "frequent_gaps")
    assert (summary.time, summary.values["count"], summary.values["length"]) == (260, 195, 195 * 4 / RATE)
    assert {alert.rule for alert in alerts} == {"gap", "frequent_gaps"}
    assert len(alerts) < 20
    assert [alert.time for alert in alerts] == sorted(alert.time for alert in alerts)


@pytest.mark.parametrize(
    ("gain", "offset", "rules"),
    [
        (1, 4200, set()),
        (1e-6, 0, {"amplitude"}),
        (1e3, 0, {"amplitude"}),
        (0, -187500, {"few_channels", "bad_channel", "seizure_blind"}),
    ],
)
def test_a_wrong_unit_and_a_dead_input_are_technical_alerts(gain, offset, rules):
    alerts = alerts_of(defaults(), chunk(with_rhythm(30, channels=4) * gain + offset))
    assert {alert.rule for alert in alerts} == rules
    assert all(alert.kind == "technical" for alert in alerts)


def test_a_second_bad_electrode_is_named_too():
    signal = with_rhythm(120, channels=8)
    signal[10 * RATE :, 2] = 0
    signal[90 * RATE :, 5] = np.nan
    raised = [alert.channels for alert in alerts_of(defaults(), chunk(signal)) if alert.state == "raised"]
    assert raised == [("E2",), ("E2", "E5")]


def test_the_most_urgent_thing_that_is_happening_now_comes_first():
    alarms = AlarmState(defaults().alarms)

    def post(rule, priority="high", state="raised"):
        alarms.post(Alert(0, rule, "physiological", priority, state))
        return [alert.rule for alert in alarms.active_alerts]

    post("suppression")
    post("suppression", state="cleared")
    assert post("change", "low") == ["suppression", "change"]
    assert post("limit", "medium") == ["limit", "suppression", "change"]
    assert post("seizure")[0] == "seizure"
    assert post("prolonged_seizure")[:2] == ["prolonged_seizure", "seizure"]
    alarms.acknowledge(1)
    assert [alert.rule for alert in alarms.active_alerts] == ["prolonged_seizure", "seizure", "limit", "change"]


def test_gaps_that_are_far_apart_are_never_frequent():
    log = GapLog()
    assert {alert.rule for start in range(0, 200, 13) for alert in log.add(start, 0.1)} == {"gap"}


def test_an_episode_that_was_never_cleared_lasts_until_the_end_of_the_log():
    (episode,) = episodes_in([Alert(20, "mine", "physiological", "low", "raised", values={"onset": 15})], 60)
    assert (episode.start, episode.stop) == (15, 60)
