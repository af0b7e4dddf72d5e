"""One step of a live run, as an experiment sees it."""

import math
import socket
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, overload

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.live.outputs.lookup import look_up
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.streamer.items import Chunk
from entrowatch.streamer.lsl.library import load_pylsl

_ROUNDING_SAMPLES = 1e-4
# A timestamp that is further than this before or after its sample's arrival is from another clock.
_MOST_BEHIND_SECONDS = 5.0
_MOST_AHEAD_SECONDS = 1.0
_MOST_AHEAD_IN_REPLAY_SECONDS = 600.0
"""A fast replay may have run ahead before the monitor joined it."""
_FAST_REPLAY_SPEED = 4 / 3
"""Samples that come more than this many times as fast as real time are taken for a replay."""
_SPEED_KNOWN_AFTER_SECONDS = 1.0
_HOSTNAME = socket.gethostname()


@dataclass(frozen=True, eq=False)
class Reading:
    """The measures of one step of a live run.

    ``reading["entropy"]`` is short for ``reading.values["entropy"]``, and ``reading["entropy", "C3"]`` is one number.
    A channel's name may be in any letter case, and ``T3`` finds ``T7``.
    """

    time: float
    """Seconds from the first sample to the end of the window."""
    lsl_time: float
    """The timestamp of the newest sample that was used, in seconds on this machine's LSL clock."""
    channels: tuple[str, ...]
    """The names of the measured channels."""
    values: Mapping[str, Floats]
    """For each measure an array (channels,), which is NaN where the measure is not evaluated."""
    alerts: tuple[Alert, ...]
    """The active alerts, most urgent first."""
    _feedback: Feedback | None = field(repr=False)
    _arrival: float = field(repr=False)
    """The ``time.monotonic()`` at which its newest sample arrived."""
    _stale_age: float = field(repr=False)
    """The age in seconds beyond which its feedback is stale."""

    @overload
    def __getitem__(self, measure: str) -> Floats: ...
    @overload
    def __getitem__(self, measure: tuple[str, str]) -> float: ...
    def __getitem__(self, measure: str | tuple[str, str]) -> Any:
        return look_up(self.values, self.channels, measure)

    def __contains__(self, measure: str) -> bool:
        return measure in self.values

    @property
    def age(self) -> float:
        """Seconds from the moment at which its newest sample reached this program until now."""
        return time.monotonic() - self._arrival

    @property
    def feedback(self) -> Feedback | None:
        """The feedback, or None if feedback is off.

        It depends on when it is read: once the reading is old, its state is ``stale``, with no score and no reward.
        """
        if self._feedback and self.age > self._stale_age:
            without_scores = replace(self._feedback, score=math.nan, own_score=math.nan, reward=False)
            return replace(without_scores, state="stale", reason="no current EEG")
        return self._feedback


def readings_of(update: Update, session: Session) -> Iterator[Reading]:
    """A reading for each step of an update. Call it at once, because their age comes from the session's status."""
    steps = update.steps
    chunk = update.eeg
    if steps is None or chunk is None:
        return
    stale_age = session.settings.analysis.step_seconds + session.settings.feedback.stale_after
    chunk_arrival = _arrival_of(chunk, session)
    for index, step_time in enumerate(steps.times.tolist()):
        yield Reading(
            time=step_time,
            lsl_time=lsl_time_at(chunk, step_time, session),
            channels=steps.channels,
            values={name: values[index] for name, values in steps.values.items()},
            alerts=update.active_alerts,
            _feedback=update.feedback[index] if update.feedback else None,
            _arrival=chunk_arrival - (chunk.end - step_time),
            _stale_age=stale_age,
        )


def lsl_time_at(chunk: Chunk | None, run_time: float, session: Session) -> float:
    """The time on this machine's LSL clock of a chunk's last sample before ``run_time``, or else the present.

    It is the sample's timestamp, unless that is from another clock. It is then the time of the sample's arrival.
    """
    now = lsl_now()
    if chunk is None or chunk.timestamps is None:
        return now
    rate = chunk.info.sampling_frequency
    samples_before = math.ceil((run_time - chunk.time) * rate - _ROUNDING_SAMPLES)
    index = min(samples_before, len(chunk.timestamps)) - 1
    # A negative index is a sample before the chunk, whose timestamp is extrapolated from the first.
    timestamp = float(chunk.timestamps[max(index, 0)]) + min(index, 0) / rate + chunk.clock_offset
    arrival = now - (time.monotonic() - _arrival_of(chunk, session)) - (chunk.end - run_time)
    due = now - session.seconds_since(run_time)
    # A backlog arrives long after it was due, and a fast replay long before. A true timestamp lies near either time.
    most_ahead = _MOST_AHEAD_IN_REPLAY_SECONDS if _may_be_fast_replay(run_time, due - arrival) else _MOST_AHEAD_SECONDS
    is_plausible = min(arrival, due) - _MOST_BEHIND_SECONDS < timestamp < max(arrival, due) + most_ahead
    offset_is_known = chunk.clock_offset != 0 or chunk.info.hostname == _HOSTNAME
    return timestamp if offset_is_known and is_plausible else min(arrival, due + _MOST_AHEAD_SECONDS)


def _may_be_fast_replay(run_time: float, seconds_early: float) -> bool:
    """Whether the samples up to ``run_time`` have come much faster than real time, or it is too soon to tell."""
    seconds_taken = run_time - seconds_early
    return run_time < _SPEED_KNOWN_AFTER_SECONDS or seconds_taken < run_time / _FAST_REPLAY_SPEED


def _arrival_of(chunk: Chunk, session: Session) -> float:
    """The ``time.monotonic()`` at which the last sample of a chunk arrived."""
    status = session.status
    # The session updates its status only after it has handed on a chunk. If it has not yet, this chunk has just come.
    silence = status.silence if status.time >= chunk.end else 0.0
    return time.monotonic() - status.lag - silence - max(0.0, status.time - chunk.end)


def lsl_now() -> float:
    """The present, in seconds on this machine's LSL clock."""
    return float(load_pylsl().local_clock())
