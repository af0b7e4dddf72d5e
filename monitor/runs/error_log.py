"""The file ``errors.log`` in a run's folder, which holds the tracebacks of the failures that were caught."""

import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from entrowatch._failures import listening_to_failures
from entrowatch.streamer.disk import open_private
from entrowatch.streamer.text import printable

_MOST_UNSAVED_CHARACTERS = 1 << 20


class ErrorLog:
    """Collects failures within a ``with`` block. Only ``save`` and the block's end wait for the disk.

    With ``thread``, only that thread's failures are collected, as other threads may be working on other runs.
    """

    def __init__(self, folder: Path, thread: threading.Thread | None = None) -> None:
        self.path = folder / "errors.log"
        self._thread = thread
        self._unsaved = ""
        self._lock = threading.Lock()
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(listening_to_failures(self._add))
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()
        self.save()

    def save(self) -> None:
        """Append the new failures, if there are any. If the disk fails, they wait for the next call."""
        text = self._unsaved
        if not text:
            return
        with suppress(OSError):
            with open_private(self.path, "a", encoding="utf-8") as file:
                file.write("\n".join(map(printable, text.split("\n"))))
            with self._lock:
                self._unsaved = self._unsaved[len(text) :]

    def _add(self, text: str) -> None:
        if self._thread not in (None, threading.current_thread()):
            return
        with self._lock:
            if len(self._unsaved) < _MOST_UNSAVED_CHARACTERS:
                self._unsaved += text
