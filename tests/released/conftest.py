import json
import shutil

import pytest

from tests.released.comparing import EXAMPLES, EXAMPLES_0_2, read_json

WRITTEN_IN = "/srv/eeg/"
"""An analysed run names its recording by an absolute path. This is where the examples were when they were written."""


@pytest.fixture
def examples(tmp_path, monkeypatch):
    """A copy of the examples that a test may change, in which each analysed run finds its recording.

    Those of release 0.2 are in its folder ``0.2``.
    """
    copy = shutil.copytree(EXAMPLES, tmp_path / "examples")
    shutil.copytree(EXAMPLES_0_2, copy / "0.2")
    for path in (*copy.glob("*/run.json"), *copy.glob("0.2/*/run.json")):
        header = read_json(path)
        if "file" in header["source"]:
            header["source"]["file"] = str(copy / header["source"]["file"].removeprefix(WRITTEN_IN))
            path.write_text(json.dumps(header), encoding="utf-8")
    (copy / "batch" / ".batch").mkdir()  # the release left it empty, and git keeps no empty folder
    monkeypatch.syspath_prepend(copy / "settings")  # for the measure in ward_measures.py
    monkeypatch.chdir(copy)
    return copy


@pytest.fixture
def succeed(cli):
    """Run a command that has to succeed. The line is split at spaces, and its paths are within ``examples``."""

    def run(line):
        result = cli(*line.split())
        assert result.code == 0, result.out + result.err
        return result

    return run
