"""Release 0.2 kept a name such as C3_M2 as it was, in everything that it stored and sent."""

from pathlib import Path

import pytest

import entrowatch
from entrowatch.monitor.montage import Montage
from tests.batches import without_workers, working_folder  # noqa: F401
from tests.streamer.files.makers import edf_bytes
from tests.support import pink_noise

pytestmark = pytest.mark.usefixtures("without_workers")

NAMES = ("C3_M2", "O1M2")


@pytest.fixture(autouse=True)
def recording(working_folder):  # noqa: F811
    Path("a.edf").write_bytes(edf_bytes(dict(zip(NAMES, pink_noise(70, 128, 2, 0).T * 10, strict=True)), 70))


def test_the_names_are_kept_and_are_found_by_either_spelling():
    assert entrowatch.analyze("a.edf").channels == NAMES
    chosen = entrowatch.load_settings("default", {"input.channels": ["O1-M2", "C3_M2"]})
    assert sorted(entrowatch.analyze("a.edf", chosen).channels) == sorted(NAMES)


def test_the_montage_is_that_of_the_names_with_a_dash():
    dashed = [f"{name}-M2" for name in ("Fp1", "F3", "C3", "P3", "O1", "Fp2", "F4", "C4", "P4", "O2", "FC1")]
    for separator in ("_", ":", ""):
        assert Montage([name.replace("-", separator) for name in dashed], True).names == Montage(dashed, True).names


def test_a_snapshot_and_its_expectations_pass(cli):
    Path("a.expect.toml").write_text(
        '[settings.rules.any]\nmeasure = "entropy"\nabove = 0.1\n[[alert]]\nrule = "any"\nchannels = ["C3_M2"]\n'
        '[[measure]]\nname = "entropy"\nchannels = ["O1M2"]\nwithin = [0.1, 1]\n'
    )
    stored = cli("check", "a.edf", "--update")
    assert stored.code == 0, stored
    assert "C3-M2" not in Path("a.edf.snapshot.json").read_text()
    assert "1 passed" in cli("check", "a.edf").out
