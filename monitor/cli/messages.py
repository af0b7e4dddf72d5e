"""Printing that cannot end a command, whatever the encoding and whoever stops reading.

Lines may hold the names of users' files, so their control characters are made harmless.
"""

import errno
import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO, cast

from entrowatch.streamer.text import printable


def print_result(text: str) -> None:
    """Print a line in one write, so that another thread's line cannot get in before its end."""
    print(f"{printable(text)}\n", end="", flush=True)


def print_problem(text: str) -> None:
    """Print a line to standard error, after the program's name."""
    print(f"entrowatch: {printable(text)}", file=sys.stderr)


def print_warning(text: str) -> None:
    """Print a problem that does not stop the command."""
    print_problem(f"warning: {text}")


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The table is never wrapped or cut to the terminal's width, because a name has to be copied whole."""
    from rich.cells import cell_len, set_cell_size

    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print_result("  ".join(map(set_cell_size, row, widths)).rstrip())


class _ForgivingStream:
    """A text stream that writes ``?`` for what its encoding lacks, and drops what cannot be written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        encoding = self._stream.encoding or "utf-8"
        try:
            self._stream.write(text.encode(encoding, "replace").decode(encoding))
        except OSError as error:
            self._failure = error
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._failure = error

    def finish(self) -> None:
        """Flush the stream for the last time. If it has failed, discard what it still holds."""
        self.flush()
        if self._failure is None:
            return
        with suppress(OSError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), self._stream.fileno())
            if self._failure.errno == errno.ENOSPC:
                print_warning(f"some output was lost: {self._failure.strerror}")


@contextmanager
def forgiving_streams() -> Iterator[None]:
    """Within the block, printing never raises an error. Nor does the flush with which Python exits.

    Pipes and files get UTF-8, unless ``PYTHONIOENCODING`` is set. Windows would give them its local code page.
    """
    with ExitStack() as stack:
        for stream, redirect in ((sys.stderr, redirect_stderr), (sys.stdout, redirect_stdout)):
            if isinstance(stream, io.TextIOWrapper) and not (stream.isatty() or os.environ.get("PYTHONIOENCODING")):
                stream.reconfigure(encoding="utf-8")
            # A stream is None if it was closed at the start, and under pythonw on Windows.
            forgiving = _ForgivingStream(stream or stack.enter_context(Path(os.devnull).open("w", encoding="utf-8")))
            stack.enter_context(redirect(cast(TextIO, forgiving)))
            stack.callback(forgiving.finish)
        yield
