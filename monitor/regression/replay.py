"""Playing one case through the engine, which is the part of a check that a worker does."""

import hashlib
import json
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from entrowatch.monitor.engine.engine import Engine, Update
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.regression.expectations import ExpectationChecker, Expectations
from entrowatch.monitor.regression.snapshot import (
    LARGEST_VALUE,
    TIME_DECIMALS,
    Digest,
    FeedbackDigest,
    Snapshot,
    SnapshotAlert,
    SnapshotInput,
    choose_span,
    rounded,
)
from entrowatch.monitor.runs.sources import is_scenario
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.settings.warnings import list_warnings
from entrowatch.monitor.version import __version__
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.fingerprint import input_fingerprint
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Chunk, Item, Marker
from entrowatch.streamer.lsl.connection import Connection
from entrowatch.streamer.lsl.discovery import StreamResolver
from entrowatch.streamer.lsl.inlet import SenderLostError
from entrowatch.streamer.lsl.library import confine_to_this_machine, load_pylsl
from entrowatch.streamer.lsl.outlet import open_outlet
from entrowatch.streamer.validation import read_toml

CaseOpener: TypeAlias = Callable[[Path, float | None, int, Sequence[str]], Recording]
"""Opens a case from its path, rate, seed and faults. The command line supplies it, as only that may use simulators."""

CHUNK_SECONDS = 2.0
"""Chunks of this length fit easily in the buffers of the outlet and the inlet."""
_TIMEOUT_SECONDS = 30.0
_PULL_SECONDS = 0.1
_RESOLVE_POLL_SECONDS = 0.02
_LONGEST_GAP_SECONDS = 5.0
"""A longer gap gets a new connection. At full speed, the reader could take it for a jump of the sender's clock."""
_ROUNDING_SAMPLES = 1e-4
_confine_once = cache(confine_to_this_machine)


@dataclass(frozen=True)
class ReplayTask:
    """The work of one job, which plays the case at ``path``."""

    path: Path
    opener: CaseOpener
    settings: Settings
    expectations: Expectations
    stored_duration_and_span: tuple[float, float] | None = None
    """Those of the snapshot to compare with, in seconds."""
    lsl: bool = False
    """Whether the samples go through LSL."""

    def __call__(self) -> dict[str, Any]:
        """Returns the ``snapshot``, the ``unmet`` expectations, ``warnings`` and ``seconds`` taken, as JSON types."""
        started = time.monotonic()
        expectations = self.expectations
        settings = _with_rule_inputs_enabled(self.settings)
        checker = ExpectationChecker(expectations, settings)
        recording = self.opener(self.path, settings.input.rate, expectations.seed, expectations.faults)
        fingerprint = self._fingerprint()
        duration = round(recording.duration, TIME_DECIMALS)
        span = self._span(duration, len(settings.input.channels or recording.info.channels))
        digest = Digest(tuple(column.name for column in settings.columns), span)
        feedback = FeedbackDigest(span)
        alerts, level = _gather(self._updates(recording, settings), digest, feedback, checker)
        measures = digest.result()
        first_measure = next(iter(measures.values()))
        if not alerts and not any(channel.evaluated for channel in first_measure.values()):
            raise InputError(f"nothing was evaluated in its {duration:g} s, so it would test nothing")
        source = SnapshotInput(fingerprint, expectations.seed, expectations.faults, duration, rounded(level))
        settings_table = settings_to_table(self.settings)
        snapshot = Snapshot(__version__, source, tuple(alerts), span, measures, settings_table, feedback.result())
        return {
            "snapshot": snapshot.to_table(),
            "unmet": checker.failures(alerts, duration),
            "warnings": [*recording.warnings, *list_warnings(settings, recording.info)],
            "seconds": time.monotonic() - started,
        }

    def _span(self, duration: float, channel_count: int) -> float:
        """The stored span is kept while the duration is about the same, so that the means can be compared."""
        if self.stored_duration_and_span:
            stored_duration, stored_span = self.stored_duration_and_span
            if abs(stored_duration - duration) < stored_span:
                return stored_span
        return choose_span(duration, channel_count)

    def _updates(self, recording: Recording, settings: Settings) -> Iterator[Update]:
        if not self.lsl:
            return play(recording, settings)
        chunk_samples = max(1, round(CHUNK_SECONDS * recording.info.sampling_frequency))
        return map(Engine(settings).push, over_lsl(recording.items(chunk_samples)))

    def _fingerprint(self) -> str:
        """A scenario is hashed as it is parsed, so that its comments and layout do not count."""
        if is_scenario(self.path):
            return hashlib.sha256(json.dumps(read_toml(self.path), sort_keys=True).encode()).hexdigest()
        return input_fingerprint(self.path)


def _gather(
    updates: Iterator[Update], digest: Digest, feedback: FeedbackDigest, checker: ExpectationChecker
) -> tuple[list[SnapshotAlert], float]:
    """Give each update to the other three. Returns the alerts, and the samples' mean absolute value in µV."""
    alerts: list[SnapshotAlert] = []
    total = 0.0
    count = 0
    for update in updates:
        alerts += map(SnapshotAlert.from_alert, update.alerts)
        if update.eeg is not None:
            magnitudes = np.abs(update.eeg.samples)
            has_value = magnitudes < LARGEST_VALUE
            total += float(magnitudes.sum(where=has_value))
            count += int(has_value.sum())
        if update.steps is not None:
            digest.add(update.steps)
            checker.add(update.steps)
        if update.feedback:
            feedback.add(update.feedback)
    return alerts, total / max(count, 1)


def _with_rule_inputs_enabled(settings: Settings) -> Settings:
    """Switch on the measures that rules read, so that a change in one shows even before it moves an alert."""
    read_by_rules = {name for rule in settings.rules.values() if rule.enabled for name in rule.measures}
    enabled = {
        name: replace(measure, enabled=True)
        for name, measure in settings.readable_measures.items()
        if any(column.name in read_by_rules for column in measure.columns(settings.analysis))
    }
    return replace(settings, measures={**settings.measures, **enabled})


def over_lsl(items: Iterable[Item]) -> Iterator[Item]:
    """The items, with the chunks as the inlet delivers them. Call it in a process that has no other use for LSL.

    They go through a real outlet, on this machine only. Each chunk is read before the next is sent, so the machine's
    speed does not matter, and the result must equal that of a direct replay. For the same reason, a new connection
    after an outage begins at the chunk's time, not the wall clock's.
    """
    _confine_once()
    link: _Link | None = None
    for item in items:
        if isinstance(item, Marker):
            yield item
        elif not isinstance(item, Chunk):
            if link:
                yield from link.connection.flush()
            yield item
        else:
            if link and not link.can_carry(item):
                yield from link.connection.flush()
            if len(item.samples):
                if link is None or not link.can_carry(item):
                    link = _Link(item)
                yield from link.carry(item)
    if link:
        yield from link.connection.flush()


class _Link:
    """An outlet and the connection that reads it, for the stream that begins with the chunk ``first``."""

    def __init__(self, first: Chunk) -> None:
        name = f"check-{uuid.uuid4().hex}"
        self._info = first.info
        self._end = first.time
        self._lsl_time_at_zero = load_pylsl().local_clock() - first.time
        self._outlet = open_outlet(replace(first.info, name=name, source_id=name))
        self.connection = _connect(name, first.time)
        self.connection.info = replace(self.connection.info, name=first.info.name)

    def can_carry(self, chunk: Chunk) -> bool:
        """Whether the chunk continues this stream, at once or after a short gap of whole samples."""
        gap_seconds = chunk.time - self._end
        gap_samples = gap_seconds * chunk.info.sampling_frequency
        is_whole = abs(gap_samples - round(gap_samples)) < _ROUNDING_SAMPLES
        return chunk.info == self._info and is_whole and round(gap_samples) >= 0 and gap_seconds <= _LONGEST_GAP_SECONDS

    def carry(self, chunk: Chunk) -> Iterator[Item]:
        """Send the chunk, and yield what the connection delivers until it has received every sample."""
        connection = self.connection
        outstanding = len(chunk.samples)
        timestamps = self._lsl_time_at_zero + chunk.time + np.arange(outstanding) / chunk.info.sampling_frequency
        self._outlet.push_chunk(np.array(chunk.samples, dtype=np.float64, order="C"), timestamps.tolist())
        self._end = chunk.end
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while outstanding > 0:
            if time.monotonic() > deadline:
                raise InputError(f"LSL lost {outstanding} samples before {chunk.end:g} s")
            # The connection may hold samples back until it knows their place in time. Those have arrived too.
            held_before = connection.held_seconds
            items = connection.pull(_PULL_SECONDS)
            outstanding -= round((connection.held_seconds - held_before) * connection.timeline.rate)
            outstanding -= sum(len(item.samples) for item in items if isinstance(item, Chunk))
            yield from items


def _connect(name: str, start: float) -> Connection:
    resolver = StreamResolver()
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while time.monotonic() < deadline:
        for stream in resolver.available_streams():
            if stream.name == name:
                with suppress(SenderLostError):
                    return Connection(stream, None, start)
        time.sleep(_RESOLVE_POLL_SECONDS)
    raise InputError("the case's own LSL stream was not found on this machine; try entrowatch doctor")
