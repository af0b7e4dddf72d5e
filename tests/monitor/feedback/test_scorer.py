import csv

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import percentileofscore

import entrowatch
from tests.support import patient

BACK = {"feedback.channels": ["o1", "O2"], "feedback.calibration": 30}


def feedback_of(scenario, seconds, overrides, pieces=1):
    recording = patient(scenario)
    engine = entrowatch.Engine(256, recording.info.channel_names, entrowatch.load_settings("feedback", overrides))
    results = [engine.push(part) for part in np.array_split(recording.read(0, seconds * 256), pieces)]
    return results[0], [step for result in results for step in result.feedback]


@pytest.mark.parametrize("scale", ["z", "percentile"])
def test_the_score_is_the_smoothed_measure_against_its_calibration(scale):
    result, feedback = feedback_of("alpha", 100, {**BACK, "feedback.scale": scale})
    assert np.diff(result.times).max() <= 0.08
    clean = np.array([step.state != "artefact" for step in feedback]) & np.isfinite(result["entropy"][:, -1])
    entropy = result["entropy"][clean, -2:].mean(axis=1)
    weight = 1 - np.exp(-0.078125 / 0.3)
    smoothed = lfilter([weight], [1, weight - 1], entropy - entropy[0]) + entropy[0]
    baseline, later = smoothed[:384], smoothed[384:]
    z, percentile = (later - baseline.mean()) / baseline.std(ddof=1), percentileofscore(baseline, later, "strict")
    running = [step for step in feedback if step.state == "running"]
    np.testing.assert_allclose([step.score for step in running], z if scale == "z" else percentile, atol=1e-9)
    assert [step.reward for step in running] == list(z < 0 if scale == "z" else percentile < 50)
    assert np.mean([step.reward for step in feedback if step.time > 63]) > 0.9  # alpha lowers entropy
    assert not any(step.reward for step in feedback if step.time < 30)


def test_channels_may_be_spelt_as_for_the_input():
    old, new = ({"feedback.channels": names, "feedback.calibration": 1} for names in ("EEG T3-Ref, t7", ["T7"]))
    assert repr(feedback_of("background", 8, old)[1]) == repr(feedback_of("background", 8, new)[1])


def test_chunking_changes_no_feedback():
    assert repr(feedback_of("blinks", 70, BACK, pieces=911)[1]) == repr(feedback_of("blinks", 70, BACK)[1])


@pytest.mark.parametrize(("scenario", "channel"), [("chewing", "T7"), ("loose-electrode", "C3"), ("blinks", "Fp1")])
def test_artefacts_withhold_the_reward(scenario, channel):
    always = {"feedback": {"channels": [channel], "calibration": 10, "threshold": 1e6}}
    result, feedback = feedback_of(scenario, 100, always)
    reward = np.array([step.reward for step in feedback])
    flagged = result["artefacts"][:, result.channels.index(channel)] > 0
    assert reward[(result.times > 15) & (result.times < 60)].mean() > 0.9
    assert flagged[result.times > 62].mean() > 0.2
    assert not reward[np.convolve(flagged, np.ones(12))[: len(flagged)] > 0].any()


def test_sham_plays_back_an_earlier_run(cli, tmp_path):
    def run(name, seed, *extra):
        cli("simulate", "background", "--seed", seed, "--duration", 30, "--out", tmp_path / f"{name}.edf")
        flags = ("--config", "feedback", "--set", "feedback.calibration=10", "--channels", "Cz", *extra)
        result = cli("analyze", tmp_path / f"{name}.edf", "--out", tmp_path / name, *flags)
        if result.code:
            return result.err
        rows = csv.DictReader((tmp_path / name / "feedback.csv").read_text().splitlines())
        return [(row["score"], row["reward"]) for row in rows if row["state"] == "running"][:150]

    earlier, sham = run("earlier", 1), ("--set", f"feedback.sham={tmp_path / 'earlier'}")
    assert len(earlier) == 150
    assert run("own", 2) != earlier
    assert run("sham", 2, *sham) == earlier
    assert "has the scale z" in run("other", 2, *sham, "--set", "feedback.scale=percentile")
    assert "not a run folder" in run("none", 2, "--set", f"feedback.sham={tmp_path}")


@pytest.mark.parametrize(
    ("key", "value"),
    [("measure", "joy"), ("channels", ["Oz"]), ("scale", "t"), ("calibration", 0), ("withhold", ["cough"])],
)
def test_bad_settings_are_named(key, value):
    with pytest.raises(entrowatch.InputError, match=f"feedback.{key}"):
        feedback_of("background", 1, {f"feedback.{key}": value})


def test_mains_alone_does_not_pause_the_feedback():
    _, feedback = feedback_of("mains", 100, BACK)
    assert np.mean([step.state == "running" for step in feedback if step.time > 65]) > 0.9
