"""A user's thresholds: on chosen channels, changed while running, and the preset ``entropy``."""

import numpy as np
import pytest

import entrowatch
from entrowatch import load_settings
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.settings.shorthand import parse_alert
from entrowatch.streamer.items import Command
from tests.monitor.alerts.signals import RATE, TEN_TWENTY, alerts_of, chunk, defaults, only, states, with_rhythm
from tests.support import collect, tone

NAMES = ["C3", "C4", "T3", "T4"]
LOW = {"measure": "entropy", "below": 0.5, "duration": 3, "clear_after": 5}


def ordered(seconds, spans, names=NAMES):
    """Noise, with a rhythm on each named channel from its start to its stop."""
    signal = with_rhythm(seconds, channels=len(names))
    for name, (start, stop) in spans.items():
        signal[start * RATE : stop * RATE, [names.index(name)]] += tone(stop - start, RATE, 5, 150)
    return signal


def raised(alerts):
    return [alert for alert in alerts if alert.state == "raised"]


def test_a_rule_on_some_channels_is_that_rule_on_a_stream_of_only_those():
    for seed in range(8):
        chance = np.random.default_rng(seed)
        starts = chance.integers(25, 50, len(NAMES)).tolist()
        signal = ordered(80, {name: (start, start + 15) for name, start in zip(NAMES, starts, strict=True)})
        columns = sorted(chance.choice(len(NAMES), chance.integers(1, 4), replace=False))
        names = [NAMES[column] for column in columns]
        rule = LOW | {"min_share": chance.choice([0, 0.6]), "same_channels": seed % 2 == 0}
        rule |= {"baseline": "difference", "below": -0.4} if seed % 3 else {}
        chosen = alerts_of(only(low=rule | {"channels": names}), chunk(signal, names=NAMES), rule="low")
        alone = alerts_of(only(low=rule), chunk(signal[:, columns], names=names), rule="low")
        assert chosen == alone
        assert chosen or rule["min_share"]


def test_channels_are_found_by_any_spelling_and_in_a_montage():
    signal = chunk(ordered(30, dict.fromkeys(("T7", "C3", "O2"), (10, 25)), TEN_TWENTY), names=TEN_TWENTY)
    (alert,) = raised(alerts_of(only(low=LOW | {"channels": "eeg t3-ref"}), signal))
    assert alert.channels == ("T7",)
    for channels, derivations in (("T3", ["F7-T7", "T7-P7"]), ("f7-t3", ["F7-T7"])):
        (alert,) = raised(alerts_of(only(low=LOW | {"channels": channels, "montage": "bipolar"}), signal))
        assert alert.values["derivations"] == derivations


def test_a_channel_that_the_stream_lacks_is_told_until_the_rule_is_mended(caplog):
    settings = only(low=LOW | {"channels": ["C4", "Cz"]})
    signal = ordered(30, {"C4": (10, 20)})
    mend = Command(25, "set", {"key": "rules.low.channels", "value": ["C4"]})
    alerts = alerts_of(settings, chunk(signal, 0, 25, NAMES), mend)
    told = [alert for alert in alerts if alert.rule == "rule_channels"]
    assert states(told) == ["raised", "cleared"]
    assert "no measured channel is called Cz. The channels are C3, C4, T3, T4" in told[0].message
    assert any(alert.rule == "low" for alert in alerts)
    entrowatch.Engine(RATE, NAMES, settings)
    assert "no measured channel is called Cz" in caplog.text


@pytest.mark.parametrize(
    ("channels", "dead", "state", "names"),
    [(["C4"], [0, 2, 3], "ready", ()), (["C4"], [1], "blind", ("C4",)), (["Cz"], [], "blind", ("Cz",))],
)
def test_a_rule_is_as_ready_as_its_own_channels(channels, dead, state, names):
    signal = ordered(20, {})
    signal[:, dead] = 0
    (readiness,) = Engine(only(low=LOW | {"channels": channels})).push(chunk(signal, names=NAMES)).readiness
    assert (readiness.state, readiness.names) == (state, names)


def test_channels_that_take_turns_do_not_make_up_a_duration():
    relay = chunk(ordered(40, {"C3": (10, 18), "C4": (15, 23), "T3": (20, 28)}), names=NAMES)
    assert raised(alerts_of(only(low=LOW | {"duration": 12}), relay))
    assert not raised(alerts_of(only(low=LOW | {"duration": 12, "same_channels": True}), relay))


@pytest.mark.parametrize(
    ("text", "sentence"),
    [
        ("entropy < 0.5 for 5 s at c4", "Low entropy: entropy at C4 has been below 0.5 for 5 s, and has reached 0."),
        (
            "entropy < baseline - 0.4",
            "Fall in entropy: entropy at C4 is more than 0.4 below its baseline, and has reached",
        ),
        (
            "amplitude > 80 uV for 2 s",
            ": amplitude of 1.6–12.8 Hz at C4 has been above 80 µV for 2 s, and has reached 10",
        ),
    ],
)
def test_the_alert_of_a_threshold_is_a_sentence(text, sentence):
    rule = parse_alert(defaults(), text)[1]
    (alert,) = raised(alerts_of(only(mine=rule), chunk(ordered(50, {"C4": (30, 45)}), names=NAMES)))
    assert sentence in alert.message


@pytest.mark.parametrize(
    "keys",
    [
        {"below": 0.5},
        {"between": [0.2, 0.9]},
        {"baseline": "difference", "below": -0.3, "sensitivity": "low"},
        {"baseline": "ratio", "above": 1.1, "sensitivity": "high"},
        {"measure": "seizure_score", "above": 0.5, "sensitivity": "low"},
    ],
)
def test_a_dragged_limit_lands_where_it_was_dropped(keys):
    engine = Engine(only(mine={"measure": "entropy", "channels": ["C4", "T4"]} | keys))
    limit = engine.push(chunk(ordered(35, {}), names=NAMES)).limits[0]
    assert np.isnan(limit.levels).tolist() == [True, False, True, False]
    key, value = limit.moved_to(0.613, channel=3)
    (moved, *_) = engine.push(Command(35, "set", {"key": key, "value": value})).limits
    assert moved.levels[3] == pytest.approx(0.613, abs=0.002)


def test_rules_come_and_go_while_running_whatever_the_chunks():
    settings = load_settings("entropy")
    name, table = parse_alert(settings, "entropy < baseline - 0.4 for 2 s at T3")
    changes = {
        40: (f"rules.{name}", table),
        50: (f"rules.{name}.enabled", False),
        55: (f"rules.{name}.enabled", True),
        65: (f"rules.{name}", None),
    }
    signal = ordered(80, {"T3": (41, 75)})

    def run(seconds_per_chunk):
        engine = Engine(settings)
        for start in range(0, 80, seconds_per_chunk):
            if start in changes:
                yield engine.push(Command(start, "set", dict(zip(("key", "value"), changes[start], strict=True))))
            yield engine.push(chunk(signal, start, start + seconds_per_chunk, NAMES))

    alerts = collect(run(1))[1]
    assert alerts == collect(run(5))[1]
    own = [alert for alert in alerts if alert.rule == name]
    assert states(own) == ["raised", "cleared"] * 2
    assert own[0].time < 46, "it takes the baseline that another rule has learnt"
    assert [alert.time for alert in own[1::2]] == [50, 65]


def test_the_preset_reports_the_papers_fall_in_entropy_and_no_seizure(data):
    result = entrowatch.analyze(data / "papers" / "tonic_clonic_C4.edf", "entropy")
    first = {alert.rule: alert for alert in reversed(raised(result.alerts))}
    assert 80 < first["fall_in_entropy"].time < 115
    assert 80 < first["rise_in_complexity"].time < 115
    assert {alert.priority for alert in result.alerts} == {"low"}
    assert not any("seizure" in alert.message.lower() for alert in result.alerts)
    assert "seizure_score" not in result
