"""A run says what it left out, and keeps the channels that it had."""

import json

import numpy as np
import pytest

from entrowatch.monitor.runs.reader import Run
from entrowatch.streamer.electrodes import side
from tests.streamer.files.makers import edf_bytes

NOISE = np.random.default_rng(0).normal(0, 200, (4, 1280)).round()


@pytest.fixture
def analysed(cli, tmp_path):
    (tmp_path / "a.edf").write_bytes(edf_bytes(zip(("C1", "C2", "C3", "EKG"), NOISE, strict=True), 10))
    return cli("analyze", tmp_path / "a.edf", "--out", tmp_path / "run")


def test_the_command_the_folder_and_the_report_name_what_is_left_out(cli, analysed, tmp_path):
    assert "Not measured: EKG (ECG)" in analysed.err
    assert json.loads((tmp_path / "run/run.json").read_text())["not_measured"] == {"EKG": "ECG"}
    assert cli("report", tmp_path / "run").code == 0
    assert "Not measured: EKG (ECG)" in (tmp_path / "run/report.html").read_text()


@pytest.mark.usefixtures("analysed")
def test_stored_contacts_have_no_side(tmp_path):
    assert [side(name) for name in next(Run(tmp_path / "run").steps()).channels] == [None] * 3


@pytest.mark.usefixtures("analysed")
def test_a_file_that_was_understood_otherwise_keeps_its_stored_channels(tmp_path):
    header = json.loads((tmp_path / "run/run.json").read_text())
    header["source"]["channels"][3].update(name="Heart", kind="eeg", unit="mV")
    (tmp_path / "run/run.json").write_text(json.dumps(header))
    run = Run(tmp_path / "run")
    assert next(run.recording().chunks(1)).info.channels == run.source.channels


@pytest.mark.parametrize("text", ["[rules.deep" + ".all.a" * 330 + "]", "a = " + "[" * 5000 + "]" * 5000], ids=len)
def test_deep_nesting_is_refused_in_one_line(cli, tmp_path, text):
    (tmp_path / "deep.toml").write_text(text)
    result = cli("analyze", "a.edf", "--config", tmp_path / "deep.toml", "--out", tmp_path / "run")
    assert (result.code, result.err.count("\n"), "more than 40 deep" in result.err) == (2, 1, True)
