"""``--on-alert``: running the user's own program for each alert. Only the command line can name that program."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime

from entrowatch._alert_list import ALERT_COMMAND_FAILED, AUDIO_PAUSE, TEST_PAGE, AlertName
from entrowatch._failures import log_failure
from entrowatch.monitor.alerts.alert import PRIORITIES, Alert, Priority, built_in_alert, title_and_reason
from entrowatch.monitor.live.consumer import explain_error
from entrowatch.streamer.children import start_apart
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import decode, list_names, printable

FORMAT_VERSION = 1
SLOW_SECONDS = 10.0
"""A program that is still running after this long counts as hung."""
KILL_SECONDS = 60.0
RETRY_SECONDS = 2.0
"""The wait before a page is tried again. It doubles with each failure, up to ``_LONGEST_RETRY_SECONDS``."""
_LONGEST_RETRY_SECONDS = 30.0
_CLOSE_SECONDS = 5.0
_POLL_SECONDS = 0.05
_LAST_WORDS_SECONDS = 0.5
_MOST_AT_ONCE = 64
_QUOTED_ERROR_BYTES = 200
_WINDOWS_PROGRAMS = (".exe", ".com", ".bat", ".cmd")
"""Windows also finds scripts such as ``.py`` and ``.vbs``, but starts them only from a shell."""
_APOSTROPHE_OR_QUOTED = re.compile(r"""(?<=\w)(')|"[^"]*"|'[^']*'""")
_TEST_ALERT = built_in_alert(0.0, TEST_PAGE, "raised", "This is a test page. No patient is meant")


@dataclass(eq=False)
class _Page:
    """One alert on its way out."""

    alert: Alert
    bed: str
    problem: str = ""
    """What the program did wrong at the last try. It is empty if nothing is known to be wrong."""
    is_settled: threading.Event = field(default_factory=threading.Event)
    """It is set once there is no need to try again."""


class AlertCommand:
    """Runs a program for each alert that is raised, and again until it succeeds. No page can hold up another.

    Args:
        command: The program and its arguments, which may be quoted. No shell is involved.
        lowest_priority: Alerts below this priority are passed over.

    Raises:
        InputError: The command cannot be parsed, or its program is not found.
    """

    def __init__(self, command: str, lowest_priority: Priority) -> None:
        self.report: Callable[[AlertName, bool, str], None] = lambda name, active, message: None
        """It is called to raise the alert ``alert_command_failed`` with a message, and to clear it."""
        self._arguments = _split(command)
        self._lowest_priority = lowest_priority
        self._unsent: dict[tuple[str, str], _Page] = {}
        """By bed and rule. A rule's new page takes the place of its last, so that a night's pages cannot pile up."""
        self._threads: list[threading.Thread] = []
        self._room = threading.Semaphore(_MOST_AT_ONCE)
        self._reported = ""
        self._closing_deadline = float("inf")
        self._lock = threading.Lock()

    def send(self, alert: Alert, bed: str) -> None:
        """Take any change of an alert, without waiting. One that is raised is paged, if it is urgent enough.

        A page is given up when its alert or ``alert_command_failed`` is acknowledged, because somebody then knows.
        """
        is_urgent = PRIORITIES.index(alert.priority) >= PRIORITIES.index(self._lowest_priority)
        key = bed, alert.rule
        with self._lock:
            if alert.state == "acknowledged":
                for other, page in list(self._unsent.items()):
                    if other == key or (alert.rule == ALERT_COMMAND_FAILED and page.problem):
                        self._unsent.pop(other).is_settled.set()
            elif alert.state == "raised" and is_urgent and alert.rule not in (ALERT_COMMAND_FAILED, AUDIO_PAUSE):
                page = _Page(alert, bed)
                if earlier := self._unsent.get(key):
                    earlier.is_settled.set()
                    page.problem = earlier.problem
                self._unsent[key] = page
                thread = threading.Thread(target=self._deliver, args=(page,), name="alert command", daemon=True)
                self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
                thread.start()
        self._report_failures()

    def send_test_page(self) -> str:
        """Run the program once, as for an alert, and wait for it. Returns what went wrong, or an empty string."""
        page = _Page(_TEST_ALERT, "Test")
        return self._try(page) or page.problem

    def close(self) -> None:
        """Try nothing again. Give the programs that are still running a few seconds, and then kill them."""
        self._closing_deadline = time.monotonic() + _CLOSE_SECONDS
        with self._lock:
            for page in self._unsent.values():
                page.is_settled.set()
        for thread in self._threads:
            thread.join()

    def _deliver(self, page: _Page) -> None:
        wait = RETRY_SECONDS
        while problem := self._try(page):
            page.problem = problem
            self._report_failures()
            if page.is_settled.wait(wait):
                return
            wait = min(2 * wait, _LONGEST_RETRY_SECONDS)
        with self._lock:
            self._unsent = {key: other for key, other in self._unsent.items() if other is not page}
        self._report_failures()

    def _try(self, page: _Page) -> str:
        """Run the program once. Returns what went wrong, or an empty string."""
        if not self._room.acquire(blocking=False):
            return f"was not started, as it is still running for {_MOST_AT_ONCE} other alerts"
        try:
            return self._run_program(page)
        except OSError as error:
            log_failure("Starting the alert command failed", error)
            return f"could not be started: {explain_error(error)}"
        finally:
            self._room.release()

    def _run_program(self, page: _Page) -> str:
        sent = datetime.now().astimezone().isoformat(timespec="seconds")
        message = json.dumps({"format_version": FORMAT_VERSION, "bed": page.bed, "sent": sent, **asdict(page.alert)})
        started = time.monotonic()
        pipe = subprocess.PIPE
        process = start_apart(self._arguments, bufsize=0, stdin=pipe, stdout=subprocess.DEVNULL, stderr=pipe)
        # The pipes get a thread, so that a program which reads nothing or leaves children cannot block this one.
        errors = bytearray()
        pipes = threading.Thread(target=_serve_pipes, args=(process, message, errors), name="alert pipes", daemon=True)
        pipes.start()
        while process.poll() is None:
            now = time.monotonic()
            if now > started + SLOW_SECONDS and not page.problem:
                page.problem = f"has not finished after {SLOW_SECONDS:g} s"
                self._report_failures()
            if now > min(started + KILL_SECONDS, self._closing_deadline):
                _kill(process)
                return f"was killed after {now - started:.0f} s"
            time.sleep(_POLL_SECONDS)
        if process.returncode == 0:
            return ""
        pipes.join(_LAST_WORDS_SECONDS)
        last_line = printable(decode(bytes(errors)).strip().rpartition("\n")[2])
        return f"ended with exit code {process.returncode}: {last_line}".removesuffix(": ")

    def _report_failures(self) -> None:
        """Raise the alert ``alert_command_failed`` while any page has a problem, and clear it when none has."""
        with self._lock:
            failed = [page for page in self._unsent.values() if page.problem]
            names = [f"{page.bed} ({title_and_reason(page.alert)[0].lower()})".strip() for page in failed]
            message = (
                f"No page has gone out for {list_names(names, 4)}. The command {failed[-1].problem}" if failed else ""
            )
            if message != self._reported:
                self._reported = message
                self.report(
                    ALERT_COMMAND_FAILED, bool(message), message or "Every page has gone out, or has been acknowledged"
                )


def _split(command: str) -> list[str]:
    """The program's full path and its arguments. A path without arguments needs no quotes.

    On Windows a backslash is an ordinary character, and so is an apostrophe that follows a letter.
    """
    text, escape = command, "\\"
    if sys.platform == "win32":
        text, escape = _APOSTROPHE_OR_QUOTED.sub(lambda found: '"\'"' if found[1] else found[0], command), ""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    lexer.escape = escape
    try:
        words = [command] if shutil.which(command) else list(lexer)
    except ValueError as error:
        raise InputError(f"--on-alert {command}: {str(error).lower()}") from None
    if not words:
        raise InputError("--on-alert names no program")
    program = shutil.which(os.path.expanduser(words[0]))  # noqa: PTH111 (a Path would drop a leading ./)
    if program is None or (sys.platform == "win32" and not program.lower().endswith(_WINDOWS_PROGRAMS)):
        raise InputError(
            f"--on-alert: {words[0]} is no program that can be run; for a script, put its interpreter first,"
            ' as in "python page.py" or "cscript page.vbs"'
        )
    return [program, *words[1:]]


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """Kill the program together with those that it has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()


def _serve_pipes(process: "subprocess.Popen[bytes]", message: str, errors: bytearray) -> None:
    """Write ``message`` to the program, and then keep the end of its standard error in ``errors``."""
    assert process.stdin is not None and process.stderr is not None
    with suppress(OSError), process.stdin:
        process.stdin.write(f"{message}\n".encode())
    with process.stderr:
        while written := process.stderr.read(1 << 16):
            errors[:] = (errors + written)[-_QUOTED_ERROR_BYTES:]
