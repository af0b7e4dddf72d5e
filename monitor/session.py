"""A live run: the reader thread, the engine thread and the workers that consume its updates."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from monitor.alerts.alert import Alert
from monitor.engine import Engine, Update
from monitor.settings import Settings
from monitor.worker import Worker
from streamer.channels import Channel
from streamer.feed import Feed
from streamer.inlet import LslReader
from streamer.stream import Chunk, Command, Item, Notice, StreamInfo


@dataclass(frozen=True)
class Status:
    """How the monitor itself is doing, at one moment."""

    info: StreamInfo | None = None
    """The measured channels; None while waiting for the stream."""
    source: StreamInfo | None = None
    """The stream as it was declared."""
    time: float = 0.0
    """Run time of the newest sample processed."""
    silence: float = 0.0
    """Wall-clock seconds since a sample was last processed."""
    true_rate: float | None = None
    """Hz, as measured; None until known."""
    lag: float = 0.0
    """Seconds of samples received and not yet processed."""
    lost_samples: int = 0
    standing: tuple[Alert, ...] = ()


class Session:
    """Runs between ``__enter__`` and ``__exit__``. Attach consumers first."""

    def __init__(self, reader: LslReader, settings: Settings, duration: float = math.inf) -> None:
        self.finished = threading.Event()
        """Set when the duration is over, on a fatal error, or by anyone who wants the run to end."""
        self.error: Exception | None = None
        self._reader, self._engine, self._duration = reader, Engine(settings), duration
        self._feed = Feed()
        self._workers: list[Worker] = []
        self._status = Status()
        self._last_sample = time.monotonic()
        self._threads = [
            threading.Thread(target=self._guard, args=(body,), name=name, daemon=True)
            for name, body in (
                ("reader", lambda: reader.run(self._feed, self.finished)),
                ("engine", self._run),
            )
        ]

    @property
    def settings(self) -> Settings:
        """In force now."""
        return self._engine.settings

    @property
    def status(self) -> Status:
        silence = time.monotonic() - self._last_sample
        return replace(self._status, silence=silence, lost_samples=self._feed.lost_samples)

    def attach(self, name: str, consume: Callable[[Update], None], capacity: int = 10_000) -> None:
        """Have ``consume`` called with every update, on a thread of its own."""
        self._workers.append(Worker(name, consume, self.report, capacity))

    def report(self, name: str, active: bool, message: str = "") -> None:
        """Raise or clear a technical alert, from any thread."""
        self._feed.put(Notice(self._engine.time, name, active, message))

    def command(self, action: str, **details: Any) -> None:
        """Carry out and log something the user did, from any thread. See ``Command``."""
        if action == "set":
            self._engine.changed_settings(details["key"], details["value"])
        self._feed.put(Command(math.nan, action, details))

    def __enter__(self) -> Self:
        _load_compiled_code(self.settings)
        self._last_sample = time.monotonic()
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.finished.set()
        for thread in self._threads:
            thread.join(5)
        for worker in self._workers:
            worker.close()

    def _guard(self, body: Callable[[], None]) -> None:
        try:
            body()
        except Exception as error:
            self.error = error
            self.finished.set()

    def _run(self) -> None:
        while not self.finished.is_set():
            for item in self._feed.take(0.1):
                self._process(item)
            status = self.status
            limit = self._duration if status.info else max(self._duration, 10.0)
            if status.time + (status.silence if status.silence > 2 else 0.0) >= limit - 1e-6:
                self.finished.set()

    def _process(self, item: Item) -> None:
        if isinstance(item, Command):
            item = replace(item, time=self._engine.time)
        if isinstance(item, Chunk) and item.end > self._duration:
            item = item.part(0, max(0, math.ceil((self._duration - item.time) * item.info.sampling_frequency - 1e-6)))
        update = self._engine.push(item)
        self._status = replace(self._status, standing=update.standing)
        if update.eeg is not None and isinstance(item, Chunk):
            self._last_sample = time.monotonic()
            self._status = replace(self._status, info=update.eeg.info, source=item.info, time=item.end)
        for worker in self._workers:
            worker.offer(update)


def _load_compiled_code(settings: Settings) -> None:
    """The first call of a kernel compiles or loads it; have that over before samples are waiting."""
    info = StreamInfo("", 256.0, (Channel("a"), Channel("b")))
    noise = np.random.default_rng(0).normal(size=(round(256 * (settings.analysis.step + 1)), 2))
    Engine(replace(settings, input=type(settings.input)())).push(Chunk(info, 0.0, noise))
