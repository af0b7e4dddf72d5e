"""Blinks pause the feedback, wherever it is measured."""

import mne
import numpy as np
import pytest
from scipy import signal

import entrowatch
from tests.support import pink_noise

RATE = 128
BLINKS = [8, 14]


def with_blinks(names, lead, height=150):
    samples = pink_noise(20, RATE, len(names)) / 3 + 4000
    for time in BLINKS:
        samples[time * RATE - 20 : time * RATE + 20, names.index(lead)] += height * np.hanning(40)
    return samples


def feedback_of(samples, names, overrides=None):
    table = {"feedback": {"channels": "Cz", "calibration": 2, "threshold": 1e6}, **(overrides or {})}
    return entrowatch.Engine(RATE, names, entrowatch.load_settings("feedback", table)).push(samples).feedback


def between(steps, start, stop):
    return [step for step in steps if start < step.time < stop]


@pytest.mark.parametrize(
    ("names", "lead", "height", "overrides"),
    [
        (["Fp1", "Cz"], "Fp1", 150, {"input.channels": "Cz"}),
        (["Fp2", "Cz"], "Fp2", 150, {"analysis.reference": "Fp2"}),
        (["Cz", "VEOG"], "VEOG", -150, {}),
        (["Cz", "EXG3"], "EXG3", 150, {"feedback.eog": "exg3", "input.channels": "Cz"}),
    ],
)
def test_a_blink_pauses_for_as_long_as_it_bears_on_the_measure(names, lead, height, overrides):
    steps = feedback_of(with_blinks(names, lead, height), names, overrides)
    for time in BLINKS:
        assert all(step.reward for step in between(steps, time - 2, time - 0.2))
        during = between(steps, time, time + 1.7)
        assert {(step.reason, step.reward, step.blink) for step in during} == {(f"blink on {lead}", False, True)}


def test_a_band_has_no_octaves_delay_to_wait_for():
    overrides = {"measures.smr.band": [12, 15], "feedback.measure": "smr"}
    steps = feedback_of(with_blinks(["Fp1", "Cz"], "Fp1"), ["Fp1", "Cz"], overrides)
    assert not any(step.reward for step in between(steps, 8, 9.15))
    assert all(step.reward for step in between(steps, 9.5, 13))


@pytest.mark.parametrize("overrides", [{"feedback.blinks": "channels"}, {"feedback.withhold": "pop"}])
def test_a_blink_that_is_not_withheld_is_still_noted(overrides):
    steps = feedback_of(with_blinks(["Fp1", "Cz"], "Fp1"), ["Fp1", "Cz"], overrides)
    assert all(step.reward and step.blink for step in between(steps, 8, 9))


def test_the_feedback_pauses_when_the_last_lead_dies():
    names = ["Fp1", "Fp2", "Cz"]
    samples = with_blinks(names, "Fp2")
    samples[5 * RATE :, 0] = 0
    samples[11 * RATE :, 1] = np.nan
    steps = feedback_of(samples, names, {"input.channels": "Cz"})
    assert all(step.reward for step in between(steps, 7.2, 7.8))
    assert all(step.blink for step in between(steps, 8, 9))
    assert {step.reason for step in between(steps, 12, 20)} == {"no signal on Fp1, Fp2, where blinks are looked for"}


def test_an_artefact_on_the_reference_pauses_the_feedback():
    samples = pink_noise(20, RATE, 2) / 3
    samples[10 * RATE : 12 * RATE, 1] += np.random.default_rng(0).normal(0, 50, 2 * RATE)
    steps = feedback_of(samples, ["Cz", "A1"], {"analysis.reference": "A1"})
    assert {step.reason for step in between(steps, 10.5, 12)} == {"muscle on A1"}


def test_a_montage_that_cannot_see_blinks_says_so(caplog):
    names = ["Fp1", "Cz"]
    steps = feedback_of(with_blinks(names, "Fp1"), names, {"input.exclude": "Fp1"})
    assert "cannot see blinks" in caplog.text
    assert all(step.reward and step.blink is None for step in between(steps, 5, 20))
    with pytest.raises(entrowatch.InputError, match=r"feedback\.eog: 'VEOG' is none of Fp1, Cz"):
        feedback_of(with_blinks(names, "Fp1"), names, {"feedback.eog": "VEOG"})


@pytest.mark.parametrize("file", ["seizure-free/motor/S003R03_eeg.edf", "seizure-free-hard/awake/H09_EO_eeg.edf"])
def test_real_blinks_pause_the_feedback_on_cz(data, file):
    settings = entrowatch.load_settings("feedback", {"input.channels": "Cz"})
    steps = entrowatch.analyze(data / file, settings).feedback
    raw = mne.io.read_raw_edf(data / file, verbose="error")
    rate = raw.info["sfreq"]
    forehead = 1e6 * raw.get_data([name for name in raw.ch_names if "Fp1" in name or "Fp2" in name]).mean(axis=0)
    waves = signal.sosfiltfilt(signal.butter(2, (1, 10), "bandpass", fs=rate, output="sos"), forehead)
    peaks = signal.find_peaks(np.abs(waves), height=75, distance=rate / 2)[0] / rate
    since = np.array([step.time for step in steps])[:, None] - peaks
    paused = np.array([step.state == "artefact" for step in steps])
    assert len(peaks) > 10
    assert paused[((since >= 0) & (since <= 1)).any(axis=1)].mean() >= 0.85
    assert paused[~((since >= -0.3) & (since <= 3)).any(axis=1)].mean() < 0.5
