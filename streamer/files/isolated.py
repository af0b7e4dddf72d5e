"""Calling a third party's reader in a process of its own, so that it can neither end this one nor print here."""

import os
import pickle
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from entrowatch.streamer.children import start_python

_Result = TypeVar("_Result")


class IsolatedProcess:
    """A Python process that calls functions for this one, for as long as this object exists.

    multiprocessing would run a user's script again in it, and cannot be used in the workers of a batch.
    """

    def __init__(self) -> None:
        pipe = subprocess.PIPE
        self._process = start_python("-m", __name__, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        self._lock = threading.Lock()
        weakref.finalize(self, _end, self._process)

    def call(self, function: Callable[..., _Result], *arguments: object) -> _Result:
        """The result of a module's function. Raises ``RuntimeError`` if that fails or ends the process."""
        assert self._process.stdin and self._process.stdout
        with self._lock:
            try:
                pickle.dump((function, arguments), self._process.stdin)
                self._process.stdin.flush()
                result: _Result
                result, error = pickle.load(self._process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                raise RuntimeError("the reader crashed, so the file is probably damaged or incomplete") from None
            except KeyboardInterrupt:
                self._process.kill()  # Otherwise the next call would get this one's reply.
                raise
        if error:
            raise RuntimeError(error)
        return result


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:  # Leaving the block closes the pipes and waits.
        process.kill()


def _serve() -> None:
    """Answer calls until the parent's pipe closes. Whatever is printed, by C code too, goes nowhere."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    while True:
        function, arguments = pickle.load(sys.stdin.buffer)
        reply: tuple[Any, str]
        try:
            reply = function(*arguments), ""
        except Exception as error:
            reply = None, str(error) or type(error).__name__
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
