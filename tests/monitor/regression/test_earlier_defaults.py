import shutil

from entrowatch import configs, load_settings

HINT = "--config default-0.2 gives the old results"


def test_later_defaults_leave_the_frozen_preset_alone_and_check_points_to_it(cli, tmp_path, monkeypatch):
    case = tmp_path / "case.toml"
    case.write_text('version = 1\nduration = 8\nchannels = ["C3", "C4"]\n')
    assert cli("check", case, "--update", "--config", "default-0.2", "--jobs", 1).code == 0
    frozen = load_settings("default-0.2")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(configs, "DIRECTORY", shutil.copytree(configs.DIRECTORY, tmp_path / "configs"))
    default = configs.DIRECTORY / "default.toml"
    later = default.read_text(encoding="utf-8").replace("window = 2.5", "window = 2")
    default.write_text(later + "\n[measures.gabor]\nenabled = true\n", encoding="utf-8")

    assert load_settings("default-0.2") == frozen
    failed = cli("check", case, "--jobs", 1)
    assert failed.code == 1
    assert HINT in failed.out
    assert cli("check", case, "--config", "default-0.2", "--jobs", 1).code == 0
    own_change = cli("check", case, "--set", "alarms.latch=false", "--jobs", 1)
    assert own_change.code == 1
    assert HINT not in own_change.out
