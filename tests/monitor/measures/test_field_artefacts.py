"""Eye movements and bad electrodes, recognised by their field."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal as filters

from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.montage import Montage
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.simulators.patient import SyntheticPatient, load_scenario
from entrowatch.streamer.files.formats import open_recording
from tests.support import collect, patient, run_engine

RATE = 256


def samples_of(scenario, **changes):
    recording = patient(scenario, duration=90, **changes)
    return recording.read(55 * RATE, 90 * RATE), list(recording.info.channel_names)


def flagged(steps, artefact, since=8):
    """The channels that have the flag most of the time."""
    flags = steps["artefacts"][steps.times > since].astype(int) & artefact != 0
    return {name for name, fraction in zip(steps.channels, flags.mean(axis=0), strict=True) if fraction > 0.5}


@pytest.mark.parametrize("reference", ["as simulated", "Cz", "average"])
def test_flutter_is_flagged_at_the_front_whatever_the_reference_and_unit(reference):
    samples, names = samples_of("flutter")
    common = {
        "as simulated": 0,
        "Cz": samples[:, [names.index("Cz")]] * 0.99,
        "average": samples.mean(1, keepdims=True),
    }
    steps, _ = run_engine((samples - common[reference]) * 37, RATE, names=names, unit="counts")
    assert {"Fp1", "Fp2"} <= flagged(steps, Artefact.BLINK) <= {"Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8"}
    assert flagged(steps, Artefact.POP) == set()


def test_a_look_to_the_side_is_an_eye_movement_and_no_pop():
    samples, names = samples_of("eye-movements")
    steps, _ = run_engine(samples, RATE, names=names)
    assert flagged(steps, Artefact.BLINK) == {"Fp1", "Fp2", "F7", "F8"}
    assert not (steps["artefacts"].astype(int) & Artefact.POP).any()


@pytest.mark.parametrize(
    ("scenario", "artefact", "expected", "spared"),
    [
        ("flutter", Artefact.BLINK, {"Fp1-F7", "Fp2-F4"}, {"P7-O1", "C4-P4"}),
        ("rhythmic-electrode", Artefact.POP, {"Fp2-F8", "F8-T8"}, {"T8-P8", "Fp2-F4"}),
    ],
)
def test_channels_that_were_recorded_bipolar_are_flagged_too(scenario, artefact, expected, spared):
    samples, names = samples_of(scenario)
    montage = Montage(names, bipolar=True)
    found = flagged(run_engine(montage.apply(samples), RATE, names=list(montage.names))[0], artefact)
    assert expected <= found
    assert not spared & found


def test_the_flags_do_not_depend_on_chunking():
    flutter, names = samples_of("flutter")
    samples = np.concatenate((flutter[: 15 * RATE], samples_of("rhythmic-electrode")[0][: 15 * RATE]))
    overrides = {"analysis.step": 0.07}
    whole, pieces = (run_engine(samples, RATE, overrides, chunk, names)[0]["artefacts"] for chunk in (None, 37))
    assert {32, 64} <= set(np.unique(whole))
    np.testing.assert_array_equal(whole, pieces)


@pytest.mark.parametrize("focus", ["Fp1", "F3", "Fz", "F7"])
def test_a_frontal_seizure_is_not_taken_for_the_eyes(focus):
    scenario = load_scenario("focal")
    recording = SyntheticPatient(replace(scenario, duration=130, events=(replace(scenario.events[0], focus=focus),)), 0)
    steps, alerts = collect(play(recording, load_settings()))
    assert flagged(steps, Artefact.BLINK | Artefact.POP, since=72) == set()
    assert [70 < alert.time < 100 for alert in alerts if (alert.rule, alert.state) == ("seizure", "raised")] == [True]


def test_real_blinks_are_flagged(data):
    """The reference is a plain peak finder on the poles against the back of the head."""
    recording = open_recording(data / "seizure-free/sham-joined/PN00-1_eeg.edf")
    names, rate = recording.info.channel_names, recording.info.sampling_frequency
    samples = recording.read(0, round(recording.duration * rate))
    poles = samples[:, [names.index(name) for name in ("Fp1", "Fp2", "P3", "P4")]] @ [0.5, 0.5, -0.5, -0.5]
    smooth = filters.sosfiltfilt(filters.butter(2, [0.5, 8], "bandpass", fs=rate, output="sos"), poles)
    peaks = filters.find_peaks(smooth, prominence=80, distance=0.3 * rate)[0] / rate
    peaks = peaks[(peaks > 3) & (peaks < recording.duration - 1)]
    steps, _ = collect(play(recording, load_settings()))
    blinks = steps["artefacts"].astype(int) & Artefact.BLINK != 0
    after_peaks = blinks[np.searchsorted(steps.times, peaks + 0.1), steps.channels.index("Fp1")]
    assert len(peaks) > 30
    assert after_peaks.mean() > 0.9
    assert not blinks[:, steps.channels.index("P3")].any()
