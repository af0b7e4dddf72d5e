"""A live run: the reader, the engine and the workers that consume its updates, each on a thread, and a watchdog."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

from entrowatch.monitor.alerts.alert import PRIORITIES, Alert, Priority
from entrowatch.monitor.engine.engine import Engine, Update
from entrowatch.monitor.live.consumer import RECOVERY_SECONDS, Consumer, explain
from entrowatch.monitor.live.queues import Feed, Intake
from entrowatch.monitor.live.status import Status
from entrowatch.monitor.live.warm_up import warm_up_jit
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import with_changed_rule
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Command, Item, Notice
from entrowatch.streamer.lsl.discovery import DiscoveredStream
from entrowatch.streamer.lsl.reader import LslReader

__all__ = ["Session", "Status"]

_OVERLOAD_SECONDS, _CAUGHT_UP_SECONDS = 2.0, 0.5
_ENGINE_REST = 2.5
"""Seconds of samples that a failed engine skips. It takes them for a gap, after which it starts afresh."""
_LEAST_WAIT_FOR_STREAM = 10.0
_DRAIN_SECONDS = 30.0
_HEAD_START = 0.002


class Session:
    """Runs between ``__enter__`` and ``__exit__``. Attach consumers first."""

    def __init__(self, reader: LslReader, settings: Settings, duration: float = math.inf) -> None:
        self.finished = threading.Event()
        """Set when the duration is over, on a fatal error, or by anyone who wants the run to end."""
        self.error: Exception | None = None
        """Why it could not start. Once samples have been measured, every fault is an alert instead."""
        self.workers: list[Consumer[Any]] = []
        self.unfinished: list[str] = []
        """After the run: the names of the workers, or ``engine``, that had to be left with work undone."""
        self._reader, self._engine = reader, Engine(settings)
        self._planned = Engine(settings)
        """Gets no samples: it has the settings that the engine will have once it has caught up."""
        self._feed, self._intake = Feed(), Intake(duration)
        self._intake.takers.append(self._feed.put)
        self._consumers: list[Consumer[Update]] = []
        self._urgent: list[Consumer[Update]] = []
        self._recording: Consumer[Item] | None = None
        self._status, self._audio_paused_until = Status(), 0.0
        self._troubles: dict[str, str] = {}
        self._failures = {"reader_failed": "", "engine_failed": ""}
        self._resting_until = self._last_overflow = self._reader_failed = -math.inf
        self._overflow = 0
        self._started = self._last_sample = time.monotonic()
        self._threads = {
            name: threading.Thread(target=body, name=name, daemon=True)
            for name, body in (("reader", self._read), ("watchdog", self._watch), ("engine", self._measure))
        }

    @property
    def settings(self) -> Settings:
        """With every ``set`` command so far."""
        return self._planned.settings

    @property
    def status(self) -> Status:
        status, lag = self._status, self._feed.lag
        mute = lag > _OVERLOAD_SECONDS or self._failures["engine_failed"]
        failing = self._recording is not None and any(self._recording.faults().values())
        return replace(
            status,
            silence=time.monotonic() - self._last_sample,
            true_rate=self._reader.true_rate,
            lag=lag,
            active_alerts=self._with_untold_troubles(status) if mute else status.active_alerts,
            recording="failing" if failing else "on" if self._recording else "off",
            audio_pause=max(0.0, self._audio_paused_until - self._intake.now),
        )

    @property
    def has_samples(self) -> bool:
        """Whether any has come, measured or not."""
        return self._intake.arrival is not None

    @property
    def offers(self) -> tuple[DiscoveredStream, ...]:
        """The EEG streams that are there now."""
        return self._reader.offers

    def choose(self, offer: DiscoveredStream) -> None:
        """Monitor this stream from now on, whichever device it is."""
        self._reader.choose(offer)

    def wait_for_choice(self) -> None:
        """Say that someone can ``choose``: two matching streams are then no error."""
        self._reader.may_ask = True

    def attach(
        self,
        name: str,
        consume: Callable[[Update], None],
        capacity: int = 10_000,
        patience: float = 3.0,
        urgent: bool = False,
    ) -> None:
        """Have ``consume`` called with every update, on a thread of its own.

        Up to ``capacity`` updates wait for it. At the end of the run it has ``patience`` seconds to finish them.
        An ``urgent`` one gets each step a moment before the others, so that it need not compete with them.
        """
        self.workers.append(Consumer(name, consume, capacity, patience))
        (self._urgent if urgent else self._consumers).append(self.workers[-1])

    def record(self, write: Callable[[Item], None]) -> None:
        """Have ``write`` called with every item as it comes, however far behind the engine is."""
        self._recording = Consumer("recording", write, 30_000, _DRAIN_SECONDS)
        self._intake.takers.append(self._recording.offer)
        self.workers.append(self._recording)

    def report(self, name: str, active: bool, message: str = "", priority: Priority = "medium") -> None:
        """Raise or clear a technical alert, from any thread."""
        self._intake.insert(lambda now: Notice(now, name, active, message, priority))

    def command(self, action: str, **details: Any) -> None:
        """Carry out and log something the user did, from any thread. See ``Command``."""
        if action == "set":
            self._planned = Engine(with_changed_rule(self._planned.settings, details["key"], details["value"]))
        if action == "acknowledge" and not details.get("rule") and self._feed.lag > _CAUGHT_UP_SECONDS:
            # It takes effect after the backlog, which may hold alerts that nobody has seen yet.
            for alert in self.status.active_alerts:
                self.command(action, rule=alert.rule)
        else:
            self._intake.insert(lambda now: Command(now, action, details))

    def __enter__(self) -> Self:
        warm_up_jit(self.settings)
        self._started = self._last_sample = time.monotonic()
        for worker in self.workers:
            worker.start()
        for thread in self._threads.values():
            thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.finished.set()
        self._threads["reader"].join(5)
        self._threads["watchdog"].join()
        self._report_troubles()
        self._feed.close()
        self._threads["engine"].join(_DRAIN_SECONDS)
        for worker in self.workers:
            worker.close()
        self.unfinished = ["engine"] * self._threads["engine"].is_alive()
        self.unfinished += [worker.name for worker in self.workers if not worker.wait()]

    def _read(self) -> None:
        while not self.finished.is_set():
            try:
                self._reader.run(self._intake.put, self.finished)
            except Exception as error:
                self._reader_failed = time.monotonic()
                self._fail("reader", error, fatal=not self.has_samples)
                self.finished.wait(0.5)

    def _measure(self) -> None:
        while (item := self._feed.take()) is not None:
            if self.error or (isinstance(item, Chunk) and item.time < self._resting_until):
                continue
            try:
                update = self._engine.push(item)
            except Exception as error:
                self._fail("engine", error, fatal=isinstance(error, InputError) and self._status.info is None)
                self._resting_until = (item.end if isinstance(item, Chunk) else item.time) + _ENGINE_REST
                continue
            for worker in self._urgent:
                worker.offer(update)
                if update.steps is not None:
                    worker.let_finish(_HEAD_START)
            for worker in self._consumers:
                worker.offer(update)
            self._note(update)

    def _note(self, update: Update) -> None:
        status, item = replace(self._status, active_alerts=update.active_alerts), update.item
        self._audio_paused_until = update.audio_paused_until or 0.0
        if update.eeg is not None and isinstance(item, Chunk):
            lost = status.lost_samples + max(0, round((item.time - status.time) * item.info.sampling_frequency))
            status = replace(status, info=update.eeg.info, source=item.info, time=item.end, lost_samples=lost)
            self._last_sample = time.monotonic()
            if item.time > self._resting_until + RECOVERY_SECONDS:
                self._failures["engine_failed"] = ""
        self._status = status

    def _fail(self, part: str, error: Exception, fatal: bool) -> None:
        if fatal:
            self.error = error
            self.finished.set()
        else:
            cause = error if isinstance(error, InputError) else explain(error)
            self._failures[f"{part}_failed"] = f"Nothing is being measured: the {part} failed ({cause})"

    def _watch(self) -> None:
        intake = self._intake
        while not self.finished.wait(0.05):
            self._report_troubles()
            waited = 0.0 if self.has_samples else time.monotonic() - self._started
            if (
                intake.is_complete
                or intake.now >= intake.duration
                or waited > max(intake.duration, _LEAST_WAIT_FOR_STREAM)
            ):
                self.finished.set()

    def _report_troubles(self) -> None:
        now, feed = time.monotonic(), self._feed
        if (self._intake.arrival or -math.inf) > self._reader_failed + RECOVERY_SECONDS:
            self._failures["reader_failed"] = ""
        if (overflow := feed.lost_samples + feed.lost_markers) > self._overflow:
            self._overflow, self._last_overflow = overflow, now
        behind = feed.lag > (_CAUGHT_UP_SECONDS if self._troubles.get("overload") else _OVERLOAD_SECONDS)
        lost = f"{feed.lost_samples} samples and {feed.lost_markers} markers were dropped unmeasured"
        faults = {
            **self._failures,
            "overload": f"The monitor is {feed.lag:.1f} s behind" if behind else "",
            "overflow": lost if now - self._last_overflow < RECOVERY_SECONDS else "",
        }
        for worker in self.workers:
            faults |= worker.faults()
        for name, message in faults.items():
            if bool(message) != bool(before := self._troubles.get(name)):
                self.report(name, bool(message), message or f"Over: {before}", self._priority(name))
        self._troubles = faults

    def _priority(self, trouble: str) -> Priority:
        return "high" if trouble in (*self._failures, "overflow") else "medium"

    def _with_untold_troubles(self, status: Status) -> tuple[Alert, ...]:
        """Notices pass through the engine, which cannot tell of them while it is far behind, hangs or fails."""
        told = {alert.rule: alert for alert in status.active_alerts}
        for name, message in self._troubles.items():
            if message:
                if name not in told or "ended" in told[name].values:
                    told[name] = Alert(status.time, name, "technical", self._priority(name), "raised")
                told[name] = replace(told[name], message=message)
        return tuple(sorted(told.values(), key=lambda alert: -PRIORITIES.index(alert.priority)))
