"""``--subject``: where the code is saved, and where it must never appear."""

import shlex
import socket
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import entrowatch
from entrowatch.monitor.cli.options import dated_folder
from entrowatch.monitor.evaluation.people import people_of
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.streamer.lsl.library import load_pylsl
from tests.senders import Sender
from tests.support import unique

CODE = "Zq17x"


def test_the_code_is_in_the_run_and_its_name_but_in_nothing_that_is_sent(cli, tmp_path, monkeypatch):
    """The folder is lost meanwhile, because the alert about that could give its name away."""
    monkeypatch.setattr("entrowatch.streamer.lsl.reader._SETTLE_SECONDS", 0.0)
    outlet, published = load_pylsl().StreamOutlet, []

    def note_calls(method, describe):
        original = getattr(outlet, method)

        def noting(self, first, *others, **options):
            published.append(describe(first))
            return original(self, first, *others, **options)

        monkeypatch.setattr(outlet, method, noting)

    def refuse(writer):
        raise OSError(f"The disk says no to {writer.path}")

    for method, describe in (("__init__", lambda info: info.as_xml()), ("push_sample", str), ("push_chunk", str)):
        note_calls(method, describe)
    monkeypatch.setattr(RunWriter, "is_in_place", False)
    monkeypatch.setattr(RunWriter, "restore", refuse)
    script = "import os, sys; open(sys.argv[1], 'a').write(sys.stdin.read() + str(os.environ))"
    pager = shlex.join([sys.executable, "-c", script, str(tmp_path / "pages")])
    name, osc = unique(), b""
    with Sender(name), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.setblocking(False)
        cli(
            *("watch", "--headless", "--stream", name, "--runs", tmp_path / "runs", "--duration", 2, "--publish"),
            *("--bed", "Bed 4", "--subject", f" {CODE} ", "--osc", receiver.getsockname()[1], "--on-alert", pager),
        )
        with suppress(BlockingIOError):
            while True:
                osc += receiver.recv(65536)
    (folder,) = (tmp_path / "runs").iterdir()
    assert folder.name.endswith(f"_Bed-4_{CODE}")
    assert entrowatch.read_run(folder).subject == CODE
    for sent in ("".join(published), osc.decode("latin-1"), (tmp_path / "pages").read_text()):
        assert "folder_lost" in sent
        assert CODE not in sent

    assert cli("analyze", folder, "--out", tmp_path / "again").code == 0
    assert cli("analyze", folder, folder / "raw.xdf", "--subject", "other", "--out", tmp_path / "batch").code == 0
    runs = {"a": folder, "b": tmp_path / "again", "c": tmp_path / "batch" / folder.name, "chb01_03": Path("x.edf")}
    assert people_of(runs, []) == {"a": CODE, "b": CODE, "c": "other", "chb01_03": "chb01"}
    assert set(people_of(runs, [f"{CODE},other"]).values()) == {CODE, "chb01"}


@pytest.mark.parametrize(
    ("subject", "bed", "ending"),
    [(None, "Bed 4", ""), ("../a/b\\c:*.", None, "_a-b-c"), ("患者 7", "ICU/2", "_ICU-2_患者-7"), ("..", "", "")],
)
def test_any_code_gives_a_plain_name_of_a_folder(subject, bed, ending):
    assert str(dated_folder("", subject, bed).relative_to("entrowatch-runs"))[len("2026-03-02_213000") :] == ending


@pytest.mark.parametrize("code", [" ", "a\nb", "x" * 41])
def test_a_bad_code_is_refused(cli, code):
    result = cli("watch", "--subject", code)
    assert result.code == 2
    assert "the subject is a code" in result.err
    with pytest.raises(entrowatch.InputError, match="the subject is a code"):
        entrowatch.Monitor(subject=code)
