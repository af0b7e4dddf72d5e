"""One connection to a sender, from opening the inlet to losing it."""

import time
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer.channel_detection import SHAPE_SAMPLES, recognise_by_shape
from entrowatch.streamer.channels import channels_in_header
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Floats, Notice, StreamInfo
from entrowatch.streamer.limits import require_channel_count, require_rate
from entrowatch.streamer.lsl.discovery import DiscoveredStream
from entrowatch.streamer.lsl.library import REPLAY_PREFIX, load_pylsl, read_header
from entrowatch.streamer.timing.timeline import Stretch, Timeline

STALL_SECONDS = 1.5
_CONNECT_TIMEOUT = 1.5
_MOST_SAMPLES = 4096
_OFFSET_POLL_SECONDS = 0.25
_LAP_SECONDS = 5.0
_SLOW = 0.95


class SenderLostError(Exception):
    """The sender has gone, or does not answer."""


class Inlet:
    """A pylsl inlet, used so that no call can hang. Raises ``SenderLostError``."""

    def __init__(self, offer: DiscoveredStream) -> None:
        pylsl = load_pylsl()
        self.offer = offer
        self.clock_offset: float | None = None
        """Added to the sender's stamps, gives this machine's LSL clock. Known within a second."""
        self._errors = (pylsl.util.LostError, pylsl.util.TimeoutError)
        self._offset_due = 0.0
        # liblsl's own recovery can switch to another device silently, and its dejitter hides gaps.
        self._inlet = pylsl.StreamInlet(offer.handle, recover=False)
        try:
            # Without the description, the first pull would wait for it for ever.
            self.header = read_header(self._inlet.info(_CONNECT_TIMEOUT))
            self._inlet.open_stream(_CONNECT_TIMEOUT)
        except self._errors as error:
            raise SenderLostError from error

    def pull(self, timeout: float) -> tuple[NDArray[Any], Floats]:
        """Samples and stamps, as soon as there is one."""
        try:
            samples, stamps = self._inlet.pull_chunk(timeout, _MOST_SAMPLES, min_samples=1, as_numpy=True)
        except self._errors as error:
            raise SenderLostError from error
        if (now := time.monotonic()) >= self._offset_due:
            self._offset_due = now + _OFFSET_POLL_SECONDS
            with suppress(*self._errors):  # the estimate is under way; a loss shows in the next pull
                self.clock_offset = self._inlet.time_correction(0.0)
        # Copies, since these are views of a buffer for the most samples.
        return samples.copy(), stamps.copy()


class Connection:
    """Gives a sender's samples their run times.

    ``end`` is the run time reached before this connection, and ``ended`` the ``time.monotonic()`` of that moment.
    """

    def __init__(
        self, offer: DiscoveredStream, rate: float | None, end: float = 0.0, ended: float | None = None
    ) -> None:
        if not offer.is_numeric or not (rate or offer.sampling_frequency > 0):
            advice = "give its rate with --rate" if offer.is_numeric else "for markers, use --markers"
            raise InputError(f"the stream {offer} has no regular numeric samples; {advice}")
        rate = rate or offer.sampling_frequency
        require_rate(rate, f"the stream {offer}")
        require_channel_count(offer.channel_count, f"the stream {offer}")
        self.offer, self.inlet = offer, Inlet(offer)
        self.info = StreamInfo(offer.name, rate, channels_in_header(self.inlet.header), offer.source_id, offer.hostname)
        self.timeline = Timeline(rate, end)
        self.opened = time.monotonic()
        self.arrival: float | None = None
        """``time.monotonic()`` when samples last came."""
        self._ended, self._first_arrival, self._received = ended, 0.0, 0
        self._held: list[tuple[NDArray[Any], Floats]] = []
        self._pause, self._backlog, self._is_open = 0.0, False, False
        self._lap = (0.0, 0.0)
        self._lap_paces: deque[float] = deque(maxlen=2)

    @property
    def silence(self) -> float:
        return time.monotonic() - (self.opened if self.arrival is None else self.arrival)

    @property
    def held(self) -> float:
        """Seconds of samples that have come and wait for their place."""
        return sum(len(stamps) for _, stamps in self._held) / self.timeline.rate

    @property
    def pace(self) -> float:
        """Seconds of signal that come in a second, at least 1. Replays run faster than the clock."""
        elapsed = (self.arrival or 0.0) - self._first_arrival
        return max(1.0, self._received / self.timeline.rate / max(elapsed, 0.02))

    @property
    def true_rate(self) -> float | None:
        """Hz by the stamps; by our own clock where fewer samples come than the stamps would have it."""
        stamped = self.timeline.true_rate
        if len(self._lap_paces) < 2 or self.offer.source_id.startswith(REPLAY_PREFIX):
            return stamped
        counted = max(self._lap_paces) * self.timeline.rate  # a delay slows one lap, and speeds up the next
        return counted if counted < _SLOW * (stamped or self.timeline.rate) else stamped

    def pull(self, timeout: float) -> list[Chunk | Notice]:
        samples, stamps = self.inlet.pull(timeout)
        if not len(stamps):
            return []
        now, rate = time.monotonic(), self.timeline.rate
        if self.arrival is None:
            self._first_arrival = now
            if self._ended is not None:
                # A new sender's stamps may count from anywhere, so our own clock measures the outage.
                missing = max(1, round((now - self._ended) * rate) - len(stamps))
                self.timeline = Timeline(rate, self.timeline.end + missing / rate)
        self._pause = max(self._pause if self._held or self._backlog else 0.0, self.silence)
        self._backlog = len(stamps) == _MOST_SAMPLES
        self._held.append((samples, stamps))
        if not self._is_open and self._received + len(stamps) < SHAPE_SAMPLES:
            items = []
        else:
            items = self._release(self.timeline.push(stamps if self._is_open else self._open(), self._longest_gap()))
        self._time_lap(now)
        self.arrival, self._received = now, self._received + len(stamps)
        return items

    def flush(self) -> list[Chunk | Notice]:
        """The samples that were held back to see what follows them."""
        first = self.timeline.push(self._open()) if self._held and not self._is_open else []
        return self._release(first + self.timeline.flush(self._longest_gap()))

    def _open(self) -> Floats:
        """Look at the first samples for counters and clocks that pass for EEG; returns their stamps."""
        samples, stamps = self._join_held()
        self.info, self._is_open = recognise_by_shape(self.info, samples), True
        return stamps

    def _join_held(self) -> tuple[NDArray[Any], Floats]:
        samples, stamps = zip(*self._held, strict=True)
        return self._held[0] if len(samples) == 1 else (np.concatenate(samples), np.concatenate(stamps))

    def _time_lap(self, now: float) -> None:
        (since, start), reached = self._lap, self.timeline.end + self.held
        if self.arrival is None or now - self.arrival > STALL_SECONDS:
            self._lap = (now, reached)
        elif now - since >= _LAP_SECONDS:
            self._lap_paces.append((reached - start) / (now - since))
            self._lap = (now, reached)

    def _longest_gap(self) -> float:
        """Stamps that leap much further than the sender was silent for come from a clock that was set."""
        return (10 + 2 * self._pause) * self.pace

    def _release(self, stretches: list[Stretch]) -> list[Chunk | Notice]:
        if not stretches:
            return []
        samples, stamps = self._join_held()
        items: list[Chunk | Notice] = []
        for length, start, jump in stretches:
            if jump:
                message = f"The sender's time stamps jumped by {jump:+.3f} s; the samples stay in their order"
                items += [Notice(start, "clock_jump", active, message, "low") for active in (True, False)]
            items.append(Chunk(self.info, start, samples[:length], stamps[:length], self.inlet.clock_offset or 0.0))
            samples, stamps = samples[length:], stamps[length:]
        self._held = [(samples, stamps)] if len(stamps) else []
        return items
