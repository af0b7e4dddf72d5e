"""The file of verdicts: crashes, several writers, other versions and folders that cannot be written."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from entrowatch.monitor.alerts.verdicts import VerdictEntry
from entrowatch.monitor.runs.verdict_file import VerdictFile, has_verdicts
from entrowatch.streamer.errors import InputError
from tests.platforms import is_private, posix_only

CONFIRM = VerdictEntry("confirm", "seizure@10.000")
REJECT = VerdictEntry("reject", "seizure@20.000", text='Électrode\n"脳"\u2028')


def read(folder):
    file = VerdictFile(folder)
    file.refresh()
    return file


def test_a_crash_at_any_byte_loses_only_the_line_that_was_being_written(tmp_path):
    path = tmp_path / "verdicts.jsonl"
    first = VerdictFile(tmp_path).append(CONFIRM)
    first_line = path.read_bytes()
    second = VerdictFile(tmp_path).append(REJECT)
    both = path.read_bytes()
    assert is_private(path)
    for size in (*range(len(first_line) + 1, len(both), 9), len(both) - 2, len(both) - 1):
        path.write_bytes(both[:size])
        is_whole = size == len(both) - 1
        third = VerdictFile(tmp_path).append(VerdictEntry("read", end=5))
        file = read(tmp_path)
        assert file.verdicts.standing == ([first, second, third] if is_whole else [first, third])
        assert ("Line 2 " in file.warning) != is_whole
        assert path.read_bytes().startswith(both[:size])


def test_programs_that_write_at_once_lose_and_mix_nothing(tmp_path):
    code = (
        "import sys, pathlib\n"
        "from entrowatch.monitor.runs.verdict_file import VerdictEntry, VerdictFile\n"
        "file = VerdictFile(pathlib.Path(sys.argv[1]))\n"
        "print(flush=True), input()\n"
        "for at in range(40): file.append(VerdictEntry('note', at=at, text=sys.argv[2] * 900))\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen([sys.executable, "-c", code, tmp_path, letter], **pipes) for letter in "ab"]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        writer.stdin.write(b"\n")
        writer.stdin.flush()
    for writer in writers:
        writer.communicate()
    records = [json.loads(line) for line in (tmp_path / "verdicts.jsonl").read_text().split("\n") if line]
    for letter in "ab":
        assert [record["at"] for record in records if record["text"] == letter * 900] == list(range(40))


def test_a_newer_version_is_neither_read_nor_written_to(tmp_path):
    VerdictFile(tmp_path).append(CONFIRM)
    path = tmp_path / "verdicts.jsonl"
    content = path.read_bytes() + b'{"version": 2, "action": "split"}\n'
    path.write_bytes(content)
    for attempt in (lambda: read(tmp_path), lambda: VerdictFile(tmp_path).append(REJECT)):
        with pytest.raises(InputError, match="format version 2; this release reads 1"):
            attempt()
    assert path.read_bytes() == content
    assert has_verdicts(tmp_path)


@pytest.mark.parametrize(
    "fields",
    [
        {"action": "add", "onset": 5, "end": 4},
        {"action": "add", "onset": -1, "end": 4},
        {"action": "add", "onset": 1, "end": float("inf")},
        {"action": "reject", "event": "seizure@1.000"},
        {"action": "move", "event": "seizure@1.000", "onset": None},
        {"action": "bless"},
        {"action": "read", "end": 1, "version": "1"},
        {"action": "read", "end": 1, "id": ""},
    ],
)
def test_a_line_that_makes_no_sense_is_named_and_left_out(tmp_path, fields):
    good = {"version": 1, "id": "a", "action": "read", "end": 9, "later_field": 1}
    lines = [json.dumps(good), json.dumps({"version": 1, "id": "b", **fields})]
    (tmp_path / "verdicts.jsonl").write_text("\r\n".join(lines), encoding="utf-8-sig", newline="")
    file = read(tmp_path)
    assert [entry.id for entry in file.verdicts.standing] == ["a"]
    assert file.warning.startswith("Line 2 of verdicts.jsonl")


@posix_only("mode that protects a folder")
def test_a_read_only_folder_is_named_and_nothing_seems_saved():
    user = os.geteuid()
    with tempfile.TemporaryDirectory() as name:
        file = VerdictFile(Path(name))
        Path(name).chmod(0o555)
        os.seteuid(user or 65534)  # Root may write anywhere.
        try:
            with pytest.raises(InputError, match=r"cannot write .*verdicts.jsonl: Permission denied"):
                file.append(CONFIRM)
        finally:
            os.seteuid(user)
    assert not file.verdicts.standing


def test_only_a_live_run_puts_a_deleted_file_back(tmp_path):
    live = VerdictFile(tmp_path, puts_back=True)
    entry = live.append(CONFIRM)
    review = read(tmp_path)
    live.path.unlink()
    review.refresh()
    assert not review.verdicts.standing and not live.path.exists()
    live.refresh()
    assert read(tmp_path).verdicts.standing == [entry]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_saved_as_utf16_or_utf32_is_not_written_to(tmp_path, encoding):
    VerdictFile(tmp_path).append(CONFIRM)
    path = tmp_path / "verdicts.jsonl"
    content = path.read_text().encode(encoding)
    path.write_bytes(content)
    with pytest.raises(InputError, match="save it as UTF-8"):
        VerdictFile(tmp_path).append(REJECT)
    assert path.read_bytes() == content


@pytest.mark.parametrize("zeros", [150, 151, 4096])
def test_zeros_that_a_power_cut_left_are_one_damaged_line(tmp_path, zeros):
    first = VerdictFile(tmp_path).append(CONFIRM)
    with (tmp_path / "verdicts.jsonl").open("ab") as file:
        file.write(bytes(zeros))
    second = VerdictFile(tmp_path).append(REJECT)
    assert read(tmp_path).verdicts.standing == [first, second]
