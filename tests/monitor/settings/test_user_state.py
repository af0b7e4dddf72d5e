"""What is remembered from one start to the next."""

import json

import pytest

from entrowatch.monitor.settings.user_state import FOLDER_VARIABLE, recall, remember, state_folder


def test_each_topic_comes_back_as_it_was_left():
    assert recall("display") == {}
    assert remember("display", {"page": 15, "montage": "Querreihe ü"})
    assert remember("last_run", {"path": "a"})
    assert remember("last_run", {"folder": "b"})
    assert recall("display") == {"page": 15, "montage": "Querreihe ü"}
    assert recall("last_run") == {"folder": "b"}


@pytest.mark.parametrize(
    "content",
    [b"", b'{"version": 1, "val', b"\xff\x00\x81", b"[1]", b'{"version": 1, "values": 3}', b"[" * 100_000],
    ids=["empty", "cut short", "binary", "a list", "no table", "deeply nested"],
)
def test_a_damaged_file_is_passed_over_and_replaced(content):
    remember("display", {"page": 15})
    (state_folder() / "display.json").write_bytes(content)
    assert recall("display") == {}
    assert remember("display", {"page": 5})
    assert recall("display") == {"page": 5}


def test_the_file_of_a_later_release_is_neither_used_nor_replaced(caplog):
    remember("display", {})
    path = state_folder() / "display.json"
    path.write_text(json.dumps({"version": 2, "values": {"page": 15}}))
    assert recall("display") == {}
    assert "has version 2" in caplog.text
    assert not remember("display", {"page": 5})
    assert json.loads(path.read_text())["values"] == {"page": 15}


def test_a_folder_that_cannot_be_written_costs_nothing(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path / "file" / "state"))
    assert not remember("display", {"page": 5})
    assert recall("display") == {}
