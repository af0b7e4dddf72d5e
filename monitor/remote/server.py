"""The monitor's side of its viewers: it keeps the run's history, sends them what happens, and takes their commands."""

import json
import os
import secrets
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Protocol, Self

from entrowatch._failures import LOG, log_failure
from entrowatch.monitor.alerts.alert import title_and_reason
from entrowatch.monitor.engine.carry_over import CarryOver
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.live.consumer import Consumer, explain_error
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.remote.link import ANSWER_SECONDS, Link, is_listening, listen
from entrowatch.monitor.remote.registry import RunningMonitor
from entrowatch.monitor.remote.requests import MOST_REQUEST_BYTES, Request
from entrowatch.monitor.viewmodel.encoding import encode, snapshot
from entrowatch.monitor.viewmodel.epochs import import_transforms
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.text import join_nonempty
from entrowatch.streamer.errors import InputError

_STATUS_SECONDS = 0.1
_MOST_WAITING_STATUSES = 100
"""A viewer that is this many statuses behind is disconnected. Unlike a clock, a count stops with the monitor."""
_STALL_SECONDS = 1.0
"""The history may take longer than that, as long as a piece of it has been taken within this time."""
_MOST_VIEWERS = 16
_MOST_CALLERS = 32
"""This many connections that are no viewers can be open. One more closes the oldest."""
_SOUND_OFFER_SECONDS = 1.5
"""A viewer's offer to sound the alerts holds for this long."""
_LISTING_SECONDS = 0.5
_DRAIN_SECONDS = 3.0
_CLOCK_SLACK_SECONDS = 60.0
_NO_CARRY_OVER = CarryOver()
"""No view reads an update's baselines, which would be most of its bytes."""


class Sounder(Protocol):
    problem: str
    """Why nothing can be heard, if that is known."""

    def play_test(self) -> None: ...


class _Viewer:
    """One viewer's link, and the messages that wait for it. They are sent from a thread of its own."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.outbox: Consumer[tuple[memoryview, bool]] = Consumer(
            "viewer", self._send, _MOST_WAITING_STATUSES, _DRAIN_SECONDS, size_of=lambda entry: entry[1]
        )
        """Each message comes with whether it counts towards the limit."""
        self._has_history = False

    def offer(self, message: memoryview, is_status: bool = False) -> None:
        """Queue a message, without waiting."""
        is_loading = not self._has_history and time.monotonic() - self.link.last_sent < _STALL_SECONDS
        self.outbox.offer((message, is_status and not is_loading))
        if self.outbox.dropped:
            self.link.close()

    def start(self, history: Iterable[memoryview]) -> None:
        """Send the parts of the history, and from then on what is offered."""
        for part in history:
            self.link.send(part)
        self._has_history = True
        self.outbox.start()

    def _send(self, entry: tuple[memoryview, bool]) -> None:
        with suppress(OSError):  # The thread that reads from the link notices too.
            self.link.send(entry[0])


class ViewerServer:
    """Within a ``with`` block, this user can attach to the session and acknowledge. Make it before the session starts.

    A viewer is sent a status, the history without its trends, the trends, and then every update and ten statuses a
    second. None is the last message of a run that ends in good order.

    Args:
        session: The session to serve.
        stream: What ``--stream`` asked for, or None.
        folder: Where the run is saved, if it is.
    """

    def __init__(self, session: Session, stream: str | None, folder: Path | None) -> None:
        import_transforms()
        settings = session.settings
        self.history = History(settings.columns, settings.analysis.step_seconds, settings=settings)
        self.sounder: Sounder | None = None
        """The monitor's own. Without one that works, one of the viewers sounds."""
        self._session = session
        self._listener = listen(session.id)
        self.monitor = RunningMonitor(
            id=session.id,
            address=os.fsdecode(self._listener.address),
            key=secrets.token_hex(32),
            bed=session.status.bed,
            wanted_stream=stream or "",
            folder=str(folder.resolve()) if folder else "",
        )
        self._viewers: tuple[_Viewer, ...] = ()
        self._adding = threading.Lock()
        """It is held to add an update or a viewer. So a viewer has each update once, in its history or after it."""
        self._commanding = threading.Lock()
        self._sound_offer = "", 0.0
        """The viewer that sounds, and the ``time.monotonic()`` until which it does."""
        self._stop = threading.Event()
        self._threads = [
            threading.Thread(target=body, name=name, daemon=True)
            for name, body in (("listener", self._accept), ("statuses", self._send_statuses), ("listing", self._list))
        ]
        session.attach("display", self._consume)

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        is_listening(self.monitor.address)  # The connection wakes the thread that accepts.
        for thread in self._threads:
            thread.join(ANSWER_SECONDS)
        self._listener.close()
        viewers = self._viewers
        if self._session.error is None:  # Otherwise they have to sound, as for any death.
            for viewer in viewers:
                viewer.offer(encode(None))
        deadline = time.monotonic() + _DRAIN_SECONDS
        for viewer in viewers:
            viewer.outbox.wait_until_idle(deadline - time.monotonic())
            viewer.link.close()

    def _consume(self, update: Update) -> None:
        with self._adding:
            if self._viewers:
                message = encode(replace(update, carry_over=_NO_CARRY_OVER, calibration=None))
                for viewer in self._viewers:
                    viewer.offer(message)
            self.history.add(update)

    def _status_message(self) -> memoryview:
        session = self._session
        sounding, until = self._sound_offer
        if self.sounder and not self.sounder.problem:
            sounding = session.id
        elif time.monotonic() > until:
            sounding = ""
        streams = session.available_streams
        return encode((session.status, session.settings, session.has_samples, streams, sounding, time.monotonic()))

    def _send_statuses(self) -> None:
        while not self._stop.wait(_STATUS_SECONDS):
            if viewers := self._viewers:
                try:
                    message = self._status_message()
                except Exception as error:  # If it keeps failing, the viewers report the silence.
                    log_failure("Sending the status to the viewers failed", error)
                    continue
                for viewer in viewers:
                    viewer.offer(message, is_status=True)

    def _list(self) -> None:
        """Keep the monitor's file in the list, even if the disk was full at first or the file is deleted."""
        saved = None
        has_warned = False
        while not self._stop.is_set():
            info = self._session.status.info
            monitor = replace(self.monitor, stream=info.name if info else "")
            try:
                if monitor != saved or not monitor.path.exists():
                    monitor.save()
                    saved = monitor
            except OSError as error:
                if not has_warned:
                    has_warned = True
                    problem = f"{monitor.path.parent} cannot be written to ({explain_error(error)})"
                    LOG.warning("`entrowatch attach` and `acknowledge` cannot find this monitor, as %s", problem)
            self._stop.wait(_LISTING_SECONDS)
        self.monitor.remove()
        if self._session.error is None:
            self.monitor.note_clean_end()

    def _accept(self) -> None:
        callers: deque[Link] = deque()
        while not self._stop.is_set():
            try:
                link = Link(self._listener.accept())
                if link.is_of_this_user:
                    self._make_room(callers)
                    callers.append(link)
                    threading.Thread(target=self._serve, args=(link,), name="caller", daemon=True).start()
                else:
                    link.close()
            except (OSError, RuntimeError) as error:  # The process may have run out of files or threads.
                log_failure("Accepting a viewer failed", error)
                self._stop.wait(_STATUS_SECONDS)

    def _make_room(self, callers: deque[Link]) -> None:
        if len(callers) >= _MOST_CALLERS:
            oldest = callers.popleft()
            if all(viewer.link is not oldest for viewer in self._viewers):
                oldest.close()

    def _serve(self, link: Link) -> None:
        """One connection's thread. A caller makes one request, which may be to stay as a viewer."""
        try:
            with link.within(ANSWER_SECONDS):
                link.authenticate(self.monitor.key, is_monitor=True)
                try:
                    request = Request.from_json(link.receive(MOST_REQUEST_BYTES))
                    if request.action != "view":
                        link.send(json.dumps({"acknowledged": self._carry_out(request)}).encode())
                        return
                except InputError as error:
                    link.send(json.dumps({"problem": str(error)}).encode())
                    return
            self._serve_viewer(link)
        except (OSError, InputError):
            pass  # A viewer whose command was refused attaches again, and then agrees with the monitor.
        except Exception as error:
            log_failure("Serving a viewer failed", error)
        finally:
            link.close()

    def _serve_viewer(self, link: Link) -> None:
        viewer = _Viewer(link)
        with self._adding:
            if len(self._viewers) >= _MOST_VIEWERS:
                return
            parts = [self._status_message(), *snapshot(self.history)]
            self._viewers += (viewer,)
        try:
            viewer.start(parts)
            parts.clear()  # They take over 100 MB.
            while True:
                self._carry_out(Request.from_json(link.receive(MOST_REQUEST_BYTES)))
        finally:
            with self._adding:
                self._viewers = tuple(other for other in self._viewers if other is not viewer)
            viewer.outbox.close()

    def _carry_out(self, request: Request) -> list[str]:
        """Returns the message of each alert that it acknowledged. Raises ``InputError`` if it cannot be done."""
        session = self._session
        action, origin, details = request.action, request.origin, request.details
        if session.finished.is_set():  # The engine may have stopped, and a replay would then differ.
            return []
        with self._commanding:
            if action == "offer_sound":
                if details["viewer"] == self._sound_offer[0] or time.monotonic() > self._sound_offer[1]:
                    self._sound_offer = details["viewer"], time.monotonic() + _SOUND_OFFER_SECONDS
            elif action == "acknowledge":
                return self._acknowledge(details.get("rule"), origin)
            elif action == "choose_stream":
                for stream in session.available_streams:
                    if stream.uid == details["uid"]:
                        session.command(action, stream=str(stream), origin=origin)
                        session.choose(stream)
            elif action == "view" or not 0 <= details.get("at", 0) <= session.status.time + _CLOCK_SLACK_SECONDS:
                raise InputError(f"the command {action} does not fit this run")
            else:
                session.command(action, **details, origin=origin)
            if action == "test_sound" and self.sounder:
                self.sounder.play_test()
        return []

    def _acknowledge(self, rule: str | None, origin: str) -> list[str]:
        """Each alert is named, so that none is acknowledged that is raised while the command waits for the engine."""
        active = self._session.status.active_alerts
        waiting = [alert for alert in active if alert.state == "raised" and rule in (None, alert.rule)]
        for alert in waiting:
            self._session.command("acknowledge", rule=alert.rule, origin=origin)
        return [join_nonempty(": ", *title_and_reason(alert)) for alert in waiting]
