"""One step of a live run, as an experiment sees it."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.live.outputs.lookup import look_up
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.streamer.items import Chunk
from entrowatch.streamer.lsl.library import load_pylsl


@dataclass(frozen=True, eq=False)
class Reading:
    """``reading["entropy"]`` has one value a channel, NaN where it is not evaluated."""

    time: float
    """Seconds from the first sample to the end of the window."""
    lsl_time: float
    """The stamp of the newest sample used, on this machine's LSL clock."""
    channels: tuple[str, ...]
    values: Mapping[str, Floats]
    alerts: tuple[Alert, ...]
    """Those that stand, most urgent first."""
    _feedback: Feedback | None = field(repr=False)
    _arrival: float = field(repr=False)
    _lifetime: float = field(repr=False)

    def __getitem__(self, measure: str) -> Floats:
        return look_up(self.values, measure)

    def __contains__(self, measure: str) -> bool:
        return measure in self.values

    @property
    def age(self) -> float:
        """Seconds, as of now, since its newest sample reached this program."""
        return time.monotonic() - self._arrival

    @property
    def feedback(self) -> Feedback | None:
        """As of now: an old reading turns ``stale``, with no score and no reward. None unless feedback is on."""
        return Feedback(self.time, "stale") if self._feedback and self.age > self._lifetime else self._feedback


def readings_of(update: Update, session: Session) -> Iterator[Reading]:
    """The steps of an update. Call it on receipt, as their age is reckoned from how far the session has got."""
    steps, chunk = update.steps, update.eeg
    if steps is None or chunk is None:
        return
    status, settings = session.status, session.settings
    lifetime = settings.analysis.step_seconds + settings.feedback.stale_after
    # The session notes a chunk only after handing it on; if it has not yet, this chunk has just come.
    newest = time.monotonic() - status.lag - (status.silence if status.time >= chunk.end else 0.0)
    for index, end in enumerate(steps.times.tolist()):
        yield Reading(
            end,
            lsl_time(chunk, end),
            steps.channels,
            {name: values[index] for name, values in steps.values.items()},
            update.active_alerts,
            update.feedback[index] if update.feedback else None,
            newest - (max(status.time, chunk.end) - end),
            lifetime,
        )


def lsl_time(chunk: Chunk | None, end: float) -> float:
    """The stamp of a chunk's last sample before the run time ``end``; the present if there is none."""
    if chunk is not None and chunk.stamps is not None:
        rate = chunk.info.sampling_frequency
        index = min(math.ceil((end - chunk.time) * rate - 1e-4), len(chunk.stamps)) - 1
        stamp = float(chunk.stamps[max(index, 0)]) + min(index, 0) / rate + chunk.clock_offset
        if math.isfinite(stamp):
            return stamp
    return float(load_pylsl().local_clock())
