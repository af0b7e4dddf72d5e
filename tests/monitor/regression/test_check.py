import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from entrowatch.monitor.batch.job import attempt
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.simulators.patient import SyntheticPatient, load_scenario
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Command
from tests.batches import noise_file, without_workers, working_folder  # noqa: F401
from tests.platforms import WINDOWS
from tests.streamer.files.makers import xdf_header, xdf_samples, xdf_start
from tests.support import patient, pink_noise, read_measures

pytestmark = pytest.mark.usefixtures("working_folder", "without_workers")

SCENARIO = Path("cases/a.toml")
SNAPSHOT = Path("cases/a.toml.snapshot.json")
EXPECT = Path("cases/a.expect.toml")
TEXT = 'duration = 40\nchannels = ["C3", "C4"]\n[[events]]\nkind = "absence"\nonset = 20\nduration = 10\n'
RULE = '[settings.rules.large]\nmeasure = "amplitude"\nabove = 55\nduration = 3\n'


@pytest.fixture
def stored(cli, working_folder):  # noqa: F811
    SCENARIO.parent.mkdir()
    SCENARIO.write_text(TEXT)
    EXPECT.write_text(RULE)
    assert cli("check", "cases", "--update").code == 0
    return json.loads(SNAPSHOT.read_text())


@pytest.fixture
def without_drawings(monkeypatch):
    monkeypatch.setattr("entrowatch.monitor.regression.drawing.draw", lambda *arguments: None)


def assert_output(result, code, *words):
    assert result.code == code, result.out + result.err
    for word in words:
        assert word in result.out + result.err


def test_a_snapshot_holds_the_means_that_analyze_writes_and_moves_with_its_folder(cli, tmp_path):
    noise_file("cases/deep/a.edf")
    assert_output(cli("check", "cases"), 1, "deep/a.edf: no snapshot", "--update")
    assert_output(cli("check", "cases", "--update"), 0, "1 stored")
    text = Path("cases/deep/a.edf.snapshot.json").read_text()
    assert tmp_path.name not in text
    assert cli("analyze", "cases/deep/a.edf", "--out", "run").code == 0
    rows = [row for row in read_measures(Path("run")) if row["channel"] == "C4" and 10 < float(row["time"]) <= 15]
    mean = sum(float(row["entropy"]) for row in rows) / len(rows)
    assert json.loads(text)["measures"]["entropy"]["C4"]["means"][2] == pytest.approx(mean, abs=1e-6)
    Path("cases").rename("moved")
    assert_output(cli("check", "moved"), 0, "1 passed")
    assert_output(cli("check", "moved", "--update"), 0, "1 passed")


def test_a_live_runs_folder_is_played_with_its_settings_and_commands(cli):
    folder = Path("cases/run")
    with RunWriter(folder, load_settings(overrides={"analysis.window": 2}), {"stream": "x"}):
        recorder = XdfRecorder(folder / "raw.xdf")
        for item in [*patient("background", duration=12, channels=("C3",)).items(256), Command(12, "pause_audio")]:
            recorder.write(item)
        recorder.close()
    assert_output(cli("check", "cases", "--update"), 0, "stored run")
    snapshot = json.loads(Path("cases/run.snapshot.json").read_text())
    assert snapshot["settings"]["analysis"]["window"] == 2
    assert [alert["time"] for alert in snapshot["alerts"]] == [12]


@pytest.mark.usefixtures("stored", "without_drawings")
def test_input_settings_and_behaviour_are_told_apart(cli, monkeypatch):
    SCENARIO.write_text(f"# A comment is no change.\n{TEXT}")
    assert_output(cli("check", "cases"), 0)
    SCENARIO.write_text(TEXT.replace("onset = 20", "onset = 21"))
    assert_output(cli("check", "cases"), 1, "a.toml: input changed\n", "SHA-256", "alert: large raised at", "moved to")
    SCENARIO.write_text(TEXT.replace("40", "600"))
    assert_output(cli("check", "cases"), 1, "a.toml: input changed\n", "lasted 40 s and lasts 600 s")
    SCENARIO.write_text(TEXT)
    EXPECT.write_text(f'faults = ["drop:at=5"]\n{RULE}')
    assert_output(cli("check", "cases"), 1, "a.toml: input changed\n", "alert: gap raised at 5.05", "is new")
    EXPECT.write_text("")
    assert_output(cli("check", "cases"), 2, "is empty")
    EXPECT.write_text("version = 1")
    assert_output(cli("check", "cases"), 1, "a.toml: settings changed\n", "large.above was 55.0, is unset", "is gone")
    EXPECT.write_text(RULE)
    assert_output(cli("check", "cases", "--set", "rules.large.above=55.00001"), 1, "no alert and no measure moved")
    assert_output(cli("check", "cases", "--unit", "uV"), 1, 'input.unit was unset, is "uV"')
    assert_output(cli("check", "cases", "--channels", "C3"), 1, "a.toml: settings changed\n", "gone: C4")

    read = SyntheticPatient.read
    monkeypatch.setattr(SyntheticPatient, "read", lambda *arguments: 1.001 * read(*arguments))
    assert_output(cli("check", "cases"), 1, "a.toml: input changed\n", "the same file gives other samples")


def test_a_snapshot_from_before_a_setting_and_a_column_were_added_passes(cli, stored):
    settings = stored["settings"]
    del stored["measures"]["holder"], settings["alarms"], settings["measures"]["gabor"], settings["rules"]["mains"]
    del settings["rules"]["large"]["persistence"]
    SNAPSHOT.write_text(json.dumps({**stored, "product_version": "0.0.1", "from_a_later_release": 1}))
    assert_output(cli("check", "cases"), 0, "not compared until the next --update: holder")
    assert_output(cli("check", "cases", "--set", "alarms.audio_pause=30"), 1, "alarms.audio_pause was 120")
    assert_output(cli("check", "cases", "--update"), 0, "measures added")
    assert "holder" in json.loads(SNAPSHOT.read_text())["measures"]


@pytest.mark.usefixtures("without_drawings")
def test_tolerances_are_the_stated_ones(cli, stored):
    series = stored["measures"]["entropy"]["C4"]["means"]
    alert = stored["alerts"][0]
    series[2] += 5e-7
    alert["time"] += 0.0009
    SNAPSHOT.write_text(json.dumps(stored))
    assert_output(cli("check", "cases"), 0)
    series[2] += 2.5e-6
    alert["time"] += 0.0011
    SNAPSHOT.write_text(json.dumps(stored))
    assert_output(
        cli("check", "cases"), 1, "behaviour changed", "entropy on C4: the mean of 10–15 s", "(-3e-06)", "(-0.002 s)"
    )
    EXPECT.write_text(f"tolerance = {{measures = 1e-5, seconds = 0.01}}\n{RULE}")
    assert_output(cli("check", "cases"), 0)


def test_what_cannot_be_checked_never_passes(cli, stored):
    Path("empty").mkdir()
    for flags in ([], ["--update"]):
        assert_output(cli("check", "cases", "empty", *flags), 1, "holds no recording", "1 passed")
        for name, code in (("b.edf.snapshot.json", 1), ("b.expect.toml", 1), ("b.edf", 2), ("a.expects.toml", 2)):
            Path("cases", name).write_text("seed = 1")
            assert_output(cli("check", "cases", *flags), code, name, "1 passed")
            Path("cases", name).unlink()
    assert_output(cli("check", "nowhere"), 2, "no such file")
    assert_output(cli("check", "cases", "--lsl", "--update"), 2, "does not go with")
    assert_output(cli("check", noise_file("short.edf", seconds=1), "--update"), 2, "nothing was evaluated")
    Path("cases/lab.toml").write_text("[analysis]\nwindow = 2.5")
    assert_output(cli("check", "cases", "--config", "cases/lab.toml"), 0)
    shutil.copy(EXPECT, "cases/a.toml.expect.toml")
    assert_output(cli("check", "cases"), 2, "keep one")
    EXPECT.unlink()
    for text in (json.dumps({**stored, "format_version": 2}), "", "[]", json.dumps({**stored, "measures": {}})):
        SNAPSHOT.write_text(text)
        assert_output(cli("check", "cases"), 2, SNAPSHOT.name)
    assert_output(cli("check", "cases", "--update"), 0, "1 stored")


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ('alert = [{rule = "large", after = 20, before = 30, channels = ["C3"], count = 1}]', 0, "passed"),
        ('alert = {rule = "large", state = "cleared", after = 30}\nno_alert = {before = 20}', 0, "passed"),
        ('measure = [{name = "entropy", after = 5, before = 18, within = [0.7, 1], of = "mean"}]', 0, "passed"),
        ('alert = [{rule = "large", before = 20}]', 1, "s late"),
        ('alert = [{rule = "large", count = 2}]', 1, "the count is 1"),
        ('alert = [{rule = "gap"}]', 1, "it never was"),
        ('no_alert = [{rule = "large", after = 10}]', 1, "large was raised at 2"),
        ('measure = [{name = "entropy", channels = ["C4"], within = [0.7, 1]}]', 1, "on C4 it is 0."),
        ('measure = [{name = "entropy", before = 1, within = [0, 1]}]', 1, "not evaluated there"),
        ('no_alert = [{rule = "siezure"}]', 2, "the rule 'siezure'"),
        ('no_alert = [{channels = ["C5"]}]', 2, "the channel 'C5'"),
        ("no_alert = [{after = 40}]", 2, "ends at 40 s"),
        ("no_alert = [{befor = 4}]", 2, "no_alert.1.befor: no such key; there are after, before"),
        ("no_alert = [{after = 5, before = 4}]", 2, "must be later"),
        ("no_alert = [{before = true}]", 2, "no_alert.1.before"),
        ("no_alerts = [{}]", 2, "no_alerts: no such key"),
        ('measure = [{name = "entrpy", within = [0, 1]}]', 2, "the measure 'entrpy'"),
        ('faults = ["stall:at=50"]', 2, "ends at 40 s"),
        ('faults = ["unix-stamps"]', 2, "is for replay"),
    ],
)
def test_only_met_expectations_let_a_snapshot_be_stored(cli, text, code, words):
    EXPECT.write_text(f"{text}\n{RULE}")
    assert_output(cli("check", "cases"), code, words)
    SNAPSHOT.unlink()
    assert (cli("check", "cases", "--update").code, SNAPSHOT.exists()) == (code, code == 0)


@pytest.mark.usefixtures("stored")
def test_names_stay_text_in_the_terminal_the_drawing_and_the_xml(cli):
    name = "&$^$[red]脳" if WINDOWS else '<b>&"$^$[red]\x1b脳'  # Windows allows none of the rest in a file's name.
    for path in list(Path("cases").iterdir()):
        shutil.copy(path, path.with_name(name + path.name[1:]))
    Path(f"cases/{name}.toml").write_text(TEXT.replace("onset = 20", "onset = 22"))
    Path("cases/bad.edf").touch()
    result = cli("check", "cases", "--junit", "ci/results.xml", "--out", "drawn")
    assert_output(result, 1, name.replace("\x1b", "?"), "1 passed, 1 failed, 1 could not be checked")
    assert Path(f"drawn/{name}.toml.png").read_bytes().startswith(b"\x89PNG")
    suite = ElementTree.parse("ci/results.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert {case.get("name"): [child.tag for child in case] for case in suite} == {
        name.replace("\x1b", r"\x1b") + ".toml": ["failure"],
        "a.toml": [],
        "bad.edf": ["error"],
    }
    assert "entropy on C" in suite.find("testcase/failure").text
    Path(f"cases/{name}.toml").write_text(TEXT)
    cli("check", "cases", "--out", "drawn")
    assert not list(Path("drawn").iterdir())


def test_another_machines_single_precision_transform_is_within_tolerance(cli, monkeypatch):
    case = noise_file("a.edf", seconds=600)
    assert cli("check", case, "--update").code == 0
    rfft, types = np.fft.rfft, []

    def rounded_otherwise(values, *arguments, **options):
        types.append(values.dtype)
        return rfft(values.astype(float), *arguments, **options).astype(np.result_type(values, np.complex64))

    monkeypatch.setattr(np.fft, "rfft", rounded_otherwise)
    assert_output(cli("check", case), 0)
    assert np.float32 in types


def test_a_path_in_a_case_s_settings_is_relative_to_its_file(cli):
    noise_file("cases/a.edf")
    EXPECT.write_text('[settings]\nbaseline.file = "normal.toml"\n')
    assert_output(cli("check", "cases"), 2, str(Path("cases", "normal.toml")))


def last_line(result):
    return result.out.splitlines()[-1]


@pytest.mark.usefixtures("stored", "without_drawings")
def test_the_last_line_says_whether_an_alert_moved_and_alerts_only_fails_for_nothing_else(cli):
    assert last_line(cli("check", "cases")) == "No alert moved in 1 case."
    snapshot = json.loads(SNAPSHOT.read_text())
    snapshot["measures"]["entropy"]["C3"]["rms"] += 0.1
    SNAPSHOT.write_text(json.dumps(snapshot))
    harmless = ("--set", "rules.large.above=55.00001")
    result = cli("check", "cases", *harmless)
    assert_output(result, 1, "Settings changed in 1 case. Measures moved in 1 case.")
    assert last_line(result) == "No alert moved in 1 case."
    result = cli("check", "cases", "--alerts-only", *harmless)
    assert_output(result, 0, "passed a.toml\n1 passed\nSettings changed in 1 case.")
    result = cli("check", "cases", "--alerts-only", "--set", "rules.large.duration=4", *harmless)
    assert_output(result, 1, "setting: rules.large.duration", "alert: large raised at")
    assert "measure:" not in result.out
    assert last_line(result) == "Alerts moved in 1 of 1 case: a.toml."
    noise_file("cases/b.edf")
    assert last_line(cli("check", "cases")) == "No alert moved in 1 case. Another 1 could not be compared."
    assert last_line(cli("check", "cases/b.edf")) == "No alerts were compared with a snapshot."
    assert_output(cli("check", "cases", "--alerts-only", "--update"), 2, "does not go with --update")


@pytest.mark.usefixtures("stored")
def test_alerts_only_keeps_the_expected_alerts_but_not_the_expected_measures(cli):
    EXPECT.write_text(f'{RULE}[[measure]]\nname = "entropy"\nwithin = [2, 3]\n')
    assert_output(cli("check", "cases"), 1, "expectation not met")
    assert_output(cli("check", "cases", "--alerts-only"), 0)
    EXPECT.write_text(f'{RULE}[[no_alert]]\nrule = "large"\n')
    assert_output(cli("check", "cases", "--alerts-only"), 1, "expectation not met")


@pytest.mark.usefixtures("stored")
def test_exclude_leaves_out_cases_and_folders(cli):
    Path("cases/old/deep").mkdir(parents=True)
    Path("cases/old/deep/broken [1].edf").write_text("no recording")
    assert_output(cli("check", "cases"), 2, "broken")
    for pattern in ("old", "old/", "deep", "old/deep", "*.edf", "broken [1].edf", "broken*", "old/deep/broken [1].edf"):
        assert_output(cli("check", "cases", "--exclude", pattern), 0, "passed a.toml\n1 passed\n")
    assert_output(cli("check", "cases", "--exclude", "ol"), 2, "--exclude ol matches no case", "broken")
    assert_output(cli("check", "cases", "--exclude", "old", "--exclude", "a"), 2, "leaves no case")


def test_cases_are_printed_in_order_of_name_and_a_bad_setting_is_reported_once(cli, monkeypatch):
    for name in "cab":
        noise_file(f"cases/{name}.edf", seconds=8)
    monkeypatch.setattr(
        "entrowatch.monitor.batch.runner.run_in_processes", lambda jobs, count: (attempt(job) for job in jobs[::-1])
    )
    assert cli("check", "cases", "--update").out.splitlines()[:3] == [f"stored {name}.edf: new" for name in "abc"]
    for mistake in ("analysis.windw=2", "analysis.window=-1", "rules.nothing.above=1"):
        result = cli("check", "cases", "--set", mistake)
        assert (result.code, result.out, len(result.err.splitlines())) == (2, "", 1)


def test_feedback_scores_are_stored_and_compared(cli):
    SCENARIO.parent.mkdir()
    SCENARIO.write_text('duration = 30\nchannels = ["O1", "O2"]\n')
    flags = ("--config", "feedback", "--set", "feedback.calibration=5")
    assert_output(cli("check", "cases", "--update", *flags), 0)
    snapshot = json.loads(SNAPSHOT.read_text())
    settings = load_settings("feedback", {"feedback.calibration": 5})
    updates = play(SyntheticPatient(load_scenario(SCENARIO), 0), settings)
    scores = [each.score for update in updates for each in update.feedback if each.state == "running"]
    assert snapshot["feedback"]["score"]["evaluated"] == len(scores) > 100
    assert snapshot["feedback"]["score"]["rms"] == pytest.approx(np.sqrt(np.mean(np.square(scores))))
    assert_output(cli("check", "cases", *flags), 0)

    snapshot["feedback"]["score"]["means"][-1] += 0.01
    SNAPSHOT.write_text(json.dumps(snapshot))
    result = cli("check", "cases", *flags)
    assert_output(result, 1, "behaviour changed", "feedback: score: the mean of 25–30 s", "Feedback moved in 1 case.")
    assert Path("entrowatch-runs/check/a.toml.png").is_file()

    del snapshot["feedback"]
    SNAPSHOT.write_text(json.dumps(snapshot))
    assert_output(cli("check", "cases", *flags), 0, "not compared until the next --update: feedback")


def test_a_case_can_name_one_stream_of_an_xdf_file(cli):
    times = np.arange(1000) / 100
    streams = [
        xdf_header(number, name) + xdf_samples(number, times, pink_noise(10, 100, 2, number).astype("<f4"))
        for number, name in ((1, "bed"), (2, "cot v1.2"))
    ]
    Path("cases").mkdir()
    Path("cases/lab.xdf").write_bytes(xdf_start() + b"".join(streams))
    assert_output(cli("check", "cases", "--update"), 2, "several EEG streams")
    assert_output(cli("check", "cases/lab.xdf#bed", "--update"), 0, "stored lab.xdf#bed")
    Path("cases/lab.xdf#cot v1.2.expect.toml").write_text("version = 1")
    assert_output(
        cli("check", "cases", "--update"), 0, "passed lab.xdf#bed", "stored lab.xdf#cot v1.2: new", "1 passed, 1"
    )
    bed, cot = (json.loads(path.read_text()) for path in sorted(Path("cases").glob("*.snapshot.json")))
    assert bed["measures"]["entropy"] != cot["measures"]["entropy"]
    assert_output(cli("check", "cases/lab.xdf#other"), 2, "'other'")
    Path("cases/lab.xdf").unlink()
    assert_output(cli("check", "cases"), 1, "lab.xdf#bed.snapshot.json: belongs to no case")


@pytest.mark.parametrize("command", [("check", "cases", "--update"), ("evaluate", "cases")])
def test_a_case_whose_own_measure_fails_is_an_error(cli, command):
    noise_file("cases/a_eeg.edf", seconds=8)
    Path("cases/a_events.tsv").write_text("onset\tduration\teventType\n0\t8\tbckg\n")
    Path("s.toml").write_text('[measures.own]\nfunction = "dividing:f"\n')
    Path("dividing.py").write_text("f = lambda window, rate, time: 1 / (time < 5)\n")
    assert_output(cli(*command, "--config", "s.toml"), 2, "The measure own failed: ZeroDivisionError")
    assert not list(Path("cases").glob("*.json"))
