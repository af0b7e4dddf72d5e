"""A rule that could not fire says so, and a rule keeps its evidence over a hole."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from entrowatch.monitor.alerts.readiness import Readiness, ReadinessLog
from entrowatch.monitor.engine.blind_spots import describe_blind_spots
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.simulators.events.seizures import Focal, StatusEpilepticus
from entrowatch.streamer.electrodes import side
from entrowatch.streamer.items import Command, Notice
from tests.monitor.alerts.signals import RATE, TEN_TWENTY, alerts_of, chunk, defaults, only, states, with_rhythm
from tests.support import collect, patient, pink_noise, stream_info

LOW_ENTROPY = {"measure": "entropy", "below": 0.5}


def blindness(alerts):
    return [alert for alert in alerts if alert.rule.endswith("_blind")]


def spoilt(names, faulty, value, start=30, stop=70, seconds=100):
    signal = pink_noise(seconds, RATE, len(names))
    signal[start * RATE : stop * RATE, [names.index(name) for name in faulty]] = value
    return chunk(signal, names=names)


@pytest.mark.parametrize(
    ("faulty", "value", "cause", "words"),
    [
        (TEN_TWENTY, np.nan, "losses", "Samples are being lost"),
        (TEN_TWENTY[:14], np.nan, "missing", "Channels are missing: Fp1"),
        (TEN_TWENTY[:14], 0, "electrodes", "Too few electrodes are usable; check Fp1"),
    ],
)
def test_blindness_has_the_rules_priority_and_names_its_cause(faulty, value, cause, words):
    raised, cleared = blindness(alerts_of(defaults(), spoilt(TEN_TWENTY, faulty, value)))
    assert (raised.rule, raised.kind, raised.priority) == ("seizure_blind", "technical", "high")
    assert (raised.values["cause"], raised.time) == (cause, pytest.approx(45.5, abs=1))
    assert raised.message.startswith(f"Seizure rule is blind: {words}")
    assert set(raised.channels) == (set() if cause == "losses" else set(faulty))
    assert cleared.values["ended"] == pytest.approx(73.5, abs=1.5)
    assert cleared.time == pytest.approx(cleared.values["ended"] + 10, abs=0.4)


@pytest.mark.parametrize(("stop", "is_raised"), [(40, False), (44, True)])
def test_a_rule_must_be_blind_for_most_of_30_s(stop, is_raised):
    assert bool(blindness(alerts_of(defaults(), spoilt(["a", "b"], ["a", "b"], np.nan, stop=stop)))) == is_raised


@pytest.mark.parametrize("names", [TEN_TWENTY, ["F7", "T7", "P7", "F8", "T8", "P8"], ["T7", "T8"]])
def test_one_blind_side_is_a_medium_alert(names):
    raised, _ = blindness(alerts_of(defaults(), spoilt(names, [name for name in names if side(name) == "right"], 0)))
    assert (raised.rule, raised.priority) == ("seizure_side_blind", "medium")
    assert raised.message.startswith("Seizure rule is blind on the right")


@pytest.mark.parametrize(("rhythm_from", "is_raised"), [(36, True), (50, False), (25, False)])
def test_a_short_loss_is_announced_only_if_it_cuts_off_the_first_signs_of_an_event(rhythm_from, is_raised):
    signal = with_rhythm(60, (rhythm_from, 60))
    signal[40 * RATE : 42 * RATE] = np.nan
    settings = only(mine={"measure": "amplitude", "above": 50, "duration": 8, "priority": "high"})
    raised = [alert for alert in blindness(alerts_of(settings, chunk(signal))) if alert.state == "raised"]
    assert [(round(alert.time), "had begun to meet" in alert.message) for alert in raised] == [(40, True)] * is_raised


def test_a_side_has_not_recovered_when_the_other_goes_too():
    item = spoilt(["T7", "T8"], ["T8"], 0, stop=100)
    item.samples[55 * RATE :] = 0
    assert [(alert.rule, alert.state) for alert in blindness(alerts_of(defaults(), item))] == [
        ("seizure_side_blind", "raised"),
        ("seizure_blind", "raised"),
    ]


def test_one_lead_off_among_many_blinds_nothing():
    assert not blindness(alerts_of(defaults(), spoilt(TEN_TWENTY, ["T8"], 0)))


def test_any_patient_rule_is_followed_but_no_rule_that_is_off_or_technical():
    settings = only(mine={**LOW_ENTROPY, "priority": "low"}, check={**LOW_ENTROPY, "kind": "technical"})
    raised, _ = blindness(alerts_of(settings, spoilt(["a"], ["a"], np.nan)))
    assert (raised.rule, raised.priority) == ("mine_blind", "low")
    assert not blindness(alerts_of(only(), spoilt(["a"], ["a"], np.nan)))
    assert not blindness(alerts_of(load_settings("default-0.2"), spoilt(["a"], ["a"], np.nan)))


def test_switching_a_blind_rule_off_clears_its_alert():
    item = spoilt(["a"], ["a"], 0, stop=100)
    off = Command(60, "set", {"key": "rules.seizure.enabled", "value": False})
    _, cleared = blindness(alerts_of(defaults(), item.part(0, 60 * RATE), off, item.part(60 * RATE)))
    assert (cleared.time, cleared.message) == (60, "The rule was switched off")


def test_a_rule_says_which_artefact_holds_it_off():
    signal = pink_noise(40, RATE) + 300 * np.sin(2 * np.pi * 50 * np.arange(40 * RATE) / RATE)[:, None]
    (raised,) = blindness(alerts_of(only(mine={**LOW_ENTROPY, "without": ["mains", "blink"]}), chunk(signal)))
    assert raised.message == "Rule “Mine” is blind: An artefact flag holds it off: mains"


def test_a_limit_in_microvolts_is_blind_without_a_unit():
    settings = only(mine={"measure": "amplitude", "above": 100})
    (raised,) = blindness(alerts_of(settings, chunk(pink_noise(30, RATE), unit="counts")))
    assert raised.values["cause"] == "no_unit"


def test_a_start_is_no_blindness_but_a_measure_that_never_comes_is():
    slow = load_settings(overrides={"analysis.window": 30, "rules.mine": {**LOW_ENTROPY, "baseline": "ratio"}})
    assert not blindness(alerts_of(slow, chunk(pink_noise(150, RATE))))
    empty = {"measures.empty": {"function": lambda window, rate: np.full(window.shape[1], np.nan)}}
    settings = load_settings(overrides={**empty, "rules.mine": {"measure": "empty", "above": 1}})
    (raised,) = blindness(alerts_of(settings, chunk(pink_noise(150, RATE))))
    assert (raised.rule, raised.values["cause"]) == ("mine_blind", "no_values")


@pytest.mark.parametrize(("priority", "is_raised"), [("high", False), ("medium", True)])
def test_a_long_gap_is_announced_unless_it_has_had_its_own_alarm(priority, is_raised):
    signal = pink_noise(130, RATE)
    lost = Notice(30, "stream_lost", True, "", priority)
    assert bool(blindness(alerts_of(defaults(), chunk(signal, 0, 30), lost, chunk(signal, 90)))) == is_raised


def test_the_log_tells_which_time_was_watched():
    engine = Engine(defaults())
    signal = pink_noise(100, RATE)
    signal[30 * RATE : 40 * RATE] = np.nan
    updates = [engine.push(item) for item in (chunk(signal, 0, 60), chunk(signal, 80))]
    log = ReadinessLog(change for update in updates for change in update.readiness_changes)
    np.testing.assert_allclose(log.unwatched(0, 100), [(0, 3.75), (30, 43.75), (60, 83.75)], atol=0.3)
    assert log.watched_seconds(35, 70) == pytest.approx(16.25, abs=0.3)
    assert log.watched_seconds(0, 100, "another") == 0


def test_the_log_forgets_only_what_lies_beyond_its_horizon():
    log = ReadinessLog((Readiness(time, "a", ("ready", "blind")[time % 2]) for time in range(1000)), horizon=10)
    assert log.watched_seconds(990, 1000) == 5
    assert log.watched_seconds(0, 1000) == 500
    assert len(list(log.stretches(0, 1000))) < 30


@pytest.mark.parametrize("hole", ["nan", "saturation", "gap"])
@pytest.mark.parametrize("inner", [False, True])
def test_a_rule_keeps_its_evidence_over_a_hole(hole, inner):
    """The rhythm is seen for under 20 s on either side of the hole."""
    condition = {"measure": "amplitude", "above": 50, "duration": 20, "persistence": 0.95}
    settings = only(mine={"all": {"part": condition}} if inner else condition)
    signal = with_rhythm(60, (10, 45), channels=1)
    signal[24 * RATE : 27 * RATE] = 187_500 if hole == "saturation" else np.nan
    items = (chunk(signal, 0, 24), chunk(signal, 27)) if hole == "gap" else (chunk(signal),)

    def raised_with(seconds):
        changed = replace(settings, alarms=replace(settings.alarms, keep_evidence=seconds))
        return [alert.time for alert in alerts_of(changed, *items, rule="mine") if alert.state == "raised"]

    assert raised_with(30) == [pytest.approx(37, abs=1.5)]
    assert raised_with(0) == []


def test_evidence_is_kept_when_only_the_channels_that_gave_it_are_lost():
    signal = with_rhythm(60, (10, 45), channels=6, on=slice(2))
    signal[24 * RATE : 27 * RATE, :2] = np.nan
    settings = only(mine={"measure": "amplitude", "above": 50, "duration": 20, "min_channels": 2})
    assert states(alerts_of(settings, chunk(signal), rule="mine")) == ["raised", "cleared"]


@pytest.mark.parametrize("is_gap", [False, True])
def test_old_evidence_is_forgotten(is_gap):
    signal = with_rhythm(110, (10, 25), (80, 97), channels=1)
    signal[24 * RATE : 80 * RATE] = np.nan
    items = (chunk(signal, 0, 24), chunk(signal, 80)) if is_gap else (chunk(signal),)
    assert not alerts_of(only(mine={"measure": "amplitude", "above": 50, "duration": 20}), *items, rule="mine")


@pytest.mark.parametrize(
    ("channels", "off"),
    [
        ("T7 T8", ""),
        ("F7 T7 F8 T8", ""),
        ("TP9 AF7 AF8 TP10", ""),
        ("F7 T7 P7 F8 T8 P8", ""),
        ("F7 T7 P7 F8 T8 P8", "F8"),
        ("Fp1 F7 T7 P7 Fp2 F8 T8 P8", "T7"),
        ("T8 P8", "P8"),
    ],
)
def test_a_one_sided_seizure_is_alerted_on_few_electrodes(channels, off):
    names = channels.split()
    seizure = Focal(onset=40, duration=35, focus="T8" if "T8" in names else "TP10")
    (whole,) = patient("background", duration=80, rate=RATE, channels=tuple(names), events=(seizure,)).chunks(1 << 20)
    whole.samples[:, [names.index(name) for name in off.split()]] = 0
    raised = alerts_of(defaults(), whole, rule="seizure")[0]
    assert 40 < raised.time < 70


def test_a_seizure_at_the_start_is_alerted_and_not_learnt_as_the_baseline():
    recording = patient("background", duration=120, events=(StatusEpilepticus(onset=0, duration=120),))
    updates = list(play(recording, defaults()))
    (raised,) = (alert for alert in collect(updates)[1] if alert.rule == "seizure")
    assert raised.time < 30
    assert updates[-1].readiness[0].state == "learning"


@pytest.mark.parametrize(
    ("names", "preset", "expected"),
    [
        (TEN_TWENTY, "default", []),
        (["T7", "T8"], "feedback", []),
        (["E1", "E2"], "default", ["No channel has a 10–20 label"]),
        (["F3", "T7", "C3"], "default", ["stays in the right side, or in the left occipital region:"]),
        (["F7", "T7", "P7", "F8", "T8", "P8"], "default", ["the frontal regions"]),
        (["F7", "T7", "P7", "F8", "T8", "P8"], "default-0.2", ["occipital regions", "stays on the left or the right"]),
    ],
)
def test_what_a_montage_cannot_see_is_told(names, preset, expected):
    told = describe_blind_spots(load_settings(preset), stream_info(RATE, names))
    assert [words in sentence for words, sentence in zip(expected, told, strict=True)] == [True] * len(expected)


def test_info_tells_the_blind_spots(cli, tmp_path):
    cli("simulate", "background", "--duration", 2, "--out", tmp_path / "eeg.edf")
    alert = "rules.big={measure='amplitude',above=99}"
    out = cli("info", tmp_path / "eeg.edf", "--channels", "T7,T8", "--set", alert).out
    assert "cannot see an event that stays in the frontal regions" in out
    assert "can never be met" not in out
    (told,) = describe_blind_spots(
        only(big={"measure": "amplitude", "above": 99}), stream_info(RATE, TEN_TWENTY, "counts")
    )
    assert told.startswith("Rule “Big” can never be met")


@pytest.mark.parametrize("seed", range(5))
def test_the_watched_fractions_are_those_of_counting_each_second(seed):
    random = np.random.default_rng(seed)
    is_ready = np.r_[[False] * 5, random.random(95) < 0.6]
    log = ReadinessLog(Readiness(second, "a", "ready" if is_ready[second] else "blind") for second in range(5, 100))
    edges = np.sort(random.choice(101, 12, replace=False))
    counted = [is_ready[start:stop].mean() for start, stop in pairwise(edges)]
    assert log.watched_fractions(edges.tolist(), "a") == pytest.approx(counted)
