"""Creating and replacing files that hold patient data, and walking folders."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any


def open_private(path: Path, mode: str = "xb", **options: Any) -> IO[Any]:
    """Like ``open``, but a file that this creates can be read by its owner alone."""
    return open(path, mode, opener=lambda name, flags: os.open(name, flags, 0o600), **options)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a private, hidden draft beside ``path``, which replaces ``path`` in one step when the block ends.

    A reader sees the old file or the new one, never a part. If the block raises, ``path`` stays as it was.
    """
    descriptor, name = tempfile.mkstemp(prefix=".draft-", dir=path.parent)
    os.close(descriptor)
    draft = Path(name)
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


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
