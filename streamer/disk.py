"""Creating and replacing files that hold patient data, and walking folders."""

import os
import shutil
import sys
import tempfile
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

DATA_FOLDER_MODE = 0o777 if sys.platform == "win32" else 0o700
"""The mode of a new folder for patient data. On Windows it inherits the access list of the folder above.

With 0o700, Python would replace that list, and lock colleagues out of a run on a shared drive.
"""

_PATIENCE_SECONDS = 3.0
_RETRY_SECONDS = 0.05
_MOST_UNSAVED_BYTES = 16 << 20


def open_private(path: Path, mode: str = "xb", **options: Any) -> IO[Any]:
    """Like ``open``, but a file that this creates can be read by its owner alone.

    On Windows the mode sets no access list, and the file inherits that of its folder.
    """
    return open(path, mode, opener=lambda name, flags: os.open(name, flags, 0o600), **options)


def move(source: Path, target: Path, patience: float = _PATIENCE_SECONDS) -> None:
    """Rename ``source`` to ``target`` in one step, and try for ``patience`` seconds while that is refused.

    Windows refuses as long as another program, such as a virus scanner, has either of them open.
    """
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(_RETRY_SECONDS)
    source.replace(target)


@contextmanager
def replacing(path: Path, patience: float = _PATIENCE_SECONDS) -> Iterator[Path]:
    """Yield a private, hidden draft beside ``path``, which replaces ``path`` in one step when the block ends.

    A reader sees the old file or the new one, never a part. If the block raises, ``path`` stays as it was.
    """
    descriptor, name = tempfile.mkstemp(prefix=".draft-", dir=path.parent)
    os.close(descriptor)
    draft = Path(name)
    try:
        yield draft
        move(draft, path, patience)
    finally:
        with suppress(OSError):
            draft.unlink()


def is_in_place(file: IO[bytes], path: Path) -> bool:
    """Whether ``path`` still leads to this open file. Except on Windows, an open file can be deleted or moved."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat()) or sys.platform == "win32"
    except (FileNotFoundError, NotADirectoryError):
        return False


def put_back(file: IO[bytes], path: Path) -> None:
    """If an unbuffered file is no longer at ``path``, copy it there, and have it write to the copy from now on.

    Another file that has taken its place is kept, under a name that ends in ``.replaced``.
    """
    if is_in_place(file, path):
        return
    path.parent.mkdir(mode=DATA_FOLDER_MODE, parents=True, exist_ok=True)
    if path.exists():
        move(path, path.with_name(f"{path.name}.{time.time_ns()}.replaced"))
    with replacing(path) as draft, draft.open("wb") as copy:
        try:
            file.seek(0)
            shutil.copyfileobj(file, copy)
        finally:
            file.seek(0, os.SEEK_END)
    with path.open("r+b", buffering=0) as copy:
        os.dup2(copy.fileno(), file.fileno(), inheritable=False)
    file.seek(0, os.SEEK_END)


class GrowingFile:
    """A new private file that ends with a whole record, even when the disk is full.

    What the disk refuses is kept, up to 16 MB, and is written first at the next try.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = open_private(path, "x+b", buffering=0)
        self.size = 0
        """The bytes that have been saved."""
        self._lines = 0
        self._checksum = 0
        self._unsaved = bytearray()

    @property
    def summary(self) -> dict[str, int]:
        """What has been saved, in numbers by which a later change can be noticed."""
        return {"bytes": self.size, "lines": self._lines, "crc32": self._checksum}

    def add(self, records: bytes) -> None:
        """Queue whole records for the next ``save``."""
        if len(self._unsaved) < _MOST_UNSAVED_BYTES:
            self._unsaved += records

    def save(self) -> None:
        """Write all that is queued, or none of it and raise ``OSError``."""
        written = 0
        try:
            while written < len(self._unsaved):
                written += self.file.write(self._unsaved[written:] if written else self._unsaved)
        except OSError:
            self.file.seek(self.size)
            self.file.truncate()
            raise
        self.size += written
        self._lines += self._unsaved.count(b"\n")
        self._checksum = zlib.crc32(self._unsaved, self._checksum)
        self._unsaved.clear()


def walk(folder: Path, enter: Callable[[Path], bool] = lambda folder: True) -> Iterator[Path]:
    """Everything below ``folder`` in order of name, without hidden entries.

    A folder is entered if ``enter`` is true for it, and is otherwise yielded like a file. Links are followed, but no
    folder is entered twice.
    """
    visited = set()

    def below(here: Path) -> Iterator[Path]:
        visited.add(here.resolve())
        for path in sorted(here.iterdir(), key=lambda path: path.name):
            if path.name.startswith(".") or path.name == "__pycache__":
                continue
            if not (path.is_dir() and enter(path)):
                yield path
            elif path.resolve() not in visited:
                yield from below(path)

    return below(folder)
