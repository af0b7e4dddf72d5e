"""A viewer's side of a monitor: a stand-in for its session, and a copy of its history."""

import math
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from entrowatch._alert_list import MONITOR_LOST, SOUND_FAILED, AlertName
from entrowatch._failures import log_failure
from entrowatch.monitor.alerts.alert import built_in_alert, title_and_reason
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.live.consumer import Consumer
from entrowatch.monitor.live.queues import bytes_of_update
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.remote.link import is_listening
from entrowatch.monitor.remote.registry import RunningMonitor, running_monitors
from entrowatch.monitor.remote.requests import Request, open_link, ssh_client, unreachable
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import with_changed_rule
from entrowatch.monitor.version import __version__
from entrowatch.monitor.viewmodel.encoding import decode
from entrowatch.monitor.viewmodel.epochs import import_transforms
from entrowatch.monitor.viewmodel.history import History
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.lsl.discovery import DiscoveredStream
from entrowatch.streamer.text import list_names

_LOST_SECONDS = 2.0
"""A monitor is lost when nothing has come from it for this long."""
_HISTORY_SECONDS = 60.0
_RETRY_SECONDS = 0.5
_DEATH_SHOWN_SECONDS = 6.0
"""A viewer follows a restarted monitor no sooner than this, so that the loss has been heard."""
_OFFER_SECONDS = 0.4
_CONSUMER_QUEUE_BYTES = 64 << 20
_DRAIN_SECONDS = 3.0


class _State(NamedTuple):
    """What the monitor sends ten times a second."""

    status: SessionStatus
    settings: Settings
    has_samples: bool
    streams: tuple[DiscoveredStream, ...]
    sounding: str
    """The id of the monitor or the viewer that sounds the alerts, if any does."""
    sent: float
    """The ``time.monotonic()``, which all processes of a computer have in common."""


class RemoteSession:
    """Attaches to a monitor, and follows it on a thread of its own until ``close``. Raises ``InputError`` if it cannot.

    ``origin`` is saved with each command. A viewer that has been disconnected for falling behind attaches again, and
    so does one whose monitor has died and been restarted. That gives it a ``successor``, and finishes it.
    """

    def __init__(self, monitor: RunningMonitor, origin: str) -> None:
        if monitor.release != __version__:
            raise InputError(f"the monitor of {monitor.name} runs release {monitor.release}, and this is {__version__}")
        import_transforms()
        self.monitor = monitor
        self.folder = Path(monitor.folder) if monitor.folder else None
        self.finished = threading.Event()
        """It is set when the run has ended, or by anyone who wants this viewer to end."""
        self.successor: RemoteSession | None = None
        self.has_died = False
        """Whether the monitor's process has gone without ending its run."""
        self.linger = math.inf
        """For how many seconds a dead monitor is shown, unless that is acknowledged."""
        self.is_at_bedside = not ssh_client()
        """Whether the user can hear what the monitor's computer plays."""
        self._origin = origin
        self._id = secrets.token_hex(4)
        self._can_sound = True
        self._sounder_asked = -math.inf
        self._offer_due = 0.0
        self._consumers: list[Consumer[Update]] = []
        self._acknowledged_loss: object = None
        """The loss that the user has acknowledged: when the monitor was last heard, and whether it had died."""
        self._audio_paused_until = 0.0
        try:
            self._link = open_link(monitor)
            with self._link.within(_HISTORY_SECONDS):
                self._link.send(Request("view", origin).to_json())
                self._state = _State(*decode(self._link.receive(), tuple))
                self.history = decode(self._link.receive(), History)
        except OSError as error:
            raise unreachable(monitor, error) from error
        self.settings = self._state.settings
        threading.Thread(target=self._follow, name="following", daemon=True).start()

    @property
    def is_lost(self) -> bool:
        """Whether the monitor is dead or frozen."""
        return time.monotonic() - self._link.last_heard > _LOST_SECONDS

    @property
    def status(self) -> SessionStatus:
        """The monitor's last status, with its age added to its silence."""
        state = self._state
        status = replace(state.status, silence=state.status.silence + time.monotonic() - state.sent)
        return self._status_of_loss(status) if self.is_lost else status

    @property
    def is_sounded_elsewhere(self) -> bool:
        """Whether the user hears the alerts from the monitor, or from another viewer.

        A sounder keeps asking this. A viewer offers to sound only while it does, and so not while its window opens.
        """
        self._sounder_asked = time.monotonic()
        return self.is_at_bedside and not self.is_lost and self._state.sounding not in ("", self._id)

    @property
    def has_samples(self) -> bool:
        return self._state.has_samples

    @property
    def available_streams(self) -> tuple[DiscoveredStream, ...]:
        return self._state.streams

    def choose(self, stream: DiscoveredStream) -> None:
        self.command("choose_stream", uid=stream.uid)

    def attach(self, name: str, consume: Callable[[Update], None]) -> None:
        """Have ``consume`` called with every later update, on a thread of its own."""
        consumer = Consumer(name, consume, _CONSUMER_QUEUE_BYTES, _DRAIN_SECONDS, bytes_of_update)
        consumer.start()
        self._consumers.append(consumer)

    def report(self, name: AlertName, active: bool, message: str = "") -> None:
        """A viewer's own faults are no alerts of the run. One that cannot be heard leaves the sound to another."""
        if name == SOUND_FAILED:
            self._can_sound = not active

    def command(self, action: str, origin: str = "", **details: Any) -> None:
        """Send a command under this viewer's origin. Raises ``InputError`` if it is not valid, or cannot be sent."""
        if self.is_lost:
            self._command_without_monitor(action)
            return
        message = Request(action, self._origin, details).to_json()
        Request.from_json(message)
        settings = with_changed_rule(self.settings, details["key"], details["value"]) if action == "set" else None
        try:
            self._link.send(message)
        except OSError as error:
            raise unreachable(self.monitor, error) from error
        self.settings = settings or self.settings

    def close(self) -> None:
        self.finished.set()
        self._link.close()
        for consumer in self._consumers:
            consumer.close()
            consumer.wait()

    def _status_of_loss(self, last: SessionStatus) -> SessionStatus:
        """Nothing that the monitor said still holds, so its alerts give way to one that names them."""
        title = "The monitor has died" if self.has_died else "The monitor does not answer"
        message = "A closes this view" if self.has_died else "It may be frozen"
        if titles := [title_and_reason(alert)[0].lower() for alert in last.active_alerts]:
            message = f"Its last alerts: {list_names(titles, 3)}. {message}"
        alert = built_in_alert(last.time, MONITOR_LOST, "raised", message, title=title)
        if self._acknowledged_loss == (self._link.last_heard, self.has_died):
            alert = replace(alert, state="acknowledged")
        return replace(
            last,
            active_alerts=(alert,),
            recording="off" if last.recording == "off" else "failing",
            audio_pause=max(0.0, self._audio_paused_until - time.monotonic()),
            is_compiling=False,
        )

    def _command_without_monitor(self, action: str) -> None:
        """Nothing is sent to a frozen monitor, which would carry it out at some unknown later time."""
        if action == "acknowledge" and self.has_died:
            self.finished.set()
        elif action == "acknowledge":
            self._acknowledged_loss = self._link.last_heard, False
        elif action == "pause_audio":
            self._audio_paused_until = time.monotonic() + self.settings.alarms.audio_pause
        else:
            raise InputError("the monitor is lost, and takes no command")

    def _follow(self) -> None:
        try:
            self.history.take_trends(decode(self._link.receive(), list))
            while (message := decode(self._link.receive(), object)) is not None:
                self._take(message)
        except Exception as error:
            if not isinstance(error, OSError):
                log_failure("Following the monitor failed", error)
            self._link.close()
            self._attach_again()
        self.finished.set()

    def _take(self, message: Any) -> None:
        if isinstance(message, Update):
            self.history.add(message)
            for consumer in self._consumers:
                consumer.offer(message)
            return
        state = _State(*message)
        if state.settings is not self._state.settings:  # Otherwise a change of the user's may still be under way.
            self.settings = state.settings
        self._state = state
        self._audio_paused_until = 0.0
        keeps_up = time.monotonic() - min(state.sent, self._sounder_asked) < _OFFER_SECONDS
        if self._can_sound and self.is_at_bedside and keeps_up and self._offer_due <= state.sent:
            self._offer_due = state.sent + _OFFER_SECONDS
            with suppress(OSError):  # The last messages of a run that has ended may still be waiting.
                self._link.send(Request("offer_sound", self._origin, {"viewer": self._id}).to_json())

    def _attach_again(self) -> None:
        """Returns once there is a successor, or this viewer is to end."""
        while not self.finished.wait(_RETRY_SECONDS) and is_listening(self.monitor.address):
            if self._succeed_with(self.monitor):
                return
        if not self.finished.is_set() and not self.monitor.has_ended_cleanly:
            self._await_restart()

    def _await_restart(self) -> None:
        """A monitor that ran beside the dead one is no restart of it, whatever its name."""
        self.has_died = True
        died = time.monotonic()
        others = {monitor.id for monitor in running_monitors()}
        while not self.finished.wait(_RETRY_SECONDS) and time.monotonic() - died < self.linger:
            if time.monotonic() - died > _DEATH_SHOWN_SECONDS:
                new = [each for each in running_monitors() if each.id not in others and each.is_like(self.monitor)]
                if len(new) == 1 and self._succeed_with(new[0]):
                    return

    def _succeed_with(self, monitor: RunningMonitor) -> bool:
        with suppress(InputError):
            self.successor = RemoteSession(monitor, self._origin)
        return self.successor is not None
