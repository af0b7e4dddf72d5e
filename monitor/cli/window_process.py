"""The window of ``watch``, in a process of its own. It is replaced when it crashes, hangs or loses its display."""

import json
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict

from entrowatch._alert_list import WINDOW_FAILED
from entrowatch._failures import log_failure
from entrowatch.monitor.display.fallback import announce_terminal
from entrowatch.monitor.display.system import check_window, lacks_display
from entrowatch.monitor.live.consumer import explain_error
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.remote.registry import RunningMonitor
from entrowatch.streamer.children import start_python

DRAWING = "entrowatch is drawing"
DRAWING_SECONDS = 1.0
"""The window prints the line ``DRAWING`` this often."""

_POLL_SECONDS = 0.2
_HUNG_SECONDS = 10.0
_START_SECONDS = 60.0
_STEADY_LINES = 3
"""A new window counts as back once it has printed ``DRAWING`` this many times."""
_LONGEST_PAUSE_SECONDS = 10.0
_EXIT_SECONDS = 3.0
_LINES_KEPT = 50


class _Window:
    """One process, and what it prints. It has a process group of its own, so that Ctrl-C is left to the monitor."""

    def __init__(self, monitor: RunningMonitor, screen: int | None) -> None:
        self.signs_of_life = 0
        self.output: deque[str] = deque(maxlen=_LINES_KEPT)
        arguments = ("-X", "faulthandler", "-m", "entrowatch.monitor.cli.viewer")
        self.process = start_python(*arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        assert self.process.stdin is not None
        with suppress(OSError), self.process.stdin as pipe:  # Other users could read the key on a command line.
            pipe.write(json.dumps({"monitor": asdict(monitor), "screen": screen}).encode())
        self._reader = threading.Thread(target=self._read, name="window output", daemon=True)
        self._reader.start()

    def end(self, patience: float = 0.0) -> None:
        """Kill it, unless it ends by itself within ``patience`` seconds."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(patience)
        self.process.kill()
        self.process.wait()
        self._reader.join(_POLL_SECONDS)

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe:
            for line in pipe:
                text = line.decode(errors="replace").rstrip()
                if text == DRAWING:
                    self.signs_of_life += 1
                else:
                    self.output.append(text)
                    if self.signs_of_life:  # A try without a display would say the same every few seconds.
                        print(text, file=sys.stderr)


class WindowProcess:
    """Keeps a window on a monitor from ``open`` until the user closes it. Call ``close`` after the run.

    Args:
        session: It is told of a window that fails.
        monitor: What the window attaches to.
        on_gone: It is called whenever the window has gone, by a failure or because it was closed.
    """

    def __init__(self, session: Session, monitor: RunningMonitor, on_gone: Callable[[], None]) -> None:
        self._session = session
        self._monitor = monitor
        self._on_gone = on_gone
        self._screen: int | None = None
        self._window: _Window | None = None
        self._thread = threading.Thread(target=self._supervise, name="window", daemon=True)

    def open(self, screen: int | None = None) -> bool:
        """Start the window, on the screen with this index. If this computer can show none, say why and return False."""
        self._screen = screen
        if not lacks_display():
            with suppress(OSError):  # The next try reports it.
                self._start()  # It loads while the check runs.
        check = check_window()
        if self._window and (check.environment or not check.works):
            self._window.end()
            self._window = None
        if check.works:
            os.environ.update(check.environment)
            self._thread.start()
        else:
            announce_terminal(f"No window: {check}")
        return check.works

    def close(self) -> None:
        """A window that is drawing has been told of a run's end in good order, and gets a moment to go by itself."""
        self._session.finished.set()
        if self._thread.is_alive():
            self._thread.join()
        if self._window:
            self._window.end(_EXIT_SECONDS if self._window.signs_of_life and not self._session.error else 0.0)

    def _start(self) -> _Window:
        self._window = _Window(self._monitor, self._screen)
        return self._window

    def _supervise(self) -> None:
        finished = self._session.finished
        pause = _POLL_SECONDS
        while not finished.is_set():
            began = time.monotonic()
            try:
                problem = self._wait_for_end(self._window or self._start())
            except OSError as error:
                problem = f"cannot be started ({explain_error(error)})"
            if finished.wait(_POLL_SECONDS):  # A service manager signals all processes, so the window may go first.
                return
            self._on_gone()
            if window := self._window:
                window.end()
                self._window = None
            if not problem:
                self._clear_alert()
                return
            log_failure(f"The window {problem}", ChildProcessError("\n".join(window.output if window else ())))
            message = f"The window {problem}. Monitoring goes on, and it is opened again"
            self._session.report(WINDOW_FAILED, True, message)
            pause = 1.0 if time.monotonic() - began > _START_SECONDS else min(2 * pause, _LONGEST_PAUSE_SECONDS)
            finished.wait(pause)

    def _wait_for_end(self, window: _Window) -> str:
        """What became of the window. It is empty if the user closed it, or the run has ended."""
        signs = 0
        silence = 0.0  # It is counted, so that it does not grow while the monitor itself stands still.
        while window.process.poll() is None and not self._session.finished.wait(_POLL_SECONDS):
            if signs < _STEADY_LINES <= window.signs_of_life:
                self._clear_alert()
            silence = silence + _POLL_SECONDS if signs == window.signs_of_life else 0.0
            signs = window.signs_of_life
            if silence > (_HUNG_SECONDS if signs else _START_SECONDS):
                return "has hung"
        return "has crashed or lost its display" if window.process.returncode else ""

    def _clear_alert(self) -> None:
        if self._session.is_ongoing(WINDOW_FAILED):
            self._session.report(WINDOW_FAILED, False, "The window is back")
