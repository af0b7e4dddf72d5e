import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import stats

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.engine.candidates import Candidate
from entrowatch.monitor.evaluation.dataset import find_labelled_recordings
from entrowatch.monitor.evaluation.people import mean_over_people, people_of, totals_by
from entrowatch.monitor.evaluation.report import format_results
from entrowatch.monitor.evaluation.scoring import Score, score_alerts, score_recording
from entrowatch.streamer.files.edf.writer import write_edf
from entrowatch.streamer.files.szcore import Seizure, write_events
from tests.monitor.alerts.signals import RATE, defaults, with_rhythm
from tests.platforms import WINDOWS
from tests.support import ArrayRecording, stream_info


def episode(onset, raised, ended):
    return [
        Alert(raised, "seizure", "physiological", "high", "raised", values={"onset": onset}),
        Alert(ended + 12, "seizure", "physiological", "high", "cleared", values={"ended": ended}),
    ]


def test_szcores_rules_and_the_delay_of_the_alert():
    labelled = [Seizure(100, 50), Seizure(1000, 20), Seizure(2000, 20)]
    late_but_within_60_s = episode(1070, 1075, 1090)
    two_that_merge = episode(3000, 3005, 3010) + episode(3050, 3055, 3060)
    score = score_alerts(labelled, episode(101, 112, 150) + late_but_within_60_s + two_that_merge, 7200)
    assert score == Score(
        hours=2, seizures=3, found=2, false_alerts=1, delays=(12, 75), false_alarms=2, onset_errors=(1, 70), held=2
    )
    assert (score.sensitivity, score.precision, score.f1, score.false_per_day) == (2 / 3, 2 / 3, 2 / 3, 12)


def test_candidates_hold_missed_seizures_and_are_false_elsewhere():
    labelled = [Seizure(100, 50), Seizure(1000, 20), Seizure(2000, 20)]
    candidates = [Candidate(onset, onset + 5, 0.5, (), "", onset) for onset in (1005, 1040, 3000, 3030, 5000)]
    score = score_alerts(labelled, episode(101, 112, 150), 7200, [(4990, 5010)], candidates)
    assert (score.found, score.held, score.false_alerts, score.false_candidates) == (1, 2, 0, 2)


def test_a_long_seizure_counts_in_pieces_but_has_one_delay():
    assert score_alerts([Seizure(100, 400)], episode(100, 110, 500), 3600) == Score(1, 2, 2, 0, (10,), 0, (0,), 2)


def test_the_interval_of_false_alerts_is_that_of_a_poisson_rate():
    low, high = Score(hours=24, false_alerts=4).false_per_day_interval
    assert (stats.poisson.sf(3, low), stats.poisson.cdf(4, high)) == pytest.approx((0.025, 0.025))
    assert Score(hours=24).false_per_day_interval == pytest.approx((0, 3.689), abs=1e-3)


@pytest.fixture
def bids(tmp_path):
    """One seizure that is found, one that is missed, and one false alert."""
    for subject, spans, labels in ((1, [(40, 70)], [(40, 30)]), (2, [], [(40, 30)]), (3, [(40, 70)], [])):
        folder = tmp_path / f"bids/sub-{subject}/ses-1/eeg"
        folder.mkdir(parents=True)
        write_edf(folder / f"sub-{subject}_eeg.edf", ArrayRecording(stream_info(RATE, 2), with_rhythm(90, *spans)))
        write_events(folder / f"sub-{subject}_events.tsv", [Seizure(*label) for label in labels], 90, None)
    return tmp_path / "bids"


def test_a_bids_tree_is_scored(cli, bids, tmp_path):
    (bids / "unlabelled_eeg.edf").touch()
    result = cli("evaluate", bids, "--out", tmp_path / "out")
    assert result.code == 0
    assert "unlabelled_eeg.edf" in result.err
    (overall,) = (line.split() for line in result.out.splitlines() if line.startswith("overall"))
    assert overall[1:5] == ["1/2", "0.50", "0.50", "0.50"]
    saved = json.loads((tmp_path / "out/evaluation.json").read_text())
    assert [(one["found"], one["false_alerts"]) for one in saved["files"].values()] == [(1, 0), (0, 0), (0, 1)]
    assert 3 < saved["overall"]["median_delay"] < 10


def test_a_sweep_is_plotted(cli, bids, tmp_path):
    rule = ["--set", "rules.seizure.measure=amplitude", "--set", "rules.seizure.above=1"]
    assert cli("evaluate", bids, *rule, "--sweep", "rules.seizure.above=1,60,900", "--out", tmp_path / "out").code == 0
    runs = json.loads((tmp_path / "out/evaluation.json").read_text())["sweep"]["runs"]
    assert [(run["value"], run["overall"]["found"]) for run in runs] == [("1", 2), ("60", 1), ("900", 0)]
    assert (tmp_path / "out/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_a_broken_recording_costs_only_its_own_score(cli, bids):
    next(bids.rglob("sub-2_eeg.edf")).write_bytes(b"nothing")
    result = cli("evaluate", bids)
    assert (result.code, "1 of 3 not scored" in result.err, "overall" in result.out) == (2, True, True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--sweep", "rules.seizure.sensitivity"], "KEY=A,B,C"),
        (["--sweep", "rules.seizure.sensitivity=low,max"], "rules.seizure.sensitivity"),
        (["--set", "rules.seizure.enabled=false"], "rules.seizure.enabled"),
        ([], "holds no NAME_eeg.edf"),
    ],
)
def test_bad_usage_names_its_cause(cli, tmp_path, flags, cause):
    result = cli("evaluate", tmp_path, *flags)
    assert (result.code, cause in result.err) == (2, True)


def test_scoring_can_be_sent_to_another_process(bids):
    function, case, settings = pickle.loads(
        pickle.dumps((score_recording, find_labelled_recordings(bids)[0][0], defaults()))
    )
    assert pickle.loads(pickle.dumps(function(case, settings))).found == 1


def test_a_recording_need_not_be_named_as_in_bids(tmp_path):
    for name in ("a.edf", "a_events.tsv", "b.edf", "b_eeg.edf", "b_events.tsv", "c.edf"):
        (tmp_path / name).touch()
    cases, unlabelled = find_labelled_recordings(tmp_path)
    assert [(case.name, case.path.name) for case in cases] == [("a", "a.edf"), ("b", "b_eeg.edf")]
    assert unlabelled == [tmp_path / "c.edf"]


def test_a_folders_own_recordings_come_before_its_subfolders_and_copies_are_left_out(tmp_path):
    names = ["b", "z", "a/y", "a/b/c", "a-1/x"]
    for name in (*names, "derivatives/b", ".hidden/b"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{name}.edf").touch()
        (tmp_path / f"{name}_events.tsv").touch()
    if not WINDOWS:  # A symbolic link needs a privilege there.
        (tmp_path / "a/loop").symlink_to(tmp_path)
    assert [recording.name for recording in find_labelled_recordings(tmp_path)[0]] == names


def test_the_sets_come_first_and_of_many_recordings_only_the_worst_are_listed():
    scores = {f"{folder}/{number}": Score(1, 1, 1) for folder in "ab" for number in range(100)}
    scores["a/7"] = Score(1, seizures=1, found=0)
    scores["b/3"] = Score(1, seizures=1, found=1, false_alerts=2, false_alarms=2)
    lines = format_results(scores, every_recording=False).splitlines()
    assert [line.partition(" ")[0] for line in lines] == [
        "set",
        "a/",
        "b/",
        "overall",
        "",
        "2",
        "recording",
        "b/3",
        "a/7",
    ]
    assert "199/200" in lines[3]
    assert len(format_results(scores, every_recording=True).splitlines()) == 206


def test_each_level_scores_as_a_rule_with_that_level_does(cli, bids, tmp_path):
    rule = ["--set", "rules.seizure.measure=seizure_score", "--set", "rules.seizure.above=0.77"]
    assert cli("evaluate", bids, *rule, "--levels", "--out", tmp_path / "levels").code == 0
    cli("evaluate", bids, *rule, "--sweep", "rules.seizure.above=0.05,0.77,0.99", "--out", tmp_path / "sweep")
    levels, sweep = (
        {run["value"]: run for run in json.loads((tmp_path / name / "evaluation.json").read_text())["sweep"]["runs"]}
        for name in ("levels", "sweep")
    )
    assert {value: levels[value] for value in sweep} == sweep
    assert sweep["0.05"]["overall"] != sweep["0.99"]["overall"]
    pictures = (np.asarray(Image.open(tmp_path / name / "sweep.png").convert("RGB")) for name in ("levels", "sweep"))
    assert [(picture == (214, 39, 40)).all(axis=2).any() for picture in pictures] == [True, False]  # the red ring


def test_each_person_weighs_the_same_in_the_mean():
    scores = {"a1_x": Score(12, 8, 8), "a1_y": Score(12, 1, 1, 2), "b2": Score(6, 1, 0), "c3": Score(1, 0, 0, 1)}
    means = mean_over_people(totals_by(scores, people_of({name: Path(name) for name in scores}, [])).values())
    assert means["sensitivity"] == (0.5, 0.5)
    assert means["false_per_day"] == pytest.approx((np.mean([2, 0, 24]), np.std([2, 0, 24])))


def test_the_means_over_people_are_printed_and_saved(cli, bids, tmp_path):
    result = cli("evaluate", bids, "--by-person", "--same-person", "sub-1,sub-3", "--out", tmp_path / "out")
    assert result.out.splitlines()[-2].split()[:4] == ["overall", "2", "0.50", "(0.50)"]
    saved = json.loads((tmp_path / "out/evaluation.json").read_text())
    assert list(saved["people"]) == ["sub-1", "sub-2"]
    assert saved["mean_over_people"]["precision"] == {"mean": 0.5, "sd": 0}
