"""Recalibrating and reusing a calibration in real runs, and what is saved and reported of them."""

import html
import json
import re

import numpy as np
import pytest

import entrowatch
from entrowatch.monitor.feedback.files import FEEDBACK_HEADER, feedback_lines, read_feedback
from entrowatch.streamer.lsl.outlet import open_outlet
from tests.support import ROOT, patient, stream_info, unique, wait_until

QUICK = {"feedback.calibration": 2}
FLAGS = ("--config", "feedback", "--set", "feedback.calibration=2")


def live_run(out, overrides):
    """16 s over LSL. The sender stalls at 8 s without losing a sample, and the user recalibrates meanwhile."""
    name = unique()
    samples = patient("background").read(0, 16 * 256)[:, 8:10].astype(np.float32)
    outlet = open_outlet(stream_info(256, ["C3", "Cz"], name=name))
    timestamps = 1000 + np.arange(len(samples)) / 256
    with entrowatch.Monitor(name, entrowatch.load_settings("feedback", overrides), out=out, duration=16) as monitor:
        assert outlet.wait_for_consumers(45)
        outlet.push_chunk(samples[:2048], timestamps[:2048].tolist())
        wait_until(lambda: (reading := monitor.latest()) and reading.age > 2)
        monitor.recalibrate()
        outlet.push_chunk(samples[2048:], timestamps[2048:].tolist())
        list(monitor)


def states_of(folder):
    states = [step.state for step in entrowatch.read_run(folder).feedback if step.state != "artefact"]
    return [state for state, before in zip(states, [None, *states], strict=False) if state != before]


def report_of(cli, folder):
    assert cli("report", folder).code == 0
    section = (folder / "report.html").read_text(encoding="utf-8").partition('<section id="feedback">')[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", section.partition("</section>")[0])).split())


def test_a_reused_calibration_and_a_recalibration_repeat_from_the_recording(cli, tmp_path):
    cli("simulate", "background", "--seed", 1, "--duration", 8, "--out", tmp_path / "earlier.edf")
    cli("analyze", tmp_path / "earlier.edf", *FLAGS, "--out", tmp_path / "earlier")
    live, again = tmp_path / "live", tmp_path / "again"
    live_run(live, {**QUICK, "feedback.calibration_file": str(tmp_path / "earlier")})
    assert states_of(live) == ["running", "calibrating", "running"]
    earlier_text = (tmp_path / "earlier/calibration.json").read_text()
    (tmp_path / "earlier/calibration.json").unlink()
    assert cli("analyze", live, "--out", again).code == 0
    for name in ("feedback.csv", "calibration.json"):
        assert (again / name).read_text() == (live / name).read_text()
    assert (live / "calibration.json").read_text() != earlier_text

    scored = [step for step in entrowatch.read_run(live).feedback if step.state == "running"]
    text = report_of(cli, live)
    rewarded = float(re.search(r"Rewarded ([\d.]+) %", text)[1])
    assert rewarded == pytest.approx(100 * np.mean([step.reward for step in scored]), abs=0.06)
    assert f"Mean score {np.mean([step.score for step in scored]):+.2f}" in text
    assert re.search(r"saved earlier .* \d\d:\d\d:\d\d [\d.]+ s", text)


def test_the_report_gives_the_pauses_and_the_channels_left_out(cli, tmp_path):
    samples = patient("background").read(0, 20 * 256)[:, 8:10]
    samples[:, 1] += np.random.default_rng(0).normal(0, 200, len(samples))
    np.savetxt(tmp_path / "eeg.csv", samples, delimiter=",", header="C3,<i>x", comments="")
    flags = ("--rate", 256, "--unit", "uV", "--channels", "C3,<i>x")
    assert "leaves out <i>x" in cli("analyze", tmp_path / "eeg.csv", *FLAGS, *flags, "--out", tmp_path / "run").err
    text = report_of(cli, tmp_path / "run")
    assert re.search(r"muscle on <i>x [\d.]+ s.*Left out Channel In all <i>x 1\d s", text)
    (tmp_path / "run/feedback.csv").write_text("time,state,score,reward\n1,running,high,1\n")
    assert "damaged at line 2: 'high' is not a number" in report_of(cli, tmp_path / "run")


def test_a_run_of_the_release_keeps_pausing_on_any_channel():
    run = entrowatch.read_run(ROOT / "tests/released/examples/feedback")
    assert run.settings.feedback.leave_out == "never"
    assert np.isnan(run.feedback[-1].progress)
    assert run.feedback[-1].state == "running"


def test_any_channel_name_survives_the_table(tmp_path):
    names = ("=1+1", 'a,"b', "c;d", "'e", "Ü")
    step = entrowatch.Feedback(1.5, "artefact", progress=0.25, reason=f"-pop on {names[1]}", left_out=names)
    (tmp_path / "feedback.csv").write_bytes(FEEDBACK_HEADER + feedback_lines([step]) + b"1.6,runn")
    assert repr(list(read_feedback(tmp_path))) == repr([step])


GOOD = {
    "calibration_version": 1,
    "measure": "entropy",
    "smoothing": 0.3,
    "analysis": {"step": 0.078125, "window": 1.0, "band": [1.6, 25.6]},
    "values": {"C3": [0.5, 0.6]},
}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ({**GOOD, "calibration_version": 2, "new": 1}, "has calibration_version 2; this release reads 1"),
        ({**GOOD, "measure": "complexity"}, "made with feedback.measure = complexity, not entropy"),
        ({**GOOD, "analysis": {**GOOD["analysis"], "window": 2}}, "made with analysis.window = 2.0, not 1.0"),
        ({**GOOD, "values": {"C3": [1, 2], "C4": [1]}}, "same number of values"),
        ({**GOOD, "values": {}}, "same number of values"),
        ({**GOOD, "values": {"C3": [1, float("nan")]}}, "is damaged: values.C3"),
        ([1], "is not a saved calibration"),
        (None, "has no calibration.json"),
    ],
)
def test_a_calibration_that_does_not_fit_is_refused(tmp_path, content, words):
    if content is not None:
        (tmp_path / "calibration.json").write_text(json.dumps(content))
    with pytest.raises(entrowatch.InputError, match=f"feedback.calibration_file: .*{words}"):
        entrowatch.load_settings("feedback", {"feedback.calibration_file": str(tmp_path)})


def test_an_engine_recalibrates_only_with_feedback():
    with pytest.raises(entrowatch.InputError, match="feedback is off"):
        entrowatch.Engine(256, 1).recalibrate()
    samples = patient("background").read(0, 9 * 256)[:, 9]
    engine = entrowatch.Engine(256, ["Cz"], entrowatch.load_settings("feedback", QUICK))
    assert engine.push(samples[:2048]).feedback[-1].state == "running"
    engine.recalibrate()
    assert engine.push(samples[2048:]).feedback[-1].progress == pytest.approx(0.5, abs=0.1)
