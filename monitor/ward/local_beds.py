"""What the ward can do at a bed whose monitor this user runs on this computer. None of it goes through LSL."""

import queue
import re
import shlex
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress

from entrowatch._failures import log_failure
from entrowatch.monitor.alerts.alert import urgency
from entrowatch.monitor.live.background import Background
from entrowatch.monitor.live.consumer import explain_error
from entrowatch.monitor.remote.registry import RunningMonitor, listed_monitors
from entrowatch.monitor.remote.requests import acknowledge, with_ssh_client
from entrowatch.monitor.ward.bed import Bed
from entrowatch.monitor.ward.board import Board
from entrowatch.streamer.children import start_python
from entrowatch.streamer.errors import InputError

_LISTING_SECONDS = 0.5
_NOTE_SECONDS = 5.0


class LocalBeds(Background):
    """Acknowledges and attaches for ``board`` within a ``with`` block. The windows that it opens end with the block.

    It works on a thread of its own, because a frozen monitor or a slow disk must not hold up the ward's view.
    """

    def __init__(self, board: Board) -> None:
        super().__init__("local beds")
        self._board = board
        self._monitors: dict[str, RunningMonitor] = {}
        self._windows: dict[str, subprocess.Popen[bytes]] = {}
        self._notes: dict[str, tuple[str, float]] = {}
        """By the key of a bed: the answer to the user's last request, and until when it is shown."""
        self._jobs: queue.SimpleQueue[tuple[Bed, Callable[[Bed, RunningMonitor], None]]] = queue.SimpleQueue()

    def __exit__(self, *exception: object) -> None:
        super().__exit__()
        for window in self._windows.values():
            window.kill()
            window.wait()

    def is_local(self, bed: Bed) -> bool:
        return self._monitor_of(bed) is not None

    def note(self, bed: Bed) -> str:
        """The answer to what the user has just asked of a bed, if anything."""
        text, until = self._notes.get(bed.key, ("", 0.0))
        return text if time.monotonic() < until else ""

    def how_to(self, command: str, bed: Bed) -> str:
        """How the user can ``attach`` to a bed or ``acknowledge`` it, if the ward cannot."""
        status = bed.status
        if status is None or not status.monitor_id:
            return "Only its bedside can show more, or acknowledge"
        place = "As its user" if status.host == socket.gethostname() else f"ssh {shlex.quote(status.host)}, then"
        return f"{place}: entrowatch {command} {_quoted(status.name)}"

    @property
    def first_waiting(self) -> Bed | None:
        """The local bed with the most urgent alert that nobody has acknowledged."""
        beds = [bed for bed in self._board.beds if bed.waiting_at_bedside and self.is_local(bed)]
        return max(beds, key=lambda bed: max(map(urgency, bed.waiting_at_bedside)), default=None)

    def acknowledge_next(self) -> None:
        """Acknowledge what only the ward can, or else ``first_waiting``. So one key never silences two live beds."""
        if self._board.awaits_acknowledgement:
            self._board.acknowledge()
        elif bed := self.first_waiting:
            self.acknowledge(bed)

    def acknowledge(self, bed: Bed) -> None:
        """Acknowledge the alerts that ``bed`` shows, but none of another rule that its monitor has raised since."""
        self._jobs.put((bed, self._acknowledge))

    def attach(self, bed: Bed) -> None:
        """Open a window on a bed, or say why the ward cannot."""
        if self.is_local(bed):
            self._jobs.put((bed, self._attach))
        elif not bed.lost:
            self._say(bed, self.how_to("attach", bed))

    def _monitor_of(self, bed: Bed) -> RunningMonitor | None:
        return self._monitors.get(bed.status.monitor_id) if bed.status and not bed.lost else None

    def _say(self, bed: Bed, text: str) -> None:
        self._notes[bed.key] = text, time.monotonic() + _NOTE_SECONDS

    def _run(self) -> None:
        while not self._stop.is_set():
            self._monitors = {monitor.id: monitor for monitor in listed_monitors()}
            self._windows = {name: window for name, window in self._windows.items() if window.poll() is None}
            with suppress(queue.Empty):
                bed, job = self._jobs.get(timeout=_LISTING_SECONDS)
                try:
                    if monitor := self._monitor_of(bed):
                        job(bed, monitor)
                except (InputError, OSError) as error:
                    log_failure(f"A request to {bed.name} failed", error)
                    self._say(bed, f"Failed: {error if isinstance(error, InputError) else explain_error(error)}")

    def _acknowledge(self, bed: Bed, monitor: RunningMonitor) -> None:
        for alert in bed.waiting_at_bedside:
            acknowledge(monitor, with_ssh_client("ward"), alert.rule)

    def _attach(self, bed: Bed, monitor: RunningMonitor) -> None:
        if monitor.id in self._windows:
            self._say(bed, "Its window is already open")
            return
        self._say(bed, "Opening its window…")
        arguments = ("-m", "entrowatch", "attach", monitor.id)
        self._windows[monitor.id] = start_python(*arguments, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)


def _quoted(name: str) -> str:
    """A name as one word of a command. Windows' cmd knows only double quotes, so plain words get those."""
    return f'"{name}"' if " " in name and re.fullmatch(r"[\w .-]+", name) else shlex.quote(name)
