"""Release 0.2 kept a name such as C3_M2 as it was, in everything that it stored."""

from pathlib import Path

import numpy as np
import pytest

import entrowatch
from tests.batches import without_workers, working_folder  # noqa: F401
from tests.streamer.files.makers import edf_bytes
from tests.support import pink_noise

pytestmark = pytest.mark.usefixtures("without_workers")

NAMES = ("C3_M2", "O1M2")


@pytest.fixture(autouse=True)
def recording(working_folder):  # noqa: F811
    Path("a.edf").write_bytes(edf_bytes(dict(zip(NAMES, pink_noise(70, 128, 2, 0).T * 10, strict=True)), 70))


def spell_as_then(path):
    text = Path(path).read_text()
    assert "C3-M2" in text
    Path(path).write_text(text.replace("C3-M2", "C3_M2").replace("O1-M2", "O1M2"))


def test_a_baseline_gives_the_same_scores(cli):
    assert cli("baseline", "a.edf", "--out", "b.toml").code == 0
    today = entrowatch.analyze("a.edf", entrowatch.load_settings("default", {"baseline.file": "b.toml"}))
    spell_as_then("b.toml")
    then = entrowatch.analyze("a.edf", entrowatch.load_settings("default", {"baseline.file": "b.toml"}))
    assert np.isfinite(then["seizure_score"][then.times < 20]).any()
    np.testing.assert_array_equal(then["seizure_score"], today["seizure_score"])
    assert then.alerts == today.alerts


def test_a_calibration_is_used(cli):
    assert cli("analyze", "a.edf", "--config", "feedback", "--set", "feedback.calibration=10", "--out", "run").code == 0
    spell_as_then("run/calibration.json")
    settings = entrowatch.load_settings("feedback", {"feedback.calibration_file": "run", "feedback.channels": NAMES})
    assert any(step.state == "running" and step.time < 10 for step in entrowatch.analyze("a.edf", settings).feedback)


def test_a_snapshot_and_its_expectations_pass(cli):
    Path("a.expect.toml").write_text(
        '[settings.rules.any]\nmeasure = "entropy"\nabove = 0.1\n[[alert]]\nrule = "any"\nchannels = ["C3_M2"]\n'
        '[[measure]]\nname = "entropy"\nchannels = ["O1M2"]\nwithin = [0.1, 1]\n'
    )
    stored = cli("check", "a.edf", "--update")
    assert stored.code == 0, stored
    spell_as_then("a.edf.snapshot.json")
    assert "1 passed" in cli("check", "a.edf").out
