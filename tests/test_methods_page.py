"""The examples of docs/methods.md work, and the page names every public method."""

from entrowatch import methods
from entrowatch.monitor.settings.loading import load_settings
from tests.support import ROOT, code_blocks

PAGE = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")


def test_the_python_example_runs(capsys):
    exec(code_blocks("methods.md", "python")[0], {})
    first, last = capsys.readouterr().out.splitlines()
    assert first.startswith("1.25 [0.")
    assert last.startswith("60.0 [0.")


def test_the_settings_example_loads(tmp_path):
    (tmp_path / "own.toml").write_text(code_blocks("methods.md", "toml")[0])
    assert "locked_theta" in load_settings(tmp_path / "own.toml").rules


def test_every_public_name_is_documented():
    assert [name for name in methods.__all__ if f"`{name}`" not in PAGE] == []
