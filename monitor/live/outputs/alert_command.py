"""``--on-alert``: running the user's own program for each alert. Only the command line can name that program."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from typing import IO

from entrowatch._failures import log_failure
from entrowatch.monitor.alerts.alert import PRIORITIES, Alert, Priority
from entrowatch.monitor.live.consumer import explain_error
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import decode, printable

FORMAT_VERSION = 1
FAILURE = "alert_command_failed"
"""The name of the technical alert that is raised when the program fails or hangs."""
SLOW_SECONDS = 10.0
"""A program that is still running after this long counts as hung."""
KILL_SECONDS = 60.0
_CLOSE_SECONDS = 5.0
_POLL_SECONDS = 0.05
_MOST_AT_ONCE = 64
_QUOTED_ERROR_BYTES = 200


class AlertCommand:
    """Runs a program for each alert that is raised. Each run has its own thread, so none can hold up another.

    Args:
        command: The program and its arguments, which may be quoted. No shell is involved.
        lowest_priority: Alerts below this priority are passed over.

    Raises:
        InputError: The command cannot be parsed, or its program is not found.
    """

    def __init__(self, command: str, lowest_priority: Priority) -> None:
        self.report: Callable[[str, bool, str], None] = lambda name, active, message: None
        """It is called to raise the alert ``FAILURE`` with a message, and to clear it when a later run succeeds."""
        self._arguments = _split(command)
        self._lowest_priority = lowest_priority
        self._runs: list[threading.Thread] = []
        self._has_failed = False
        self._closing_deadline = float("inf")
        self._lock = threading.Lock()

    def send(self, alert: Alert, bed: str) -> None:
        """Start the program, unless the alert is not one for it. This never waits."""
        is_urgent = PRIORITIES.index(alert.priority) >= PRIORITIES.index(self._lowest_priority)
        if alert.state != "raised" or not is_urgent or alert.rule in (FAILURE, "audio_pause"):
            return
        sent = datetime.now().astimezone().isoformat(timespec="seconds")
        message = json.dumps({"format_version": FORMAT_VERSION, "bed": bed, "sent": sent, **asdict(alert)})
        run = threading.Thread(target=self._run, args=(message,), name="alert command", daemon=True)
        with self._lock:
            self._runs = [each for each in self._runs if each.is_alive()]
            has_room = len(self._runs) < _MOST_AT_ONCE
            if has_room:
                self._runs.append(run)
                run.start()
        if not has_room:
            self._fail(f"was not started, as it is still running for {_MOST_AT_ONCE} other alerts")

    def close(self) -> None:
        """Give the programs that are still running a few seconds, and then kill them."""
        self._closing_deadline = time.monotonic() + _CLOSE_SECONDS
        for run in self._runs:
            run.join()

    def _run(self, message: str) -> None:
        # These are files and not pipes, so that a program which reads nothing or leaves children cannot block us.
        try:
            with tempfile.TemporaryFile() as alert_file, tempfile.TemporaryFile() as error_file:
                alert_file.write(f"{message}\n".encode())
                alert_file.seek(0)
                exit_code = self._run_program(alert_file, error_file)
                if exit_code:
                    self._fail(f"ended with exit code {exit_code}{_last_line(error_file)}")
                elif exit_code == 0:
                    self._succeed()
        except OSError as error:
            log_failure("Starting the alert command failed", error)
            self._fail(f"could not be started: {explain_error(error)}")

    def _run_program(self, alert_file: IO[bytes], error_file: IO[bytes]) -> int | None:
        """Returns the program's exit code, or None if it had to be killed."""
        started = time.monotonic()
        has_hung = False
        # Its own session keeps Ctrl-C from it, and lets us kill its children with it.
        with subprocess.Popen(
            self._arguments, stdin=alert_file, stdout=subprocess.DEVNULL, stderr=error_file, start_new_session=True
        ) as process:
            while process.poll() is None:
                now = time.monotonic()
                if now > started + SLOW_SECONDS and not has_hung:
                    has_hung = True
                    self._fail(f"has not finished after {SLOW_SECONDS:g} s")
                if now > min(started + KILL_SECONDS, self._closing_deadline):
                    _kill(process)
                    self._fail(f"was killed after {now - started:.0f} s")
                    return None
                time.sleep(_POLL_SECONDS)
        return process.returncode

    def _fail(self, problem: str) -> None:
        self._has_failed = True
        self.report(FAILURE, True, f"Notice of an alert may not have gone out. The command {problem}")

    def _succeed(self) -> None:
        if self._has_failed:
            self._has_failed = False
            self.report(FAILURE, False, "The alert command works again")


def _split(command: str) -> list[str]:
    """The program's full path and its arguments. On Windows, a backslash is part of a path and escapes nothing."""
    try:
        words = shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)
    except ValueError as error:
        raise InputError(f"--on-alert {command}: {str(error).lower()}") from None
    if not words:
        raise InputError("--on-alert names no program")
    program = shutil.which(os.path.expanduser(words[0]))  # noqa: PTH111 (a Path would drop a leading ./)
    if program is None:
        raise InputError(f"--on-alert: {words[0]} is no program that can be run")
    return [program, *words[1:]]


def _kill(process: "subprocess.Popen[bytes]") -> None:
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()


def _last_line(error_file: IO[bytes]) -> str:
    """The end of what the program wrote to standard error, after a colon, or an empty string."""
    size = error_file.seek(0, os.SEEK_END)
    error_file.seek(max(0, size - _QUOTED_ERROR_BYTES))
    line = decode(error_file.read()).strip().rpartition("\n")[2]
    return f": {printable(line)}" if line else ""
