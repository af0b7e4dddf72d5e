"""A live stream from Python."""

import inspect
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, nullcontext
from numbers import Real
from pathlib import Path
from typing import Any, Self

from entrowatch._failures import LOG
from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback.protocol import SET_THRESHOLD, START_BLOCK
from entrowatch.monitor.feedback.scorer import RECALIBRATE
from entrowatch.monitor.live.outputs.reading_queue import ReadingQueue
from entrowatch.monitor.live.outputs.readings import Reading, readings_of
from entrowatch.monitor.live.outputs.stream_search import StreamSearch, StreamTimeoutError
from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.runs.writer import checked_subject
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.settings.loading import as_settings
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.warnings import list_warnings
from entrowatch.monitor.ward.status_outlet import StatusOutlet
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Marker
from entrowatch.streamer.lsl.library import silence_default_log

_POLL_SECONDS = 0.01


class Monitor:
    """Monitors a live LSL stream within a ``with`` block, on threads of its own.

    The block starts at once, without waiting for the stream. If a name matches no stream after 3 s, a warning to the
    logger ``entrowatch`` lists those within reach. Technical alerts are logged there too.

    To get readings, iterate over it, ask for the ``latest``, or give a callback. A loop waits for each reading in turn,
    until the run ends. If it is slow, up to five minutes of readings wait for it. Beyond that they are lost, and the
    alert ``loop_behind`` is raised. If you leave a loop, the next one goes on with the oldest unread reading.

    A callback is a plain function, not an ``async`` one. It has a thread to itself, and may call ``stop``. One that
    fails, hangs or falls behind becomes a technical alert, and monitoring goes on.

    Args:
        stream: The stream's name, or None for the only EEG stream within reach.
        settings: A preset's name, a TOML file, or the result of ``load_settings``.
        on_reading: A function that is called with each ``Reading``.
        on_alert: A function that is called with each ``Alert``.
        out: A new folder in which to save the run. Without it, nothing is saved.
        duration: Seconds of signal after which the run ends. Without it, the run goes on until it is stopped.
        publish: Whether to publish measures, alerts and feedback as LSL streams, and the bed's status for the ward.
        osc: A port, or ``HOST:PORT``, to which they are sent as OSC messages.
        markers: The name of a marker stream to record, or a list of names. By default it is ``<stream>-markers``.
        on_marker: A function that is called with each ``Marker``, once it has been placed among the samples.
        subject: A code for the person. It is saved in ``out``, and never published.

    Raises:
        InputError: An argument or a setting is wrong.
    """

    def __init__(
        self,
        stream: str | None = None,
        settings: Settings | str | Path = "default",
        *,
        on_reading: Callable[[Reading], object] | None = None,
        on_alert: Callable[[Alert], object] | None = None,
        out: str | Path | None = None,
        duration: float | None = None,
        publish: bool = False,
        osc: str | int | None = None,
        markers: str | Iterable[str] | None = None,
        on_marker: Callable[[Marker], object] | None = None,
        subject: str | None = None,
    ) -> None:
        if not isinstance(stream, str | None):
            raise InputError(f"stream is a name, not {stream!r}")
        if duration is not None and not (isinstance(duration, Real) and duration > 0):
            raise InputError(f"duration is a number of seconds above 0, not {duration!r}")
        for name, callback in (("on_reading", on_reading), ("on_alert", on_alert), ("on_marker", on_marker)):
            if callback is not None and (not callable(callback) or inspect.iscoroutinefunction(callback)):
                raise InputError(f"{name} takes a plain function, not {callback!r}")
        marker_names = _marker_names(markers)
        silence_default_log()
        address = None if osc is None else str(osc)
        folder = None if out is None else Path(out).absolute()  # The script may change its directory.
        seconds = math.inf if duration is None else duration
        self._run = LiveRun(
            as_settings(settings),
            stream,
            folder,
            marker_names,
            seconds,
            publish,
            address,
            subject=checked_subject(subject),
        )
        session = self._run.session
        self._session = session
        self._readings = ReadingQueue(session)
        self._search = StreamSearch(session, stream)
        self._status_outlet = StatusOutlet(session, stream) if publish else nullcontext()
        self._ward = ExitStack()
        self._entered = False
        self._ending = threading.Thread(target=self._end_when_finished, name="ending", daemon=True)
        session.attach("log", _each(_log, lambda update: update.alerts))
        self._selection: Selection | None = None
        session.attach("description", self._log_what_is_left_out)
        if on_reading is not None:
            session.attach("on_reading", _each(on_reading, lambda update: list(readings_of(update, session))))
        if on_alert is not None:
            session.attach("on_alert", _each(on_alert, lambda update: update.alerts))
        if on_marker is not None:
            session.attach("on_marker", _each(on_marker, _markers_of))

    def __enter__(self) -> Self:
        if self._entered:
            raise RuntimeError("a Monitor runs once; make a new one")
        self._entered = True
        with ExitStack() as stack:
            stack.enter_context(self._run)
            stack.enter_context(self._ward).enter_context(self._status_outlet)
            self._run.start(warn=LOG.info)  # A script has no screen of the monitor's to keep awake.
            stack.pop_all()
        self._ending.start()
        threading.Thread(target=self._search.run, args=(LOG.warning,), name="search", daemon=True).start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        self._session.finished.set()
        self._ending.join()
        self._run.__exit__(kind)
        for loss in self._run.losses:
            LOG.warning("the run is incomplete: %s", loss)

    def __iter__(self) -> Iterator[Reading]:
        """Every reading in turn, waiting for the next, until the duration is over or the run is stopped."""
        self._require_entered()
        return iter(self._readings)

    def wait(self, timeout: float | None = 10.0) -> Reading:
        """Wait until there is a reading, and the streams in ``markers`` are connected. Call it before the first trial.

        Args:
            timeout: The seconds to wait for the streams, or None for no limit. Finding a stream takes over a second.

        Returns:
            The newest reading.

        Raises:
            TimeoutError: They did not come in time. It lists the streams within reach, and is also an ``InputError``.
                The monitor goes on searching, so it can be called again.
            InputError: The run could not start, or has ended.
        """
        if timeout is not None and not (isinstance(timeout, Real) and timeout >= 0):
            raise InputError(f"timeout is a number of seconds, or None, not {timeout!r}")
        self._require_entered()
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not ((reading := self.latest()) and self._search.is_complete):
            if self._readings.is_closed and self.latest() is reading:
                raise StreamTimeoutError(f"the run has ended. {self._search.describe()}")
            if time.monotonic() >= deadline:
                raise StreamTimeoutError(f"gave up after {timeout:g} s. {self._search.describe()}")
            time.sleep(_POLL_SECONDS)
        return reading

    def latest(self) -> Reading | None:
        """The newest reading, without waiting, or None before the first. Its ``age`` tells whether it is stale."""
        if self._session.error is not None:
            raise self._session.error
        return self._readings.latest

    @property
    def alerts(self) -> tuple[Alert, ...]:
        """The active alerts, most urgent first. Unlike readings, they are also updated while the stream is lost.

        One of high priority stays until it is acknowledged. Once its cause is over, its ``values`` include ``ended``.
        """
        return self._session.status.active_alerts

    @property
    def not_measured(self) -> dict[str, str]:
        """The reason why each of the stream's other channels is not measured, by its name. It is empty at first."""
        return dict(self._selection.not_measured) if self._selection else {}

    def acknowledge(self) -> None:
        """Acknowledge every active alert."""
        self._command("acknowledge")

    def note(self, text: str) -> None:
        """Save ``text`` with the run, as a note at this moment."""
        self._command("note", text=str(text))

    def recalibrate(self) -> None:
        """Calibrate the feedback anew, from this moment. Raises ``InputError`` if feedback is off."""
        self._session.settings.feedback.require_enabled()
        self._command(RECALIBRATE)

    def start_block(self, name: str) -> None:
        """End the protocol's block, and begin the one of this name. Raises ``InputError`` if there is none such."""
        self._command(START_BLOCK, name=self._session.settings.feedback.require_block(name))

    def set_threshold(self, value: float | None) -> None:
        """Fix the feedback's threshold from now on. None goes back to that of the settings, which may adapt."""
        self._command(SET_THRESHOLD, value=self._session.settings.feedback.require_threshold(value))

    def stop(self) -> None:
        """End the run, from any thread."""
        self._session.finished.set()

    def _command(self, action: str, **details: object) -> None:
        self._session.command(action, **details, origin="python")

    def _require_entered(self) -> None:
        if not self._entered:
            raise RuntimeError("use the Monitor in a `with` block")

    def _log_what_is_left_out(self, update: Update) -> None:
        item = update.item
        if isinstance(item, Chunk) and update.eeg and (not self._selection or item.info is not self._selection.source):
            self._selection = Selection(item.info, self._session.settings.input)
            for warning in list_warnings(self._session.settings, item.info):
                LOG.warning("%s", warning)

    def _end_when_finished(self) -> None:
        self._session.finished.wait()
        try:
            with self._ward:
                self._run.stop()
        finally:
            self._readings.close()


def _marker_names(markers: object) -> tuple[str, ...]:
    if markers is None:
        return ()
    names = tuple(markers) if isinstance(markers, Iterable) and not isinstance(markers, str) else (markers,)
    if not all(isinstance(name, str) and name for name in names):
        raise InputError(f"markers is the name of a stream, or a list of names, not {markers!r}")
    return tuple(map(str, names))


def _markers_of(update: Update) -> list[Marker]:
    return [update.item] if isinstance(update.item, Marker) else []


def _each(callback: Callable[[Any], object], events: Callable[[Update], Any]) -> Callable[[Update], None]:
    """A consumer that calls ``callback`` for each event of an update. A failure is raised only after the last one."""

    def consume(update: Update) -> None:
        failure = None
        for event in events(update):
            try:
                callback(event)
            except Exception as error:
                failure = error
        if failure is not None:
            raise failure

    return consume


def _log(alert: Alert) -> None:
    if alert.kind == "technical" and alert.state == "raised":
        LOG.warning("%s: %s", alert.rule, alert.message)
