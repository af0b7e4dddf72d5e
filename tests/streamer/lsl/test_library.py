from types import SimpleNamespace

import pytest

from entrowatch.streamer.lsl import library as lsl


@pytest.mark.parametrize("where", ["LSLAPICFG", "lsl_api.cfg", "lsl_api/lsl_api.cfg", None])
def test_quietening_never_replaces_a_labs_settings(where, tmp_path, monkeypatch):
    """liblsl itself is kept out of this: it must never see default settings."""
    given = []
    monkeypatch.setattr(lsl, "load_pylsl", lambda: SimpleNamespace(set_config_content=given.append))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    if where != "LSLAPICFG":
        monkeypatch.delenv("LSLAPICFG")
    if where:
        (tmp_path / "lsl_api").mkdir()
        (tmp_path / where).touch()
    lsl.silence_default_log()
    assert bool(given) == (where is None and not lsl.settings_places()[-1].exists())
