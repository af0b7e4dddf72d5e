"""liblsl only reads these settings, in another process; no socket is opened."""

import os
from pathlib import Path

import pytest

from entrowatch.streamer.lsl.diagnosis import diagnose_lsl
from tests.platforms import WINDOWS


def test_doctor_names_the_settings_in_force(cli, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    result = cli("doctor")
    assert result.code == 0
    assert f"in force: {Path(os.environ['LSLAPICFG']).resolve()}" in result.out
    assert WINDOWS or "there is no display" in result.out


@pytest.mark.parametrize(("text", "cause"), [("# comment\n", "line 1"), (None, "cannot be read")])
def test_a_file_that_liblsl_ignores_is_named(tmp_path, monkeypatch, text, cause):
    (tmp_path / "lsl_api.cfg").write_text(Path(os.environ["LSLAPICFG"]).read_text())
    if text:
        (tmp_path / "lab.cfg").write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LSLAPICFG", "lab.cfg")
    state = diagnose_lsl()
    assert state.rejected.startswith("lab.cfg is ignored")
    assert cause in state.rejected
    assert state.settings == tmp_path / "lsl_api.cfg"
