"""A connection between two processes of one user on one computer. It carries bytes, and uses no network port.

It is a Unix socket, or a named pipe on Windows. Each side proves to the other that it knows the monitor's key.
"""

import os
import socket
import struct
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Listener, answer_challenge, deliver_challenge
from typing import Any

if sys.platform == "win32":
    import ctypes
    from multiprocessing.connection import Client
else:
    from multiprocessing.connection import Connection

ANSWER_SECONDS = 5.0
"""How long either side waits for the other to introduce itself, or to answer."""
_BACKLOG = 128
_PIECE_BYTES = 1 << 20
"""A message goes in pieces of this size, and ends with a shorter one. So a long message shows that it is under way."""


class Link:
    """Sends and receives whole messages. Any thread may send or close. Every failure is an ``OSError``."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._sending = threading.Lock()
        self._closing = threading.Lock()
        self._is_closed = False
        self._users = 0
        self.last_heard = time.monotonic()
        """The ``time.monotonic()`` at which something last came."""
        self.last_sent = self.last_heard

    @property
    def is_of_this_user(self) -> bool:
        """Whether the other side runs as this user. Other systems than Linux keep other users from the address."""
        if sys.platform == "linux":
            with self._socket() as endpoint:
                credentials = endpoint.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
            return bool(struct.unpack("iII", credentials)[1] == os.geteuid())
        return True

    def authenticate(self, key: str, is_monitor: bool) -> None:
        """Raise unless the other side has the key."""
        steps = (deliver_challenge, answer_challenge) if is_monitor else (answer_challenge, deliver_challenge)
        with self._in_use():
            try:
                for step in steps:
                    step(self._connection, key.encode())
            except (AuthenticationError, AssertionError) as error:  # Python 3.11 asserts that a challenge is one.
                raise PermissionError("the key is wrong") from error

    def send(self, message: bytes | memoryview) -> None:
        with self._sending:
            for start in range(0, len(message) + 1, _PIECE_BYTES):
                with self._in_use():
                    self._connection.send_bytes(message[start : start + _PIECE_BYTES])
                self.last_sent = time.monotonic()

    def receive(self, most_bytes: int = _PIECE_BYTES) -> bytes:
        """Wait for the next message. A piece that is longer than ``most_bytes`` is a failure, and is not read."""
        pieces: list[bytes] = []
        while not pieces or len(pieces[-1]) == _PIECE_BYTES:
            with self._in_use():
                pieces.append(self._connection.recv_bytes(most_bytes))
            self.last_heard = time.monotonic()
        return b"".join(pieces)

    def close(self) -> None:
        """End the connection. A thread that waits to send or to receive then fails."""
        with self._closing, suppress(OSError):
            self._is_closed = True
            if not self._users:
                self._connection.close()
            elif sys.platform == "win32":
                ctypes.windll.kernel32.CancelIoEx(ctypes.c_void_p(self._connection.fileno()), None)
            else:
                with self._socket() as endpoint:
                    endpoint.shutdown(socket.SHUT_RDWR)

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """Close the link if the block takes longer than this."""
        timer = threading.Timer(seconds, self.close)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        """Keep the descriptor open during the block. Once it is closed, its number may be given to another file."""
        with self._closing:
            if self._is_closed:
                raise ConnectionError("it does not answer")
            self._users += 1
        try:
            yield
        except (EOFError, RuntimeError) as error:  # On Windows, a read that is cancelled gives the second.
            raise ConnectionError("it does not answer") from error
        finally:
            with self._closing:
                self._users -= 1
                if self._is_closed and not self._users:
                    self._connection.close()

    def _socket(self) -> socket.socket:
        return socket.socket(fileno=os.dup(self._connection.fileno()))


def listen(name: str) -> Listener:
    """A listener at a new address. It checks no key itself, because one silent peer would then hold up all others.

    On Linux the address is abstract. It needs no room on a disk and no short path, and goes with its process.
    """
    return Listener(f"\0entrowatch-{name}" if sys.platform == "linux" else None, backlog=_BACKLOG)


def connect(address: str) -> Link:
    """A link to a listener, which has yet to be authenticated."""
    if sys.platform == "win32":
        return Link(Client(address, "AF_PIPE"))
    else:  # noqa: RET505 - mypy skips this on Windows only if it is a branch.
        with socket.socket(socket.AF_UNIX) as endpoint:
            endpoint.settimeout(ANSWER_SECONDS)  # The backlog of a frozen monitor fills up.
            endpoint.connect(address)
            endpoint.setblocking(True)
            return Link(Connection(endpoint.detach()))


def is_listening(address: str) -> bool:
    """Whether the process with this address still exists. It may be frozen."""
    try:
        connect(address).close()
    except OSError as error:
        return not isinstance(error, ConnectionRefusedError | FileNotFoundError)
    return True
