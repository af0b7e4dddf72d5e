"""A run's ``verdicts.jsonl``. Lines are only ever appended, and several programs may do so at once."""

import json
import os
import threading
import uuid
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from entrowatch.monitor.alerts.verdicts import VerdictEntry, Verdicts
from entrowatch.streamer import limits
from entrowatch.streamer.disk import open_private
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import decode, list_names, wide_encoding
from entrowatch.streamer.validation import from_known_fields, to_table

VERDICTS_FILE = "verdicts.jsonl"
VERSION = 1
"""Every line carries it, so that two programs never have to agree on who writes a header."""


class VerdictFile:
    """The verdicts in a run's folder. One thread may call ``refresh`` while another appends.

    Args:
        folder: The run's folder. With None, the entries are kept in memory only.
        puts_back: Whether to write the file again if it is deleted, as a live run does with its other files.
    """

    def __init__(self, folder: Path | None, puts_back: bool = False) -> None:
        self.path = folder / VERDICTS_FILE if folder else None
        self.verdicts = Verdicts()
        """As of the last ``refresh`` or ``append``. It is a new object whenever the file has changed."""
        self.warning = ""
        """Which lines could not be read, if any."""
        self._puts_back = puts_back
        self._content = b""
        self._entries: dict[bytes, VerdictEntry | None] = {}
        """By its text, what each line holds. None stands for a damaged line."""
        self._lock = threading.RLock()

    def refresh(self) -> None:
        """Read the file again. Raises ``InputError`` if it cannot be read, or if a later release has written to it."""
        with self._lock:
            if self.path is not None:
                self._take(self._read(self.path))

    def append(self, entry: VerdictEntry) -> VerdictEntry:
        """Save an entry to the disk, and return it with its ``id``. Raises ``InputError`` if it was not saved."""
        entry = replace(entry, id=uuid.uuid4().hex[:12])
        written = datetime.now().astimezone().isoformat(timespec="seconds")
        line = json.dumps({"version": VERSION, "written": written, **to_table(entry)}).encode() + b"\n"
        with self._lock:
            if self.path is None:
                self._take(self._content + line)
                return entry
            self.refresh()
            # A line that a crash cut short stays as it is, and must not swallow the new one.
            is_cut_short = self._content and not self._content.endswith(b"\n")
            try:
                _append(self.path, b"\n" + line if is_cut_short else line)
            except OSError as error:
                raise InputError(f"cannot write {self.path}: {error.strerror}") from error
            self.refresh()
            if entry not in self._entries.values():
                raise InputError(f"cannot write {self.path}: the line did not arrive whole; is the disk full?")
        return entry

    def save_impression(self, text: str, author: str) -> VerdictEntry | None:
        """Replace the impression of the run, unless it reads so for the same verdicts. An empty text takes it back."""
        text = "\n".join(text.strip().splitlines())
        self.refresh()
        if text == self.verdicts.impression_text and not (text and self.verdicts.is_impression_stale):
            return None
        return self.append(VerdictEntry("note", at=0.0, text=text, author=author or None, is_impression=True))

    def detach(self) -> None:
        """From now on, keep new entries in memory only."""
        self.path = None
        self._content += b"\n"

    def _read(self, path: Path) -> bytes:
        try:
            with path.open("rb") as file:
                content = file.read(limits.TEXT_BYTES + 1)
        except FileNotFoundError:
            if not (self._puts_back and self._content):
                return b""
            with suppress(OSError):  # The folder may not be back yet.
                _append(path, self._content)
            return self._content
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        if len(content) > limits.TEXT_BYTES:
            raise InputError(f"{path} is larger than {limits.TEXT_BYTES >> 20} MB, the limit for such a file")
        if wide_encoding(content):
            raise InputError(f"{path} has been saved as UTF-16 or UTF-32; save it as UTF-8")
        return content

    def _take(self, content: bytes) -> None:
        if content == self._content:
            return
        entries: dict[bytes, VerdictEntry | None] = {}
        damaged = []
        for number, line in enumerate(content.splitlines(), 1):
            if line.strip():
                entries[line] = self._entries.get(line) or self._parse(line)
                if entries[line] is None:
                    damaged.append(str(number))
        self._content = content
        self._entries = entries
        self.warning = _describe_damage(damaged) if damaged else ""
        self.verdicts = Verdicts([entry for entry in entries.values() if entry is not None])

    def _parse(self, line: bytes) -> VerdictEntry | None:
        try:
            record = json.loads(decode(line).removeprefix("\ufeff"))
            version = record["version"]
            if version <= VERSION:
                return _entry_in(record)
        except (InputError, ValueError, KeyError, TypeError, RecursionError):
            return None
        raise InputError(f"{self.path} has format version {version}; this release reads {VERSION}. Upgrade entrowatch")


def has_verdicts(path: Path) -> bool:
    """Whether this is the folder of a run whose verdicts can serve as labels.

    It is also true if they cannot be read, so that whoever goes on to read them says why.
    """
    if not os.access(path / VERDICTS_FILE, os.F_OK):
        return False
    file = VerdictFile(path)
    try:
        file.refresh()
    except InputError:
        return True
    return file.verdicts.has_labels


def _entry_in(record: dict[str, Any]) -> VerdictEntry:
    entry = from_known_fields(VerdictEntry, record)
    times = [time for time in (entry.onset, entry.end, entry.at) if time is not None]
    if not entry.id or not all(0 <= time <= limits.SECONDS for time in times):
        raise ValueError("an entry needs an id, and times within a run")
    return entry


def _describe_damage(line_numbers: list[str]) -> str:
    if len(line_numbers) == 1:
        return f"Line {line_numbers[0]} of {VERDICTS_FILE} is cut short or damaged, and is left out"
    return f"Lines {list_names(line_numbers, 5)} of {VERDICTS_FILE} are cut short or damaged, and are left out"


def _append(path: Path, content: bytes) -> None:
    """One write to a file that is open for appending cannot be interleaved with that of another program."""
    with open_private(path, "ab", buffering=0) as file:
        file.write(content)
        os.fsync(file.fileno())
