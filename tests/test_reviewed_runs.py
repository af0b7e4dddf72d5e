"""A reviewed run in ``export``, ``report``, ``evaluate``, ``tune`` and ``check``."""

import csv
import json
import re
import shutil
from pathlib import Path

import edfio
import pytest
import tomli_w

from entrowatch.monitor.evaluation.dataset import find_labelled_recordings
from entrowatch.monitor.report import drawing, write_report
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.user_state import recent_runs
from entrowatch.monitor.tuning.examples import collect_examples
from tests.monitor.report.test_report import visible_text
from tests.reviewed import LOUD_RULE, bursts, run_of, say
from tests.support import ROOT


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    return run_of(tmp_path_factory.mktemp("reviewed"), bursts(720, [30, 200, 400]))


@pytest.fixture
def run(analysed, tmp_path):
    """Its first alert is confirmed and moved, its second rejected, and its third has no verdict. One was missed."""
    run = shutil.copytree(analysed, tmp_path / "runs" / "night")
    say(run, "move", 0, onset=25.5, end=45)
    say(run, "reject", 1, text="chewing <b>")
    say(run, "add", onset=600, end=620)
    say(run, "note", 0, at=26, text="Left arm jerks")
    say(run, "note", at=625, text="Confused")
    return run


def rows_of(path):
    rows = csv.DictReader(path.read_text().splitlines(), delimiter="\t")
    return [(float(row["onset"]), float(row["duration"]), row["eventType"]) for row in rows]


def test_an_export_has_the_alerts_beside_the_verdicts_and_labels_only_once_they_are_complete(cli, run, tmp_path):
    result = cli("export", run, "--out", tmp_path / "a_eeg.edf")
    assert "a_events.tsv is not written, because 1 seizure alert(s) have no verdict" in result.err
    annotations = edfio.read_edf(tmp_path / "a_eeg.edf", lazy_load_data=False).annotations
    assert set(annotations) >= {
        (25.5, 19.5, "Confirmed: seizure"),
        (600, 20, "Added: seizure"),
        (26, None, "Note: Left arm jerks"),
    }
    texts = [annotation.text for annotation in annotations]
    assert (texts.count("Alert: seizure (C4)"), texts.count("Rejected: seizure (chewing <b>)")) == (3, 1)
    assert "read as background" in cli("export", run, "--out", tmp_path / "so_far.tsv").err
    assert "never overwritten" in cli("export", run, "--out", tmp_path / "so_far.tsv").err
    assert not (tmp_path / "a_events.tsv").exists()

    say(run, "reject", 2, text="electrode")
    assert cli("export", run, "--out", tmp_path / "b_eeg.edf").code == 0
    assert rows_of(tmp_path / "b_events.tsv") == [(25.5, 19.5, "sz"), (600, 20, "sz")]
    assert [row[2] for row in rows_of(run / "events.tsv")] == ["sz"] * 3


def test_a_run_without_verdicts_gives_no_labels(cli, analysed, tmp_path):
    assert "no verdicts to export" in cli("export", analysed, "--out", tmp_path / "a.tsv").err
    run = shutil.copytree(analysed, tmp_path / "night")
    say(run, "note", at=1, text="A note is no label")
    say(run, "undo", undoes=say(run, "confirm", 0).id)
    assert "no run with verdicts" in cli("evaluate", tmp_path).err
    say(shutil.copytree(analysed, tmp_path / "other"), "read", end=720)
    labelled, unlabelled = find_labelled_recordings(tmp_path)
    assert ([each.name for each in labelled], unlabelled) == (["other"], [run])


def test_the_report_shows_both_with_each_note_at_its_event(run, monkeypatch):
    figures = []
    monkeypatch.setattr(drawing, "render", lambda *given, **_: figures.append(given) or drawing.Picture("", "", str))
    page = write_report(run).read_text(encoding="utf-8")
    text = visible_text(page)
    assert "Seizure alerts 3 " in text
    assert "Seizures after review ≥ 2 1 confirmed, 1 rejected, 1 added, 1 without a verdict; 40 s in all" in text
    assert "no verdict on 1 seizure alert" in text and "not marked as read" in text
    first, second, third, missed = map(visible_text, re.findall(r"<article.*?</article>", page, re.S))
    assert "Review Confirmed from 0:00:25 to 0:00:45" in first
    assert "Left arm jerks" in first and "Rejected: chewing <b>" in second and "No verdict" in third
    assert "Missed seizure" in missed and "Confused" in missed
    assert "rules.seizure" not in visible_text(re.sub(r"<details>.*?</details>", "", page, flags=re.S))
    pages = [figure.axes[0].get_xlim() for figure, title, _ in figures if title.startswith("EEG: onset")]
    assert sorted(start for start, _ in pages) == pytest.approx([20.5, 190, 390, 595], abs=2)


def test_evaluate_takes_an_alert_without_a_verdict_for_neither_true_nor_false(cli, run, tmp_path):
    (tmp_path / "loud.toml").write_text(tomli_w.dumps({"rules": {"seizure": LOUD_RULE}}))

    def scores(folder, out):
        result = cli("evaluate", folder, "--config", tmp_path / "loud.toml", "--jobs", 1, "--out", tmp_path / out)
        (score,) = json.loads((tmp_path / out / "evaluation.json").read_text())["files"].values()
        return (score["found"], score["seizures"], score["false_alerts"]), 3600 * score["hours"], result.err

    counts, seconds, warnings = scores(run.parent, "open")
    assert (counts, seconds) == ((1, 2, 1), pytest.approx(710, abs=3))
    assert "1 seizure alert(s) have no verdict" in warnings and "not marked as read" in warnings
    say(run, "reject", 2, text="electrode")
    say(run, "read", end=720)
    counts, seconds, warnings = scores(run, "complete")
    assert (counts, seconds, "Warning" in warnings.title()) == ((1, 2, 2), pytest.approx(720), False)


def test_tune_learns_nothing_from_an_alert_without_a_verdict(run):
    def examples():
        ((labelled,), _) = find_labelled_recordings(run)
        return collect_examples(labelled, "someone", load_settings())[0]

    undecided = examples()
    say(run, "reject", 2, text="electrode")
    rejected = examples()
    assert len(undecided.seizures) == len(rejected.seizures) == 2
    ordinary_with_margins = (10 + 8 + 60) / (2 * load_settings().analysis.step_seconds)
    assert len(rejected.ordinary) - len(undecided.ordinary) == pytest.approx(ordinary_with_margins, rel=0.1)


def test_a_file_of_labels_beside_a_run_goes_before_its_verdicts(cli, tmp_path):
    run = shutil.copytree(ROOT / "tests/released/examples/live", tmp_path / "night")
    say(run, "add", onset=5, end=9)
    assert [each.labels.name for each in find_labelled_recordings(tmp_path)[0]] == ["verdicts.jsonl"]
    assert cli("export", run, "--out", tmp_path / "night_events.tsv").code == 0
    assert [each.labels.name for each in find_labelled_recordings(tmp_path)[0]] == ["night_events.tsv"]


def test_check_expects_the_verdicts(cli, run, tmp_path):
    result = cli("check", run.parent, "--update", "--jobs", 1, "--out", tmp_path / "plots")
    unmet = [line for line in result.out.splitlines() if "in review" in line]
    assert result.code == 1 and len(unmet) == 2
    assert "between 570 and 680 s (added in review)" in unmet[0] and "rejected in review: chewing" in unmet[1]
    assert "1 alert(s) without one" in result.out
    (run.parent / "night.expect.toml").write_text('verdicts = "confirmed"')
    assert cli("check", run.parent, "--update", "--jobs", 1).code == 0
    result = cli("check", run.parent, "--set", "rules.seizure.above=900", "--jobs", 1, "--out", tmp_path / "plots")
    assert "(confirmed in review); it never was" in result.out


@pytest.mark.parametrize("command", ["review", "report", "export", "evaluate", "check"])
def test_verdicts_of_a_later_release_are_refused(cli, run, tmp_path, command):
    with (run / "verdicts.jsonl").open("a") as file:
        file.write('{"version": 7}\n')
    result = cli(command, run, *(["--out", tmp_path / "a.edf"] if command == "export" else []))
    assert result.code == 2 and "format version 7; this release reads 1" in result.out + result.err


def test_the_recent_runs_are_those_that_still_exist_with_the_newest_first(cli, analysed, tmp_path, monkeypatch):
    monkeypatch.setenv("ENTROWATCH_STATE_DIR", str(tmp_path / "state"))
    monkeypatch.chdir(tmp_path)
    assert recent_runs(Path("entrowatch-runs")) == []
    dated = shutil.copytree(analysed, tmp_path / "entrowatch-runs" / "2025-03-01_213000")
    for name in ("first", "second", "third"):
        assert cli("analyze", analysed.parent / "source.edf", "--out", name, "--duration", 5).code == 0
    shutil.rmtree("third")
    assert recent_runs(dated.parent) == [tmp_path / "second", tmp_path / "first", dated]
