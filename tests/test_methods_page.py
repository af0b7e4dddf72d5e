"""The examples of docs/methods.md work, and the page names every public method."""

import re

from entrowatch import methods
from entrowatch.monitor.settings.loading import load_settings
from tests.support import ROOT

PAGE = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")


def first_code_block(language):
    return re.search(f"(?s)```{language}\n(.*?)```", PAGE)[1]


def test_the_python_example_runs(capsys):
    exec(first_code_block("python"), {})
    first, last = capsys.readouterr().out.splitlines()
    assert first.startswith("1.25 [0.")
    assert last.startswith("60.0 [0.")


def test_the_settings_example_loads(tmp_path):
    (tmp_path / "own.toml").write_text(first_code_block("toml"))
    assert "locked_theta" in load_settings(tmp_path / "own.toml").rules


def test_every_public_name_is_documented():
    assert [name for name in methods.__all__ if f"`{name}`" not in PAGE] == []
