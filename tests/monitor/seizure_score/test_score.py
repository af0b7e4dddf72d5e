"""The column ``seizure_score``, its model file, and the rule's use of it."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import entrowatch
from entrowatch.monitor.alerts.alert import title_and_reason
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.seizure_score.features import FEATURES, NEEDS
from entrowatch.monitor.seizure_score.model import Model
from entrowatch.monitor.seizure_score.settings import SHIPPED
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.tables import settings_from_table, settings_to_table
from entrowatch.streamer.items import Command
from tests.monitor.alerts.signals import RATE, TEN_TWENTY, alerts_of, chunk, defaults, only, with_rhythm
from tests.support import ArrayRecording, collect, patient, run_engine, stream_info

MODEL = Model.from_text(SHIPPED["public-2"])
PATTERNS_ALONE = {"rules.seizure.confirm.enabled": False, "rules.seizure.any.score.enabled": False}


def seizures(alerts):
    return [alert for alert in alerts if (alert.rule, alert.state) == ("seizure", "raised")]


@pytest.mark.parametrize("channels", [1, 2, 19, 256])
@pytest.mark.parametrize("unit", ["uV", "counts"])
def test_it_is_low_in_noise_and_high_in_a_seizure(channels, unit):
    involved = min(channels, 8)
    steps, _ = run_engine(with_rhythm(55, (35, 55), channels=channels, on=slice(involved)), RATE, unit=unit)
    score = steps["seizure_score"]
    assert np.isnan(score[steps.times < 2]).all()
    assert np.all((score[steps.times > 8] >= 0) & (score[steps.times > 8] <= 1))
    assert np.median(score[(steps.times > 8) & (steps.times < 35)]) < 0.1
    assert score[steps.times > 46, :involved].min() > 0.5
    assert score[steps.times > 46, involved:].max(initial=0) < 0.5


def test_it_is_causal_and_blind_to_chunking():
    recording = patient("focal", duration=100)
    samples, names = recording.read(0, 100 * 256), list(recording.info.channel_names)
    samples[5000:5100, 3] = np.nan
    whole = run_engine(samples, 256, names=names)[0]["seizure_score"]
    cut_short = run_engine(samples[: 90 * 256], 256, chunk=173, names=names)[0]["seizure_score"]
    assert np.nanmax(cut_short) > 0.5
    np.testing.assert_array_equal(cut_short, whole[: len(cut_short)])


def test_it_does_not_depend_on_the_rules_and_a_rule_can_read_it_switched_off():
    signal = with_rhythm(60, (35, 60), channels=19, on=[2, 7, 12])
    recording = ArrayRecording(stream_info(RATE, TEN_TWENTY), signal)
    rule = {"measure": "seizure_score", "above": 0.5}
    with_own, alerts = collect(play(recording, only(own=rule)))
    np.testing.assert_array_equal(with_own["seizure_score"], collect(play(recording, defaults()))[0]["seizure_score"])
    assert alerts[0].time == with_own.times[(with_own["seizure_score"] > 0.5).any(axis=1)][0]
    steps, later = run_engine(
        signal, RATE, {"measures.seizure_score.enabled": False, "rules.own": rule}, names=TEN_TWENTY
    )
    assert "seizure_score" not in steps.values
    assert [alert for alert in later if alert.rule == "own"] == alerts


def test_a_rule_added_during_a_run_can_start_the_score():
    settings = replace(load_settings(overrides={"measures.seizure_score.enabled": False}), rules={})
    signal = with_rhythm(70, (45, 70))
    command = Command(5, "set", {"key": "rules.own", "value": {"measure": "seizure_score", "above": 0.5}})
    assert 45 < alerts_of(settings, chunk(signal, 0, 5), command, chunk(signal, 5))[0].time < 58


@pytest.mark.parametrize(
    ("need", "overrides", "names", "unit"),
    [
        ("unit", {}, TEN_TWENTY, "counts"),
        ("positions", {}, 19, "uV"),
        ("several channels", {}, 1, "uV"),
        ("wavelet", {"analysis.window": 2}, TEN_TWENTY, "uV"),
    ],
)
def test_the_inputs_that_cannot_be_known_are_those_that_fitting_blanks(need, overrides, names, unit):
    info, seen = stream_info(RATE, names, unit), []
    recording = ArrayRecording(info, with_rhythm(40, channels=len(info.channels)))
    list(play(recording, load_settings(overrides=overrides), observer=lambda times, rows: seen.append(rows)))
    unknown = [{FEATURES[index] for index in np.flatnonzero(np.isnan(rows[-1, 0]))} for rows in (seen[1], seen[-1])]
    assert unknown == [{*NEEDS[need], *NEEDS["baseline"]}, set(NEEDS[need])]


def test_the_contributions_add_up_to_the_log_odds():
    rows = np.random.default_rng(0).normal(size=(20, len(FEATURES))).astype(np.float32)
    rows[rows > 1] = np.nan
    sums = [MODEL.contributions(row).sum() + MODEL.values[:, 0].sum() for row in rows]
    assert sums == pytest.approx(MODEL.log_odds(rows))


def test_a_model_file_is_copied_into_the_settings(tmp_path):
    assert MODEL.to_text() == SHIPPED["public-2"]
    (tmp_path / "deaf.json").write_text(replace(MODEL, threshold=30).to_text(), encoding="utf-16")
    (tmp_path / "mine.toml").write_text('[measures.seizure_score]\nfile = "deaf.json"')
    stored = json.dumps(settings_to_table(load_settings(tmp_path / "mine.toml")))
    (tmp_path / "deaf.json").unlink()
    signal = with_rhythm(60, (35, 60))
    assert np.nanmax(entrowatch.Engine(RATE, 2).push(signal)["seizure_score"]) > 0.5
    assert (
        np.nanmax(entrowatch.Engine(RATE, 2, settings_from_table(json.loads(stored))).push(signal)["seizure_score"])
        < 1e-6
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("{", "", "is not a seizure model"),
        ('version": 1', 'version": 2', "has seizure_model_version 2; this release reads 1"),
        ('"inputs":[', '"inputs":[3,', "is a damaged"),
        (r'"inputs":\[\d+', '"inputs":[99', "is a damaged"),
        (r'"inputs":\[\d+', '"inputs":[-1', "is a damaged"),
        (r'"values":\[[^,]+', '"values":[NaN', "is a damaged"),
        ('"rise"', '"unheard_of"', "is a damaged"),
    ],
)
def test_a_bad_model_file_is_refused(tmp_path, old, new, message):
    pattern = old if "\\" in old else re.escape(old)
    (tmp_path / "bad.json").write_text(re.sub(pattern, new, SHIPPED["public-1"], count=1))
    with pytest.raises(entrowatch.InputError, match=f"measures.seizure_score.file: .*bad.json {message}"):
        load_settings(overrides={"measures.seizure_score.file": tmp_path / "bad.json"})


def test_a_users_own_measure_of_that_name_goes_on_working():
    settings = load_settings(overrides={"measures.seizure_score.function": lambda window, rate: 0 * window[0] - 7})
    result = entrowatch.Engine(RATE, 2, settings).push(with_rhythm(60, (35, 60)))
    assert result["seizure_score"][-1].tolist() == [-7, -7]
    assert len(seizures(result.alerts)) == 1


@pytest.mark.parametrize("scenario", ["flutter", "eye-movements", "rhythmic-electrode", "slow-bursts"])
def test_the_decoys_raise_no_seizure(scenario):
    assert seizures(collect(play(patient(scenario), defaults()))[1]) == []


def test_the_score_overrules_a_pattern():
    assert seizures(collect(play(patient("slow-bursts"), load_settings(overrides=PATTERNS_ALONE)))[1])


def test_one_electrode_without_a_known_position_is_not_two_witnesses():
    names = [f"LA{number}-LA{number + 1}" for number in range(1, 7)]
    on_one, on_two = (-np.diff(with_rhythm(60, (35, 60), channels=7, on=on)) for on in ([3], [2, 4]))
    assert seizures(run_engine(on_one, RATE, PATTERNS_ALONE, names=names)[1])
    assert seizures(run_engine(on_one, RATE, names=names)[1]) == []
    assert seizures(run_engine(on_two, RATE, names=names)[1])


def test_a_rhythm_on_a_named_reference_cancels():
    names = [f"{name}-A1" for name in TEN_TWENTY]
    assert alerts_of(defaults(), chunk(with_rhythm(60, (30, 60), channels=19), names=names)) == []


def test_a_baseline_that_was_saved_for_named_references_stays_in_use():
    names = [f"{name}-A1" for name in TEN_TWENTY]
    levels = {"baseline.levels": {"theta_alpha": dict.fromkeys(names, 8.0), "amplitude": dict.fromkeys(names, 10.0)}}
    signal = with_rhythm(20, (0, 20), channels=19, on=[2, 3, 7, 8])
    (alert,) = run_engine(signal, RATE, levels, names=names, unit="counts")[1]
    assert alert.values["strongest"] in names


def test_the_alert_is_in_a_readers_words_and_keeps_its_numbers():
    (alert,) = seizures(collect(play(patient("focal"), defaults()))[1])
    values = alert.values
    words = re.fullmatch(
        r"Possible seizure, left: rhythmic ([\d.]+) Hz at (\S+), ([\d.]+)× usual amplitude", alert.message
    )
    assert float(words[1]) == pytest.approx(values["frequency"], abs=0.5)
    assert float(words[3]) == pytest.approx(values["amplitude_ratio"], abs=0.5)
    assert words[2] == values["strongest"]
    assert "T7" in words[2]
    assert title_and_reason(alert)[0] == "Possible seizure, left"
    assert {entry["part"].partition(".")[0] for entry in values["evidence"]} == {"any"}
    assert 0.5 < values["score"] <= 1
    assert list(values["drivers"].values()) == sorted(values["drivers"].values(), reverse=True)
    assert set(values["drivers"]) < set(FEATURES)
