"""The threads of a live run: the reader, the engine, one for each consumer of its updates, and a watchdog."""

import math
import os
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, Protocol, Self

from entrowatch._alert_list import (
    ENGINE_FAILED,
    NOT_MEASURING,
    OVERFLOW,
    OVERLOAD,
    READER_FAILED,
    STREAM_LOST,
    AlertName,
)
from entrowatch._failures import log_failure
from entrowatch.monitor.alerts.alert import Alert, Priority
from entrowatch.monitor.engine.engine import Engine, Update
from entrowatch.monitor.live.compiling import compile_kernels
from entrowatch.monitor.live.consumer import RECOVERY_SECONDS, Consumer, explain_error
from entrowatch.monitor.live.intake import Intake
from entrowatch.monitor.live.notice_alarms import NoticeAlarms
from entrowatch.monitor.live.queues import EngineQueue, bytes_of_item, bytes_of_update
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import with_changed_rule
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Command, Item, Notice
from entrowatch.streamer.lsl.discovery import DiscoveredStream
from entrowatch.streamer.lsl.reader import LslReader

DRAIN_SECONDS = 30.0
"""At the end of a run, the engine and those who write files each get this long to finish."""
FILE_QUEUE_BYTES = 256 << 20
"""This much can wait for each of those who write files."""
_OVERLOAD_SECONDS = 2.0
"""The alert ``overload`` is raised when the engine lags by more than this."""
_CAUGHT_UP_SECONDS = 0.5
"""It is cleared when the lag has fallen to this."""
_UNWATCHED_SECONDS = 30.0
"""When no EEG has come for this long, or the engine is this far behind, that is an alert of high priority."""
_SKIP_AFTER_FAILURE_SECONDS = 2.5
"""An engine that failed skips this much signal. It takes that for a gap, after which it starts afresh."""
_LEAST_STREAM_WAIT_SECONDS = 10.0
"""A run waits for its first sample as long as its duration, but at least this long."""
_HEAD_START_SECONDS = 0.002
_WATCHDOG_SECONDS = 0.05
_READER_RETRY_SECONDS = 0.5
_READER_JOIN_SECONDS = 5.0
_CONSUMER_QUEUE_BYTES = 64 << 20
_MOST_WAITING_ALERTS = 10_000


class ViewedSession(Protocol):
    """What a view needs of a ``Session``. In another process than the monitor's, it gets a ``RemoteSession``."""

    settings: Settings
    finished: threading.Event

    @property
    def status(self) -> SessionStatus: ...

    @property
    def is_lost(self) -> bool: ...

    @property
    def is_sounded_elsewhere(self) -> bool: ...

    @property
    def has_samples(self) -> bool: ...

    @property
    def available_streams(self) -> tuple[DiscoveredStream, ...]: ...

    def choose(self, stream: DiscoveredStream) -> None: ...

    def attach(self, name: str, consume: Callable[[Update], None]) -> None: ...

    def report(self, name: AlertName, active: bool, message: str = "") -> None: ...

    def command(self, action: str, **details: Any) -> None: ...


class Session:
    """Measures what ``reader`` delivers, for ``duration`` seconds of signal.

    It runs between ``__enter__`` and ``__exit__``. Attach its consumers before that.
    """

    # Only a view in another process can lose its monitor, or leave the sound to it.
    is_lost = False
    is_sounded_elsewhere = False

    def __init__(self, reader: LslReader, settings: Settings, duration: float = math.inf) -> None:
        self.id = secrets.token_hex(4)
        """It tells this run from every other, even from one of the same bed."""
        self.settings = settings
        """The settings with every ``set`` command so far, including those that the engine has yet to reach."""
        self.finished = threading.Event()
        """It is set when the duration is over, on a fatal error, or by anyone who wants the run to end."""
        self.error: Exception | None = None
        """Why the run could not start. Once samples have been measured, every fault is an alert instead."""
        self.consumers: list[Consumer[Any]] = []
        self.unfinished: list[str] = []
        """After the run, the names of the consumers, or ``engine``, that did not finish their work in time."""
        self.waits_for_compiler = True
        """If it is False, a first start reads and records while the engine is compiled, and the engine catches up."""
        self.private_name = ""
        """The name of a folder that holds the subject's code. Alerts are published, and an error may quote a path."""
        self.marker_streams = reader.marker_streams
        """Which marker streams are recorded, and which could be chosen."""
        self._reader = reader
        self._engine = Engine(settings)
        self._queue = EngineQueue()
        self._intake = Intake(duration)
        self._notices = NoticeAlarms(settings.alarms)
        self._intake.sinks += [self._queue.put, self._notices.put]
        self._has_kernels = threading.Event()
        self._is_compiling = False
        self._has_updates = False
        self._first_backlog = 0.0
        """The seconds of lag that the compilation caused, until the engine has caught up."""
        self._urgent_consumers: list[Consumer[Update]] = []
        self._other_consumers: list[Consumer[Update]] = []
        self._recording: Consumer[Item] | None = None
        self._status = SessionStatus.at_start(settings)
        self._failures = {READER_FAILED: "", ENGINE_FAILED: ""}
        self._faults: dict[AlertName, str] = {}
        """What the watchdog last found: each alert's message by its name, which is empty if nothing was wrong."""
        self._overflow_count = 0
        # These two are run times.
        self._audio_paused_until = 0.0
        self._skip_until = -math.inf
        # These are values of time.monotonic().
        self._last_overflow = -math.inf
        self._last_reader_failure = -math.inf
        self._started = time.monotonic()
        self._last_sample = self._started
        self._threads = {
            name: threading.Thread(target=body, name=name, daemon=True)
            for name, body in (("reader", self._read), ("watchdog", self._watch), ("engine", self._measure))
        }

    @property
    def status(self) -> SessionStatus:
        """The state at this moment. It can be read from any thread."""
        has_updates = self._has_updates
        status = self._status
        lag = self._queue.lag
        audio_paused_until = self._audio_paused_until
        if lag > _OVERLOAD_SECONDS or not has_updates or self._failures[ENGINE_FAILED]:
            notices = self._notices
            alerts = notices.added_to(status.active_alerts) if has_updates else notices.state.active_alerts
            status = replace(status, active_alerts=alerts)
            audio_paused_until = notices.state.audio_paused_until or 0.0
        return replace(
            status,
            silence=time.monotonic() - self._last_sample,
            true_rate=self._reader.true_rate,
            lag=lag,
            recording=self._recording_state(),
            audio_pause=max(0.0, audio_paused_until - self._intake.now),
            is_compiling=self._is_compiling,
        )

    @property
    def has_samples(self) -> bool:
        """Whether any sample has arrived, measured or not."""
        return self._intake.arrival is not None

    @property
    def available_streams(self) -> tuple[DiscoveredStream, ...]:
        """The EEG streams that are within reach now."""
        return self._reader.available_streams

    def seconds_since(self, run_time: float) -> float:
        """How long ago a run time was, by the run's time of day. It is negative where a fast replay is ahead."""
        origin = self._intake.time_keeper.origin
        return 0.0 if origin is None else time.time() - origin - run_time

    def is_ongoing(self, name: str) -> bool:
        """Whether the technical condition of this name holds, however far behind the engine is."""
        return self._notices.is_ongoing(name)

    def choose(self, stream: DiscoveredStream) -> None:
        """Monitor this stream from now on, whichever device it is."""
        self._reader.choose(stream)

    def let_user_choose(self) -> None:
        """Say that the user can ``choose`` a stream. Two matching streams are then not an error."""
        self._reader.user_can_choose = True

    def attach(
        self,
        name: str,
        consume: Callable[[Update], None],
        capacity: int = _CONSUMER_QUEUE_BYTES,
        drain_timeout: float = 3.0,
        urgent: bool = False,
    ) -> None:
        """Have ``consume`` called with every update, on a thread of its own.

        Args:
            name: It begins the names of the consumer's alerts, such as ``NAME_failed``.
            consume: The function to call.
            capacity: How many bytes of updates can wait for it.
            drain_timeout: The seconds that it gets to finish them at the end of the run.
            urgent: Whether it gets each step a moment before the others, so that it need not compete with them.
        """
        consumer = Consumer(name, consume, capacity, drain_timeout, bytes_of_update)
        self.consumers.append(consumer)
        if urgent:
            self._urgent_consumers.append(consumer)
        else:
            self._other_consumers.append(consumer)

    def attach_to_alerts(self, name: str, consume: Callable[[Alert], None]) -> None:
        """Like ``attach``, for each change of an alert. A notice's alert does not wait for the engine."""
        consumer = Consumer(name, consume, _MOST_WAITING_ALERTS, drain_timeout=3.0)
        self.consumers.append(consumer)
        self._notices.consumers.append(consumer)

    def record(self, write: Callable[[Item], None]) -> None:
        """Have ``write`` called with every item as it comes, however far behind the engine is."""
        self._recording = Consumer("recording", write, FILE_QUEUE_BYTES, DRAIN_SECONDS, bytes_of_item)
        self._intake.sinks.append(self._recording.offer)
        self.consumers.append(self._recording)

    def report(self, name: AlertName, active: bool, message: str = "", priority: Priority | None = None) -> None:
        """Raise or clear a technical alert, from any thread."""
        if self.private_name:
            message = message.replace(os.sep + self.private_name, os.sep + "…")
        self._intake.insert(lambda now: Notice.of(now, name, active, message, priority))

    def command(self, action: str, **details: Any) -> None:
        """Carry out and log something that the user did, from any thread. See ``Command``."""
        if action == "set":
            self.settings = with_changed_rule(self.settings, details["key"], details["value"])
        if action == "acknowledge" and not details.get("rule") and self._queue.lag > _CAUGHT_UP_SECONDS:
            # The command takes effect after the backlog, which may raise alerts that nobody has seen yet.
            # So only those that are active now are acknowledged.
            for alert in self.status.active_alerts:
                self.command(action, **details | {"rule": alert.rule})
        else:
            self._intake.insert(lambda now: Command(now, action, details))
        if action == "stop":
            self.finished.set()

    def __enter__(self) -> Self:
        if self.waits_for_compiler:
            compile_kernels(self.settings)
        self._started = time.monotonic()
        self._last_sample = self._started
        for consumer in self.consumers:
            consumer.start()
        for thread in self._threads.values():
            thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.finished.set()
        self._threads["reader"].join(_READER_JOIN_SECONDS)
        self._threads["watchdog"].join()
        self._report_faults()
        self._queue.close()
        self._has_kernels.wait()
        self._threads["engine"].join(DRAIN_SECONDS)
        for consumer in self.consumers:
            consumer.close()
        self.unfinished = ["engine"] if self._threads["engine"].is_alive() else []
        self.unfinished += [consumer.name for consumer in self.consumers if not consumer.wait()]

    def _read(self) -> None:
        """The reader's thread. A reader that fails is started again."""
        while not self.finished.is_set():
            try:
                self._reader.run(self._receive, self.finished)
            except Exception as error:
                self._last_reader_failure = time.monotonic()
                self._fail("reader", error, fatal=not self.has_samples)
                self.finished.wait(_READER_RETRY_SECONDS)

    def _receive(self, item: Item) -> None:
        """Samples end the alert ``stream_lost``, even if it was not the reader that raised it."""
        if isinstance(item, Chunk) and self._notices.is_ongoing(STREAM_LOST):
            self._intake.put(Notice.of(item.time, STREAM_LOST, False, "Samples are coming", "high"))
        if isinstance(item, Chunk) and self._is_compiling:  # Otherwise samples count only once they are measured.
            self._last_sample = time.monotonic()
        self._intake.put(item)

    def _measure(self) -> None:
        """The engine's thread. It pushes each item, and hands the update to the consumers."""
        if not self.waits_for_compiler:
            self._compile()
        self._has_kernels.set()
        while (item := self._queue.take()) is not None:
            if self.error or (isinstance(item, Chunk) and item.time < self._skip_until):
                continue
            try:
                update = self._engine.push(item)
            except Exception as error:
                self._fail("engine", error, fatal=isinstance(error, InputError) and self._status.info is None)
                failed_at = item.end if isinstance(item, Chunk) else item.time
                self._skip_until = failed_at + _SKIP_AFTER_FAILURE_SECONDS
                continue
            for consumer in self._urgent_consumers:
                consumer.offer(update)
                if update.steps is not None:
                    consumer.wait_until_idle(_HEAD_START_SECONDS)
            self._notices.pass_on_others(update.alerts)
            for consumer in self._other_consumers:
                consumer.offer(update)
            self._update_status(update)

    def _compile(self) -> None:
        """Compile or load the kernels while the samples wait. A run that ends with none to measure cuts this short."""

        def goes_on() -> bool:
            self._is_compiling = True
            return self.has_samples or not self.finished.is_set()

        try:
            compile_kernels(self.settings, goes_on)
        except Exception as error:
            self._fail("engine", error, fatal=True)
        self._is_compiling = False

    def _update_status(self, update: Update) -> None:
        status = self._status.with_settings(self._engine.settings)
        status = status.with_alerts(update.active_alerts, update.alerts, update.readiness)
        self._audio_paused_until = update.audio_paused_until or 0.0
        chunk = update.item
        if update.eeg is not None and isinstance(chunk, Chunk):
            missing_samples = max(0, round((chunk.time - status.time) * chunk.info.sampling_frequency))
            lost_samples = status.lost_samples + missing_samples
            status = replace(status, info=update.eeg.info, source=chunk.info, time=chunk.end, lost_samples=lost_samples)
            self._last_sample = time.monotonic()
            if chunk.time > self._skip_until + RECOVERY_SECONDS:
                self._failures[ENGINE_FAILED] = ""
        self._status = replace(status, bad_channels=update.carry_over.bad_channels)
        self._has_updates = True

    def _fail(self, part: Literal["reader", "engine"], error: Exception, fatal: bool) -> None:
        log_failure(f"The {part} failed", error)
        if fatal:
            self.error = error
            self.finished.set()
        else:
            cause = error if isinstance(error, InputError) else explain_error(error)
            name = READER_FAILED if part == "reader" else ENGINE_FAILED
            self._failures[name] = f"Nothing is being measured: the {part} failed ({cause})"

    def _watch(self) -> None:
        """The watchdog's thread. It reports faults, and ends the run when its time is over."""
        intake = self._intake
        longest_wait = max(intake.duration, _LEAST_STREAM_WAIT_SECONDS)
        while not self.finished.wait(_WATCHDOG_SECONDS):
            intake.check_clocks()
            self._report_faults()
            self._report_missing_stream()
            no_stream_came = not self.has_samples and time.monotonic() - self._started > longest_wait
            if intake.is_over or no_stream_came:
                self.finished.set()
        intake.checks_clocks = False

    def _report_faults(self) -> None:
        """Raise an alert for each fault that has begun, and clear that of each fault that is over."""
        faults = self._find_faults()
        for name, message in faults.items():
            earlier_message = self._faults.get(name)
            if bool(message) != bool(earlier_message):
                self.report(name, bool(message), message or f"Over: {earlier_message}")
        self._faults = faults

    def _report_missing_stream(self) -> None:
        """The reader reports a stream that it loses. It cannot report one that it never finds, or its own hang."""
        silence = time.monotonic() - (self._intake.arrival or self._started)
        if silence > _UNWATCHED_SECONDS and not self._notices.is_ongoing(STREAM_LOST):
            since = f"for {silence:.0f} s" if self.has_samples else "since the monitor started"
            message = f"No samples have come from {self._reader.name or 'any EEG stream'} {since}"
            self.report(STREAM_LOST, True, message, "high")

    def _find_faults(self) -> dict[AlertName, str]:
        now = time.monotonic()
        queue = self._queue
        arrival = self._intake.arrival
        if arrival is not None and arrival > self._last_reader_failure + RECOVERY_SECONDS:
            self._failures[READER_FAILED] = ""
        overflow_count = queue.lost_samples + queue.lost_events
        if overflow_count > self._overflow_count:
            self._overflow_count = overflow_count
            self._last_overflow = now
        dropped = f"{queue.lost_samples} samples and {queue.lost_events} events were dropped unmeasured"
        faults = {
            **self._failures,
            OVERLOAD: f"The monitor is {queue.lag:.1f} s behind" if self._is_overloaded() else "",
            NOT_MEASURING: self._why_not_measuring(),
            OVERFLOW: dropped if now - self._last_overflow < RECOVERY_SECONDS else "",
        }
        for consumer in self.consumers:
            faults |= consumer.faults()
        return faults

    def _is_overloaded(self) -> bool:
        """The backlog of a first start is no overload, as long as the engine reduces it."""
        lag = self._queue.lag
        if self._is_compiling:
            self._first_backlog = lag
        elif lag <= _CAUGHT_UP_SECONDS:
            self._first_backlog = 0.0
        return lag > (_CAUGHT_UP_SECONDS if self._faults.get(OVERLOAD) else self._first_backlog + _OVERLOAD_SECONDS)

    def _why_not_measuring(self) -> str:
        """Why the EEG has long been waiting for the engine. It is empty if it has not, or the engine has caught up."""
        if self._queue.lag <= (_OVERLOAD_SECONDS if self._faults.get(NOT_MEASURING) else _UNWATCHED_SECONDS):
            return ""
        cause = "is still being compiled" if self._is_compiling else "hangs or cannot keep up"
        return f"No patient alert can be raised in time, as the engine {cause}"

    def _recording_state(self) -> Literal["off", "on", "failing"]:
        if self._recording is None:
            return "off"
        return "failing" if any(self._recording.faults().values()) else "on"
