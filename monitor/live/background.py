"""Work that goes on, on a thread of its own, for the length of a ``with`` block."""

import threading
from typing import Self


class Background:
    """A subclass's ``_run`` has to return soon after ``_stop`` is set. Leaving the block waits ``patience`` seconds."""

    def __init__(self, name: str, patience: float | None = None) -> None:
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._patience = patience

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join(self._patience)

    def _run(self) -> None:
        raise NotImplementedError
