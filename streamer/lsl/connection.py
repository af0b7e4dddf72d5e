"""One connection to a sender, from opening the inlet to losing it."""

import time
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrowatch._alert_list import CLOCK_JUMP
from entrowatch.streamer.channel_detection import DETECTION_SAMPLES, detect_channel_kinds
from entrowatch.streamer.channels import channels_in_header
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Floats, Notice, StreamInfo
from entrowatch.streamer.limits import require_channel_count, require_rate
from entrowatch.streamer.lsl.discovery import DiscoveredStream, choose_stream, find_streams
from entrowatch.streamer.lsl.inlet import MAX_PULL_SAMPLES, Inlet, SenderLostError
from entrowatch.streamer.lsl.library import REPLAY_PREFIX
from entrowatch.streamer.other_signals import detect_other_signals, needs_longer_look, restore_eeg
from entrowatch.streamer.timing.time_of_day import uptime
from entrowatch.streamer.timing.timeline import Stretch, Timeline

STALL_SECONDS = 1.5
"""A stream that has sent no sample for this long has stalled."""
_SPEED_WINDOW_SECONDS = 5.0
"""The samples that arrive are counted against this machine's clock over windows of this length."""
_SLOW_FRACTION = 0.95
"""If fewer than this fraction of the expected samples arrive, the counted rate is taken for the true one."""

_SEARCH_SECONDS = 1.5
_LONGER_LOOK_SECONDS = 3.0
"""This is long enough to see a reading change that does so once a second."""
_SAMPLING_SECONDS = _LONGER_LOOK_SECONDS + 2.0


class Connection:
    """Pulls a sender's samples and gives them their run times.

    ``rate``, in Hz, overrides the declared one. ``previous_end`` is the run time reached before this connection, and
    ``previous_arrival`` is the ``uptime()`` at which the last samples before it arrived.
    """

    def __init__(
        self,
        stream: DiscoveredStream,
        rate: float | None,
        previous_end: float = 0.0,
        previous_arrival: float | None = None,
    ) -> None:
        if not stream.is_numeric or not (rate or stream.sampling_frequency > 0):
            advice = "give its rate with --rate" if stream.is_numeric else "for markers, use --markers"
            raise InputError(f"the stream {stream} has no regular numeric samples; {advice}")
        rate = rate or stream.sampling_frequency
        require_rate(rate, f"the stream {stream}")
        require_channel_count(stream.channel_count, f"the stream {stream}")
        self.stream = stream
        self.inlet = Inlet(stream, patience=STALL_SECONDS)
        channels = channels_in_header(self.inlet.header)
        self.info = StreamInfo(stream.name, rate, channels, stream.source_id, stream.hostname)
        self.timeline = Timeline(rate, previous_end)
        self.last_arrival: float | None = None
        """The ``uptime()`` at which samples last arrived, or None if none have."""
        self._opened = uptime()
        self._previous_arrival = previous_arrival
        self._first_arrival = 0.0
        self._received = 0
        self._held: list[tuple[NDArray[Any], Floats]] = []
        """The samples, with their timestamps, that have arrived and have no run time yet."""
        self._kinds_detected = False
        self._detection_samples: int | None = None
        """How many samples the channels are judged by, if the first few leave a doubt, and otherwise 0."""
        self._watched: list[NDArray[Any]] | None = None
        """The latest samples, if a channel was left out for changing in steps."""
        self._longest_silence = 0.0
        """The longest silence, in seconds, before any of the samples that are held or still in the inlet."""
        self._has_backlog = False
        self._window_start = (0.0, 0.0)
        """The ``uptime()`` and the run time at which the current speed window began."""
        self._window_speeds: deque[float] = deque(maxlen=2)

    @property
    def silence(self) -> float:
        """The seconds since samples last arrived or, if none have, since the connection opened."""
        return uptime() - (self._opened if self.last_arrival is None else self.last_arrival)

    @property
    def held_seconds(self) -> float:
        """The seconds of samples that have arrived and have no run time yet."""
        return sum(len(timestamps) for _, timestamps in self._held) / self.timeline.rate

    @property
    def speed(self) -> float:
        """The seconds of signal that arrive in a second, at least 1. A replay can run faster than real time."""
        elapsed = (self.last_arrival or 0.0) - self._first_arrival
        return max(1.0, self._received / self.timeline.rate / max(elapsed, 0.02))

    @property
    def true_rate(self) -> float | None:
        """The rate in Hz according to the timestamps, or by this machine's clock if clearly fewer samples arrive."""
        by_timestamps = self.timeline.true_rate
        if len(self._window_speeds) < 2 or self.stream.source_id.startswith(REPLAY_PREFIX):
            return by_timestamps
        # A delay slows one window and speeds up the next, so the faster of the last two counts.
        counted = max(self._window_speeds) * self.timeline.rate
        expected = by_timestamps or self.timeline.rate
        return counted if counted < _SLOW_FRACTION * expected else by_timestamps

    def pull(self, timeout: float) -> list[Chunk | Notice]:
        """Wait up to ``timeout`` seconds for samples. Returns those whose run time is known, and any clock jumps."""
        samples, timestamps = self.inlet.pull(timeout)
        count = len(timestamps)
        if not count:
            return []
        now = uptime()
        if self.last_arrival is None:
            self._first_arrival = now
            self._skip_outage(now, count)
        if not self._held and not self._has_backlog:
            self._longest_silence = 0.0
        self._longest_silence = max(self._longest_silence, self.silence)
        self._has_backlog = count == MAX_PULL_SAMPLES
        self._held.append((samples, timestamps))

        stretches = []
        if self._kinds_detected:
            self._watch_for_eeg(samples)
            stretches = self.timeline.push(timestamps, self._longest_gap())
        elif self._can_detect_kinds(self._received + count):
            stretches = self.timeline.push(self._detect_kinds(), self._longest_gap())
        items = self._release(stretches)
        self._measure_speed(now)
        self.last_arrival = now
        self._received += count
        return items

    def flush(self) -> list[Chunk | Notice]:
        """Release the samples that were held back to see what follows them."""
        stretches = []
        if self._held and not self._kinds_detected:
            stretches = self.timeline.push(self._detect_kinds())
        return self._release(stretches + self.timeline.flush(self._longest_gap()))

    def _skip_outage(self, now: float, count: int) -> None:
        """Start the timeline after the outage since the previous connection, now that ``count`` samples have come.

        A new sender's timestamps may count from anywhere, so this machine's clock measures the outage.
        """
        if self._previous_arrival is not None:
            rate = self.timeline.rate
            missing = max(1, round((now - self._previous_arrival) * rate) - count)
            self.timeline = Timeline(rate, self.timeline.end + missing / rate)

    def _can_detect_kinds(self, received: int) -> bool:
        if received < DETECTION_SAMPLES:
            return False
        if self._detection_samples is None:
            first = self._join_held()[0][:DETECTION_SAMPLES]
            is_in_doubt = needs_longer_look(detect_channel_kinds(self.info, first), first)
            self._detection_samples = round(_LONGER_LOOK_SECONDS * self.timeline.rate) if is_in_doubt else 0
        return received >= self._detection_samples

    def _detect_kinds(self) -> Floats:
        """Look in the first samples for other signals that are declared as EEG. Returns their timestamps."""
        samples, timestamps = self._join_held()
        self.info = detect_channel_kinds(self.info, samples)
        if self._detection_samples:
            self.info = detect_other_signals(self.info, [samples])
            self._watched = [] if any(channel.kind == "steps" for channel in self.info.channels) else None
        self._kinds_detected = True
        return timestamps

    def _watch_for_eeg(self, samples: NDArray[Any]) -> None:
        """The first seconds may mislead, so a channel that was left out is measured if it turns out to be EEG."""
        if self._watched is not None:
            self._watched.append(samples)
            if sum(map(len, self._watched)) >= self.timeline.rate:
                self.info = restore_eeg(self.info, np.concatenate(self._watched))
                self._watched = []

    def _join_held(self) -> tuple[NDArray[Any], Floats]:
        if len(self._held) == 1:
            return self._held[0]
        samples, timestamps = zip(*self._held, strict=True)
        return np.concatenate(samples), np.concatenate(timestamps)

    def _measure_speed(self, now: float) -> None:
        """Close the speed window if it is full. A stall starts it afresh."""
        began, began_run_time = self._window_start
        run_time = self.timeline.end + self.held_seconds
        if self.last_arrival is None or now - self.last_arrival > STALL_SECONDS:
            self._window_start = (now, run_time)
        elif now - began >= _SPEED_WINDOW_SECONDS:
            self._window_speeds.append((run_time - began_run_time) / (now - began))
            self._window_start = (now, run_time)

    def _longest_gap(self) -> float:
        """The longest believable gap in seconds. A leap far longer than the sender's silence is a clock jump."""
        return (10 + 2 * self._longest_silence) * self.speed

    def _release(self, stretches: list[Stretch]) -> list[Chunk | Notice]:
        """Turn the oldest held samples into one chunk for each stretch."""
        if not stretches:
            return []
        samples, timestamps = self._join_held()
        clock_offset = self.inlet.clock_offset or 0.0
        items: list[Chunk | Notice] = []
        for length, start, jump in stretches:
            if jump:
                message = f"The sender's time stamps jumped by {jump:+.3f} s; the samples stay in their order"
                items += Notice.passing(start, CLOCK_JUMP, message)
            items.append(Chunk(self.info, start, samples[:length], timestamps[:length], clock_offset))
            samples = samples[length:]
            timestamps = timestamps[length:]
        self._held = [(samples, timestamps)] if len(timestamps) else []
        return items


def describe_stream(name: str, rate: float | None) -> StreamInfo:
    """The stream called ``name``, as a run would understand it. Some channels are recognised by their first samples."""
    streams = find_streams(_SEARCH_SECONDS)
    stream = choose_stream(streams, name)
    if stream is None:
        found = "; ".join(map(str, streams)) or "none, and `entrowatch streams` lists the likely causes"
        raise InputError(f"no stream is called {name!r}; found {found}")
    try:
        connection = Connection(stream, rate)
        deadline = time.monotonic() + _SAMPLING_SECONDS
        while time.monotonic() < deadline and not connection.pull(0.1):
            pass
    except SenderLostError:
        raise InputError(f"the stream {stream} does not answer") from None
    return connection.info
