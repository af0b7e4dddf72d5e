import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy import signal as filters

from entrowatch.monitor.alerts.burden import seizures_in
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.evaluation.dataset import find_labelled_recordings
from entrowatch.monitor.evaluation.scoring import score_recording, total
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.montage import Montage
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.files.formats import open_recording
from tests.monitor.alerts.signals import RATE, TEN_TWENTY, alerts_of, chunk, defaults, only, states, with_rhythm
from tests.support import collect, patient, pink_noise, run_engine, tone


def physiological(alerts):
    return [alert for alert in alerts if alert.kind == "physiological"]


@pytest.mark.parametrize(
    ("scenario", "sides", "others"),
    [
        ("focal", "left", set()),
        ("absence", "bilateral", set()),
        ("tonic-clonic", "bilateral", {"suppression", "postictal_attenuation"}),
        ("status", "bilateral", {"prolonged_seizure"}),
    ],
)
def test_each_simulated_seizure_raises_one_alert(scenario, sides, others):
    recording = patient(scenario)
    _, alerts = collect(play(recording, defaults()))
    raised = [alert for alert in alerts if (alert.rule, alert.state) == ("seizure", "raised")]
    for truth, found, alert in zip(recording.seizures, seizures_in(alerts, recording.duration), raised, strict=True):
        assert truth.onset - 2 < found.onset < alert.time < truth.onset + min(truth.duration, 25)
        assert found.onset + found.duration == pytest.approx(truth.onset + truth.duration, abs=4)
        assert alert.values["side"] in sides.split()
        assert 2 < alert.values["frequency"] < 11
        assert set(alert.channels) <= set(TEN_TWENTY)
    assert {alert.rule for alert in alerts} == {"seizure", *others}
    json.dumps([asdict(alert) for alert in alerts], allow_nan=False)


@pytest.mark.parametrize(
    ("scenario", "channel", "artefacts", "technical"),
    [
        ("alpha", "O1", Artefact(0), set()),
        ("sleep", "Cz", Artefact(0), set()),
        ("burst-suppression", "Cz", Artefact(0), set()),
        ("movement", "Cz", Artefact(0), set()),
        ("blinks", "Fp1", Artefact.BLINK, set()),
        ("chewing", "T7", Artefact.MUSCLE, set()),
        ("mains", "Cz", Artefact.MAINS, {"mains"}),
        ("loose-electrode", "C3", Artefact.POP | Artefact.SATURATED, {"bad_channel"}),
    ],
)
def test_a_decoy_is_named_and_is_no_seizure(scenario, channel, artefacts, technical):
    steps, alerts = collect(play(patient(scenario), defaults()))
    assert {alert.rule for alert in alerts} == technical
    flags = steps["artefacts"][:, steps.channels.index(channel)].astype(int)
    assert sum(artefact for artefact in Artefact if (flags & artefact != 0).mean() > 0.05) == artefacts


def muscle(seconds, channels):
    band = filters.butter(2, [15, 60], "bandpass", fs=RATE, output="sos")
    return 400 * filters.sosfilt(band, np.random.default_rng(1).normal(size=(seconds * RATE, channels)), axis=0)


@pytest.mark.parametrize("change", ["muscle", "gain"])
def test_more_amplitude_alone_is_no_seizure(change):
    signal = pink_noise(120, RATE, 19)
    signal[60 * RATE :] += muscle(60, 19) if change == "muscle" else 3 * signal[60 * RATE :]
    assert physiological(alerts_of(defaults(), chunk(signal, names=TEN_TWENTY))) == []


@pytest.mark.parametrize("cover", ["muscle", "mains"])
def test_a_seizure_shows_through(cover):
    signal = with_rhythm(90, (60, 90))
    signal[60 * RATE :] += muscle(30, 2) if cover == "muscle" else tone(30, RATE, 50, 1000)
    (alert,) = alerts_of(defaults(), chunk(signal, unit="counts"), rule="seizure")
    assert alert.time < 72


def test_a_sine_wave_that_is_there_from_the_start_is_no_seizure():
    assert alerts_of(defaults(), chunk(with_rhythm(60, (0, 60))), rule="seizure") == []


@pytest.mark.parametrize(("unit", "count"), [("uV", 1), ("counts", 0)])
def test_the_old_rule_finds_it_if_the_unit_is_known(unit, count):
    signal = chunk(with_rhythm(200, (0, 200)), unit=unit)
    assert len(alerts_of(load_settings("default-0.2"), signal, rule="seizure")) == count


def test_a_seizure_on_a_few_of_256_channels():
    (alert,) = alerts_of(defaults(), chunk(with_rhythm(40, (25, 40), channels=256, on=slice(100, 110))))
    assert alert.channels == tuple(f"E{index}" for index in range(100, 110))


def test_a_rhythm_on_the_reference_cancels_in_the_bipolar_montage():
    assert alerts_of(defaults(), chunk(with_rhythm(60, (30, 60), channels=19), names=TEN_TWENTY)) == []


def test_a_channel_that_is_recorded_twice_votes_once():
    names = ["F7-T7", "T7-P7", "P7-T7", "T7-P7#2", "F8-T8"]
    assert Montage(names, bipolar=True).names == ("F7-T7", "T7-P7", "F8-T8")
    assert alerts_of(defaults(), chunk(with_rhythm(60, (30, 60), channels=5, on=[1, 2, 3]), names=names)) == []


def test_the_montage_leaves_no_electrode_out():
    names = [*TEN_TWENTY, "FC5", "Oz", "grid1"]
    montage = Montage(names, bipolar=True)
    assert montage.sources(range(len(montage.names))) == tuple(names)
    samples = np.random.default_rng(0).normal(size=(4, len(names)))
    for name, derived in zip(montage.names, montage.apply(samples).T, strict=True):
        plus, *minus = (samples[:, names.index(part)] for part in name.split("-"))
        np.testing.assert_array_equal(derived, plus - sum(minus))


def test_higher_sensitivity_alerts_sooner():
    signal = pink_noise(100, RATE, 2)
    signal[40 * RATE :] += tone(60, RATE, 5, 80) * np.linspace(0, 1, 60 * RATE)[:, None]
    levels = [{"rules.seizure.sensitivity": level} for level in ("high", "normal", "low")]
    high, normal, low = (run_engine(signal, RATE, level)[1][0].time for level in levels)
    assert 40 < high < normal < low


@pytest.mark.parametrize("analysis", [{"rate": 204.8}, {"step": 0.1}, {"step": 1, "window": 4}, {"wavelet": "db4"}])
def test_the_rule_works_under_other_analysis_settings(analysis):
    signal = chunk(with_rhythm(90, (40, 60), amplitude=45))
    alerts = alerts_of(load_settings(overrides={"analysis": analysis}), signal)
    assert states(alerts) == ["raised", "cleared"]
    assert 40 < alerts[0].time < 52


def test_the_papers_seizure_raises_one_alert_and_its_attenuation_another(data):
    _, alerts = collect(play(open_recording(data / "papers/tonic_clonic_C4.edf"), defaults()))
    raised, cleared = (alert for alert in alerts if alert.rule == "seizure")
    (other,) = (alert for alert in alerts if alert.rule != "seizure")
    assert (other.rule, other.time > 155) == ("postictal_attenuation", True)
    assert 80 <= raised.values["onset"] < 85 < raised.time < 110
    assert cleared.values["ended"] == pytest.approx(155, abs=3)


def test_the_shipped_model_on_the_recordings_that_it_was_fitted_to(data):
    """This guards against a broken model or input. It is no estimate of how the rule does on other people."""
    settings = only(seizure={})

    def score(folder):
        return total(score_recording(each, settings) for each in find_labelled_recordings(data / folder)[0])

    joined, continuous = score("seizures/joined"), score("seizures/continuous")
    assert sum(delay > 0 for delay in joined.delays) >= 18
    assert joined.median_onset_error < 8.5
    assert score("seizures/cold-start").found >= 17
    assert continuous.found == 5
    assert sum(score(f"seizure-free/{name}").false_alarms for name in ("resting", "sham-joined", "children")) == 0
    assert score("seizure-free-hard/awake").false_alarms <= 1


def test_the_event_names_every_channel_that_a_seizure_reached():
    recording = patient("tonic-clonic")
    updates = list(play(recording, load_settings(), chunk=2560))
    raised, cleared = [alert for update in updates for alert in update.alerts if alert.rule == "seizure"]
    assert set(raised.channels) < set(cleared.channels) == set(recording.info.channel_names)
    assert cleared.values["side"] == "bilateral"
    assert seizures_in([raised, cleared], recording.duration)[0].channels == cleared.channels
    assert [update.readiness[0].state for update in updates[:3]] == ["learning", "learning", "ready"]


def test_mains_that_clips_the_amplifier_is_no_seizure():
    """At 256 Hz, the fifth harmonic of 50 Hz appears at 6 Hz."""
    clipped = np.clip(tone(40, 256, 50, 5000), -1000, 1000) + pink_noise(40, 256, 4)
    _, alerts = run_engine(clipped, 256)
    assert {alert.rule for alert in alerts} == {"mains"}
