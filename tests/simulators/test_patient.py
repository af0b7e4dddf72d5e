from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import welch

from entrowatch import configs
from entrowatch.simulators.patient import TEN_TWENTY, SyntheticPatient, load_scenario
from entrowatch.streamer.errors import InputError
from tests.support import run_engine


def eeg(scenario, start, stop, channel=None, seed=0):
    samples = SyntheticPatient(load_scenario(scenario), seed).read(round(start * 256), round(stop * 256))
    return samples if channel is None else samples[:, TEN_TWENTY.index(channel)]


def peak_frequency(samples):
    frequency, power = welch(samples, 256, nperseg=512)
    return frequency[power.argmax()]


@settings(max_examples=10)
@given(st.integers(0, 5000), st.integers(1, 3000))
def test_samples_depend_on_the_seed_and_not_on_how_they_are_read(start, count):
    piece = eeg("tonic-clonic", 32 + start / 256, 32 + (start + count) / 256)
    np.testing.assert_array_equal(piece, eeg("tonic-clonic", 32, 64)[start : start + count])
    assert not np.allclose(piece, eeg("tonic-clonic", 32 + start / 256, 32 + (start + count) / 256, seed=1))


def test_background_is_one_over_f_with_alpha_at_the_back_and_no_seams():
    frontal = eeg("background", 0, 200, "Fz")
    frequency, power = welch(frontal, 256, nperseg=1024)
    fitted = (frequency >= 1.5) & (frequency <= 7)
    assert np.polyfit(np.log(frequency[fitted]), np.log(power[fitted]), 1)[0] == pytest.approx(-1, abs=0.2)
    assert frontal.std() == pytest.approx(16, rel=0.1)
    assert np.diff(frontal)[2047::2048].std() < 1.5 * np.diff(frontal).std()
    frequency, power = welch(eeg("background", 0, 60, "O1"), 256, nperseg=512)
    assert frequency[frequency > 4][power[frequency > 4].argmax()] == pytest.approx(10, abs=0.5)


def test_tonic_clonic_seizure_takes_the_published_course():
    assert peak_frequency(eeg("tonic-clonic", 36, 42, "C4")) < 3
    assert peak_frequency(eeg("tonic-clonic", 45, 50, "C4")) == pytest.approx(9.5, abs=1)
    assert peak_frequency(eeg("tonic-clonic", 90, 100, "C4")) == pytest.approx(3.3, abs=1)
    assert eeg("tonic-clonic", 112, 130, "C4").std() < 5
    steps, _ = run_engine(eeg("tonic-clonic", 0, 80, "C4")[:, None], 256)
    assert np.nanmean(steps["entropy"][steps.times < 35]) > 0.9
    assert steps["entropy"][steps.times > 50].mean() < 0.5


def test_focal_seizure_starts_at_its_focus_slows_and_spreads():
    early = eeg("focal", 72, 80).std(axis=0)
    late = eeg("focal", 115, 125).std(axis=0)
    assert TEN_TWENTY[early.argmax()] == "T7"
    assert (late > 30).sum() > 2 * (early > 30).sum()
    assert peak_frequency(eeg("focal", 72, 80, "T7")) > peak_frequency(eeg("focal", 115, 125, "T7")) + 2


def test_only_targets_evoke_a_p300():
    patient = SyntheticPatient(load_scenario("oddball"))
    pz = patient.read(0, 310 * 256)[:, TEN_TWENTY.index("Pz")]
    at_400_ms = {
        text: np.mean([pz[round((m.time + 0.4) * 256)] for m in patient.markers if m.text == text])
        for text in ("target", "standard")
    }
    assert at_400_ms == pytest.approx({"target": 20, "standard": 0}, abs=6)


@pytest.mark.parametrize("name", configs.scenarios())
def test_every_scenario_differs_from_the_background_during_its_events_only(name):
    scenario = load_scenario(name)
    with_events, background = SyntheticPatient(scenario), SyntheticPatient(replace(scenario, events=()))

    def difference(start, stop):
        rows = round(start * scenario.rate), round(stop * scenario.rate)
        return np.abs(with_events.read(*rows) - background.read(*rows)).max()

    for event in scenario.events:
        middle = event.onset + event.duration / 2
        assert difference(middle - 7, middle + 7) > 5
    assert difference(0, 4) == 0
    assert bool(SyntheticPatient(scenario).seizures) == (name in ("tonic-clonic", "focal", "absence", "status"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("duration = -1", "duration: should be greater than 0"),
        ("duration = 9\nchannels = ['Q7']", "'Q7' is not a 10–20"),
        ("duration = 9\n[[events]]\nkind = 'sneeze'", "events.1.kind: 'sneeze' is none of"),
        ("duration = 9\n[[events]]\nkind = 'focal'\nonset = 5", "events.1.duration: is required"),
        ("duration = 9\n[[events]]\nkind = 'focal'\nonset = 5\nduration = 5", "ends at 10 s"),
        ("duration = 9\nversion = 2", "version: should be 1"),
    ],
)
def test_a_bad_scenario_is_named_with_its_key(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        load_scenario(tmp_path / "mine.toml")
