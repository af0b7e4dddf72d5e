import json
import pickle
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.items import Chunk, Command
from tests.support import collect, patient, pink_noise, run_engine, stream_info, tone

RATE = 250
RULE = {"rules.ordered": {"measure": "entropy", "below": 0.5, "duration": 1}}


def episode():
    signal = pink_noise(50, RATE, 2)
    signal[20 * RATE : 40 * RATE] += tone(20, RATE, 5, 150)
    signal[3000:3005, 1] = np.nan
    return signal


def assert_same(steps, expected, count=None):
    np.testing.assert_array_equal(steps.times[:count], expected.times[:count])
    for name in expected.values:
        np.testing.assert_allclose(steps[name][:count], expected[name][:count], atol=1e-9, err_msg=name)


@pytest.mark.parametrize("chunk", [1, 7, 10_000])
def test_chunking_changes_nothing(chunk):
    expected, expected_alerts = run_engine(episode(), RATE, RULE, chunk=50 * RATE)
    steps, alerts = run_engine(episode(), RATE, RULE, chunk=chunk)
    assert_same(steps, expected)
    assert [alert.state for alert in alerts if alert.rule == "ordered"] == ["raised", "cleared"]
    assert alerts == expected_alerts


@settings(max_examples=12)
@given(st.integers(5 * RATE, 49 * RATE), st.booleans())
def test_the_future_changes_nothing(cut, replaced):
    whole, whole_alerts = run_engine(episode(), RATE, RULE)
    future = 30 * pink_noise(5, RATE, 2, seed=1) if replaced else np.empty((0, 2))
    steps, alerts = run_engine(np.vstack((episode()[:cut], future)), RATE, RULE)
    now = cut / RATE
    assert_same(steps, whole, count=np.sum(whole.times <= now))
    assert [a for a in alerts if a.time <= now] == [a for a in whole_alerts if a.time <= now]


@pytest.mark.parametrize("gap", [0.3, 30.0])
def test_a_long_gap_is_logged_and_never_bridged(gap):
    info, signal, engine = stream_info(RATE, 1), pink_noise(20, RATE), Engine(load_settings())
    steps, alerts = collect(map(engine.push, [Chunk(info, 0, signal), Chunk(info, 20 + gap, signal)]))
    after = steps.times - (20 + gap)
    assert np.isnan(steps["entropy"][(after > 0) & (after < 2.5)]).all()
    assert np.isfinite(steps["entropy"][after > 4.1]).all()
    assert after[-1] == pytest.approx(20, abs=0.32)
    assert ("gap", "technical", "raised") in [(alert.rule, alert.kind, alert.state) for alert in alerts]


def eventful_run(size):
    """A seizure, suppression, faults, gaps of both kinds and every command, in chunks of ``size``."""
    whole = next(patient("tonic-clonic").chunks(10**6))
    rate, samples = round(whole.info.sampling_frequency), whole.samples.astype(float)
    samples[20 * rate : 32 * rate, 3] = 0
    whole = replace(whole, samples=samples)
    commands = [
        ("pause_audio", {}),
        ("acknowledge", {}),
        ("set", {"key": "rules.seizure.sensitivity", "value": "high"}),
    ]
    for (start, stop), (action, details) in zip([(0, 66), (67, 80), (85, 140)], commands, strict=True):
        for row in range(start * rate, stop * rate, size):
            yield whole.part(row, min(row + size, stop * rate))
        yield Command(stop, action, details)
    yield whole.part(140 * rate)


def test_chunking_changes_no_alert_of_an_eventful_run():
    settings = load_settings(overrides={"alarms.audio_pause": 10, "measures.rhythm.enabled": True})
    (expected, expected_alerts), *others = (
        collect(map(Engine(settings).push, eventful_run(size))) for size in (10_000, 333, 7)
    )
    about_patient = {"seizure", "suppression", "postictal_attenuation"}
    assert {alert.rule for alert in expected_alerts} == {*about_patient, "bad_channel", "gap", "audio_pause"}
    for steps, alerts in others:
        assert_same(steps, expected)
        assert alerts == expected_alerts


def test_memory_does_not_grow_with_the_seizures():
    info, engine, sizes = stream_info(RATE, 2), Engine(load_settings()), []
    for number in range(24):
        engine.push(Chunk(info, 1000.0 * number, episode()))
        engine.push(Chunk(info, 1000.0 * number + 50, pink_noise(20, RATE, 2)))
        sizes.append(len(pickle.dumps(engine)))
    assert any(alert.values.get("burden_hour") for alert in engine.push(Chunk(info, 24_000.0, episode())).alerts)
    assert max(sizes[16:]) < 1.01 * max(sizes[8:16])


@settings(max_examples=10)
@given(
    st.sampled_from([50, 102.4, 333]),
    st.sampled_from([1e-30, 1, 1e9]),
    st.lists(st.tuples(st.floats(0, 1), st.sampled_from([np.nan, np.inf, 0, 9e11, -1e300])), max_size=3),
)
def test_wild_input_gives_alerts_that_are_plain_json(rate, gain, faults):
    signal = pink_noise(50, rate, 3)
    signal[round(30 * rate) :] += tone(50, rate, 5, 150)[round(30 * rate) :]
    signal *= gain
    for channel, (place, value) in enumerate(faults):
        signal[int(place * len(signal)) :][:400, channel] = value
    _, alerts = run_engine(signal, rate, {"rules.any": {"measure": "muscle", "baseline": "ratio", "above": 0.1}})
    assert alerts
    json.dumps([asdict(alert) for alert in alerts], allow_nan=False)
