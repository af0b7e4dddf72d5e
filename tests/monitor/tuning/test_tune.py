import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier

from entrowatch import InputError
from entrowatch.monitor.batch.job import attempt
from entrowatch.monitor.evaluation.jobs import named_recordings
from entrowatch.monitor.evaluation.people import person_of
from entrowatch.monitor.seizure_score.features import FEATURES
from entrowatch.monitor.seizure_score.model import DEPTH, Model
from entrowatch.monitor.seizure_score.settings import SHIPPED
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.tuning import fitting, tuner
from entrowatch.streamer.files.szcore import Seizure, write_events
from tests.support import ROOT

SCENARIO = """version = 1
duration = 170
rate = 128
channels = ["F7", "T7", "P7", "F8", "T8", "P8"]
[[events]]
kind = "focal"
onset = 60
duration = 35
"""


@pytest.fixture
def folder(cli, tmp_path, monkeypatch):
    """Four people with one seizure each, which is made to be enough for fitting. The jobs run in this process."""
    monkeypatch.setattr(
        "entrowatch.monitor.batch.runner.run_in_processes", lambda jobs, count: (attempt(job) for job in jobs)
    )
    monkeypatch.setattr(tuner, "FEWEST_SEIZURES", 4)
    monkeypatch.setattr(fitting, "_TREES", 30)
    (tmp_path / "patient.toml").write_text(SCENARIO)
    (tmp_path / "data").mkdir()
    for seed in range(4):
        cli("simulate", tmp_path / "patient.toml", "--seed", seed, "--out", tmp_path / f"data/p{seed}_night_eeg.edf")
    return tmp_path / "data"


def test_our_trees_give_what_scikit_learn_gives():
    random = np.random.default_rng(0)
    rows = random.integers(-20, 20, size=(4000, len(FEATURES))).astype(np.float32) / 8
    labels = rows[:, 0] * rows[:, 1] + rows[:, 2] > 0
    rows[random.random(rows.shape) < 0.2] = np.nan
    rows[labels & (random.random(len(rows)) < 0.5), 3] = np.nan
    classifier = HistGradientBoostingClassifier(max_iter=20, max_depth=DEPTH, min_samples_leaf=300).fit(rows, labels)
    model = Model.from_text(fitting.model_of(classifier).to_text())
    np.testing.assert_allclose(model.log_odds(rows), classifier.decision_function(rows), atol=2e-3)


@pytest.mark.parametrize(
    ("name", "person"),
    [
        ("joined/PN00-1", "PN00"),
        ("more/chb17b_63_KA", "chb17"),
        ("chb21_19", "chb01"),
        ("sub-07/ses-1/eeg/sub-07_ses-1_task-x", "sub-07"),
        ("Müller night 2", "Müller"),
    ],
)
def test_whose_recording_it_is(name, person):
    assert person_of(name, [["chb01", "chb21"]]) == person


def test_a_fitted_model_is_repeatable_and_can_be_used(cli, folder, tmp_path):
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    result = cli("tune", folder, "--out", first)
    assert result.code == 0, result.err
    assert "4/4" in result.out.partition("fitted without them")[2]
    cli("tune", folder, "--out", second, "--set", f"measures.seizure_score.file={first}")
    assert first.read_text() == second.read_text() != SHIPPED["public-2"]
    assert "4/4" in cli("evaluate", folder, "--set", f"measures.seizure_score.file={first}").out


def test_a_persons_labels_never_reach_the_model_that_tests_them(folder):
    def tuned():
        recordings = named_recordings([folder])[0]
        people = {name: person_of(name) for name in recordings}
        run = lambda jobs, label: {job.name: job.work() for job in jobs}  # noqa: E731
        models = tuner.Tuner(recordings, people, (), load_settings(), run).refit().for_testing
        return {person: replace(model, threshold=0).to_text() for person, model in models.items()}

    before = tuned()
    write_events(folder / "p0_night_events.tsv", [Seizure(25, 20)], 170, None)
    after = tuned()
    assert [person for person in before if before[person] == after[person]] == ["p0"]


def test_one_patient_adjusts_only_the_threshold(cli, folder, tmp_path):
    shipped = Model.from_text(SHIPPED["public-2"])
    for path in folder.glob("*.tsv"):  # What the monitor takes for seizures are none in this patient.
        write_events(path, [], 170, None)
    result = cli("tune", folder, "--same-person", "p0,p1,p2,p3", "--out", tmp_path / "model.json")
    assert "only the threshold was adjusted" in result.out
    assert "proves little" in result.out
    adjusted = json.loads((tmp_path / "model.json").read_text())
    assert adjusted["trees"] == json.loads(SHIPPED["public-2"])["trees"]
    assert adjusted["threshold"] >= shipped.threshold


def test_a_run_is_labelled_by_the_file_beside_it_and_never_by_its_own_alerts(cli, tmp_path):
    shutil.copytree(ROOT / "tests/released/examples/live", tmp_path / "runs/night")
    assert cli("tune", tmp_path / "runs", "--out", tmp_path / "model.json").code == 2
    write_events(tmp_path / "runs/night_events.tsv", [Seizure(30, 20)], 60, None)
    result = cli("tune", tmp_path / "runs", "--out", tmp_path / "model.json")
    assert "1 seizure(s) in 1 person(s)" in result.out, result.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--same-person", "p0,p9"], "'p9' is none of p0, p1"),
        (["--test-only", "q*"], "'q*' matches none of"),
        (["--test-only", "*"], "leaves no recording"),
        (["--set", "rules.seizure.enabled=false"], "must read seizure_score"),
        (["--out", __file__], "exists already"),
    ],
)
def test_bad_arguments_are_named(cli, folder, tmp_path, flags, message):
    result = cli("tune", folder, "--out", tmp_path / "model.json", *flags)
    assert (result.code, message in result.err) == (2, True), result.err
    assert not (tmp_path / "model.json").exists()


@pytest.mark.parametrize("is_gain", [False, True])
def test_only_a_gain_is_advised_and_its_threshold_is_on_the_scale_of_the_score(cli, folder, tmp_path, is_gain):
    level = 0.999 if is_gain else 0.5
    rule = ["--set", "rules.seizure.measure=seizure_score", "--set", f"rules.seizure.above={level}"]
    result = cli("tune", folder, *rule, "--same-person", "p0,p1,p2,p3", "--out", tmp_path / "model.json")
    assert ("Use it with" in result.out, "gained nothing" in result.out) == (is_gain, not is_gain)
    assert re.search(r"from 0\.999 to 0\.\d+ on the present score" if is_gain else "stays at 0.5", result.out)


def test_seizures_that_look_like_the_rest_give_one_message(monkeypatch):
    monkeypatch.setattr(fitting, "_TREES", 5)
    rows = np.ones((4000, len(FEATURES)), dtype=np.float32)
    examples = [fitting.Examples("anna", [rows[:40].reshape(10, 4, -1)], rows, weight=16)]
    with pytest.raises(InputError, match="cannot be told from the EEG around them"):
        fitting.fit(examples)
