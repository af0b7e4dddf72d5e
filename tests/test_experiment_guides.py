"""The examples in the guides for experiments and analyses work as they are printed, and their formats are complete."""

import re
from dataclasses import fields
from typing import get_args

import pytest

import entrowatch
from entrowatch.monitor.alerts.burden import Burden
from entrowatch.monitor.erp.epochs import Cause
from entrowatch.monitor.feedback.files import FEEDBACK_HEADER
from entrowatch.monitor.feedback.scorer import State
from entrowatch.monitor.regression import expectations, snapshot
from entrowatch.monitor.viewmodel.summary import Assessment
from entrowatch.monitor.ward import bed_status
from tests.senders import Sender
from tests.support import ROOT, code_blocks, unique


def field_names(*classes):
    return [field.name for each in classes for field in fields(each)]


@pytest.fixture
def night(cli, tmp_path, monkeypatch):
    """The start of the guides' ``night.edf``, in the current folder."""
    monkeypatch.chdir(tmp_path)
    cli("simulate", "tonic-clonic", "--duration", 70, "--out", "night.edf")


def test_the_python_examples_run_one_after_the_other(night, capsys):
    stream = unique()
    names = {}
    printed = []
    with Sender(stream, [{"label": "C3", "unit": "uV"}], pace=10):
        for block in code_blocks("python.md", "python"):
            # Only the stream's name and the patience for a busy machine differ from the page.
            exec(block.replace("MyEEG", stream).replace("timeout=10", "timeout=60"), names)
            printed.append(capsys.readouterr().out)

    live, file, _, samples, saved, own_measure, accuracy = printed
    assert live.splitlines()[-1].startswith("10.0 0.")
    assert "seizure raised" in file
    assert names["result"].channels == ("C3", "C4")
    assert any("entropy" in alert.rule for alert in names["result"].alerts)
    assert samples.startswith("10.0 [0.")
    assert re.search(r"C3 +0\.\d", saved)
    assert float(own_measure) > 0
    assert float(accuracy) > 0.9


def test_the_feedback_settings_and_their_protocol_load(tmp_path):
    (tmp_path / "study.toml").write_text("\n".join(code_blocks("feedback.md", "toml")), encoding="utf-8")
    feedback = entrowatch.load_settings(tmp_path / "study.toml").feedback
    assert feedback.measure == "smr"
    assert [block.marker for block in feedback.blocks] == [None, None, None, "go"]


def test_the_expectations_are_met(night, cli, tmp_path):
    expected, faults, _ = code_blocks("regression.md", "toml")
    (tmp_path / "night.expect.toml").write_text(expected, encoding="utf-8")
    cli("check", "night.edf", "--update")
    assert (tmp_path / "night.edf.snapshot.json").exists()

    (tmp_path / "faults.toml").write_text(faults, encoding="utf-8")
    assert len(expectations.read_expectations(tmp_path / "faults.toml").faults) == 2


KEYS = {
    "formats/streams.md": [
        *get_args(State),
        *field_names(bed_status.BedStatus, bed_status.BedAlert, bed_status.BedTrends, Assessment, Burden),
        *field_names(bed_status.BedEeg, bed_status.BedTrace),
    ],
    "formats/results.md": [
        *FEEDBACK_HEADER.decode().strip().split(","),
        *get_args(Cause),
        *field_names(snapshot.Snapshot, snapshot.SnapshotInput, snapshot.SnapshotAlert, snapshot.ChannelDigest),
        *field_names(expectations.Expectations, expectations.Tolerance),
        *field_names(expectations.ExpectedAlert, expectations.NoAlert, expectations.MeasureRange),
    ],
}


@pytest.mark.parametrize("name", KEYS)
def test_a_page_of_formats_names_every_key(name):
    named = re.findall(r"`\[*(\w+)", (ROOT / "docs" / name).read_text(encoding="utf-8"))
    assert [key for key in KEYS[name] if key not in named] == []
