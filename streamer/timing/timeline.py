"""From a sender's timestamps to run times, gaps and the true sampling frequency.

Run time counts samples at the declared rate, missing ones included. The timestamps only say where samples are missing.
An unusually long interval is a gap if the timestamps stay late after it, and a delay if they catch up. Only the
samples after such an interval are held back until that is known. How the timestamps are cut into chunks changes
nothing.

A *point* is a sample's number with its timestamp. Points wait in a queue until they are *accepted* into the history,
to which the jitter model is fitted. A sample is *placed* (given its run time) once no point up to it is in the queue.
While the queue has points, the timeline moves through these states::

        STARTING <-------------------------------------------------------------------+
           |                                                                         |
           | the first point is accepted                                             |
           v                                                                         |
        PROVISIONAL ------ unusual interval ------> AWAITING_FIT (holds samples)     |
           |                                            |                            |
           | the first fit is due                       | the opening has arrived,   |
           |                                            | or flush: the first fit    |
           v                                            |                            |
        TRACKING <--------------------------------------+                            |
         |    ^                                                                      |
         |    +--- a delay, a gap or a clock jump ---+                               |
         |                                           |                               |
         +-------- unusual interval ----------> AWAITING_EVIDENCE --- a new rate ----+
                                                 (holds samples)

PROVISIONAL and TRACKING stay as they are while they accept usual intervals, and TRACKING also when it refits the model.
The two states that hold samples stay as they are until more samples arrive or ``flush`` is called.
"""

import bisect
import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from entrowatch.streamer.items import Floats
from entrowatch.streamer.timing.jitter import (
    PIECE_SECONDS,
    IntervalEvidence,
    JitterModel,
    delay_floor,
    fit_jitter_model,
    is_whole_samples,
    units_per_second,
)

RATE_TOLERANCE = 0.02
"""A true rate that differs from the declared one by more than this fraction deserves a warning."""

# These durations are counted in samples at the declared rate. The timeline reads no clock.
_OPENING_SECONDS = 1.5
"""From the first point to the first fit of the jitter model."""
_REFIT_SECONDS = 4.0
"""The longest time between two fits."""
_HISTORY_SECONDS = 12.0
"""How much history a fit uses."""
_WINDOW_SECONDS = 0.75
"""How long the timestamps are watched after an unusual interval. It doubles while they are still catching up."""
_WHOLE_SAMPLES_WINDOW_SECONDS = 0.25
"""The same, after an interval that is off by a whole number of samples."""
_MAX_WINDOW_SECONDS = 24.0
_SET_BACK_SECONDS = 60.0
"""For this long after the clock was set back, an equal shift forward is taken to undo that."""

_LONGEST_GAP_SECONDS = 7 * 86400.0
_MAX_TIMESTAMP = 1e20
_MAX_ANCHORS = 100_000

# An array of points has the shape (2, points). These are its rows.
_NUMBER = 0
_TIMESTAMP = 1


class _State(Enum):
    STARTING = auto()
    """There is no history to compare a point with."""
    PROVISIONAL = auto()
    """Points are checked against a model that has not been fitted to this history."""
    AWAITING_FIT = auto()
    """The provisional model finds the next interval unusual, but it may be usual for this sender."""
    TRACKING = auto()
    """Points are checked against a fitted model."""
    AWAITING_EVIDENCE = auto()
    """The fitted model finds the next interval unusual. The points after it will show what it was."""


_HOLDING_STATES = (_State.AWAITING_FIT, _State.AWAITING_EVIDENCE)


class Stretch(NamedTuple):
    """The next ``length`` samples are consecutive, and the first is at run time ``time``."""

    length: int
    time: float
    jump: float = 0.0
    """The seconds by which the sender's clock jumped just before these samples, with no sample missing."""


class Timeline:
    """Takes the timestamps of one connection or file in order, and says where their samples belong in run time.

    ``rate`` is the declared sampling frequency in Hz, and ``start`` is the run time of the first sample.
    """

    def __init__(self, rate: float, start: float = 0.0) -> None:
        self.rate = rate
        self.missing_samples = 0
        """The number of missing samples in all gaps so far."""
        self.true_rate: float | None = None
        """The rate in Hz according to the timestamps. It is None in the first seconds, and if they do not advance."""
        self._start = start
        self._state = _State.STARTING
        self._model = JitterModel.without_jitter(1 / rate)
        self._next_fit = math.inf
        """The sample number at which the model is fitted again."""
        self._received = 0
        self._placed = 0
        self._last_timestamp = math.nan
        self._queue: Floats = np.empty((2, 0))
        self._history: list[Floats] = []
        """Arrays of accepted points. After a gap or clock jump, older points are shifted to line up with new ones."""
        self._stretches: list[Stretch] = []
        """The stretches that have been placed but not yet returned."""
        self._jump = 0.0
        """The clock jump, in seconds, that the next stretch will report."""
        self._set_back = 0.0
        """How far the clock has been set back, in the timestamps' unit. An equal shift forward is not a gap."""
        self._set_back_time = 0.0
        """The run time at which it was last set back."""
        self._anchors: list[tuple[float, float]] = []
        """Pairs of a timestamp and its run time, sorted, for ``time_of``."""

    @property
    def end(self) -> float:
        """The run time at which the next sample is due."""
        return self._run_time(self._placed)

    @property
    def rate_is_off(self) -> bool:
        """Whether the true rate is known and differs from the declared one by more than ``RATE_TOLERANCE``."""
        return self.true_rate is not None and abs(self.true_rate / self.rate - 1) > RATE_TOLERANCE

    def push(self, timestamps: Floats, longest_gap: float = _LONGEST_GAP_SECONDS) -> list[Stretch]:
        """Take the next samples' timestamps, and return the stretches that can now be placed, oldest first.

        A shift forward by more than ``longest_gap`` seconds is taken for a clock jump, not for a gap.
        """
        if len(timestamps):
            self._enqueue(timestamps)
        return self._advance(longest_gap, final=False)

    def flush(self, longest_gap: float = _LONGEST_GAP_SECONDS) -> list[Stretch]:
        """Place the samples that are held back, on the evidence so far. More may be pushed afterwards."""
        return self._advance(longest_gap, final=True)

    def time_of(self, timestamp: float) -> float | None:
        """The run time of a moment on the sender's clock, such as a marker's. None before any usable timestamp."""
        if not self._anchors:
            return None
        index = bisect.bisect_right(self._anchors, (timestamp + self._model.period / 2, math.inf))
        anchor_timestamp, anchor_time = self._anchors[max(0, index - 1)]
        return anchor_time + (timestamp - anchor_timestamp) / self._model.period / self.rate

    def _enqueue(self, timestamps: Floats) -> None:
        """Queue the new points. A repeated, zero or non-finite timestamp says nothing, so its sample gets no point."""
        numbers = np.arange(self._received, self._received + len(timestamps))
        points = np.array((numbers, timestamps), dtype=np.float64)
        timestamps = points[_TIMESTAMP]
        previous = np.concatenate(((self._last_timestamp,), timestamps[:-1]))
        usable = (timestamps != previous) & (timestamps != 0) & (np.abs(timestamps) < _MAX_TIMESTAMP)
        self._queue = np.concatenate((self._queue, points[:, usable]), axis=1)
        self._last_timestamp = timestamps[-1]
        self._received += len(timestamps)

    def _advance(self, longest_gap: float, final: bool) -> list[Stretch]:
        """Run the state machine until the queue is empty or a state has to wait for more samples."""
        while self._queue.size:
            before = self._state
            self._state = self._step(longest_gap, final)
            if self._state is before and before in _HOLDING_STATES:
                break
        self._place_up_to_queue()
        stretches = self._stretches
        self._stretches = []
        return stretches

    # The transitions. Each needs a point in the queue, and returns the next state.

    def _step(self, longest_gap: float, final: bool) -> _State:
        match self._state:
            case _State.STARTING:
                return self._begin()
            case _State.PROVISIONAL:
                return self._follow(if_unusual=_State.AWAITING_FIT)
            case _State.AWAITING_FIT:
                return self._await_fit(final)
            case _State.TRACKING:
                return self._follow(if_unusual=_State.AWAITING_EVIDENCE)
            case _State.AWAITING_EVIDENCE:
                return self._await_evidence(longest_gap, final)

    def _begin(self) -> _State:
        """Start a new history with the first point of the queue."""
        self._next_fit = self._queue[_NUMBER, 0] + _OPENING_SECONDS * self.rate
        self._history = []
        self._accept(1)
        self._add_anchor()
        return _State.PROVISIONAL

    def _follow(self, if_unusual: _State) -> _State:
        """Refit the model if that is due. Otherwise accept points up to the next fit or the next unusual interval."""
        number = self._queue[_NUMBER, 0]
        if number >= self._next_fit:
            self._fit(self._recent(_HISTORY_SECONDS))
            self._next_fit = number + min(number, _REFIT_SECONDS * self.rate)
            self._add_anchor()
            return _State.TRACKING
        count = self._count_usual()
        if count == 0:
            return if_unusual
        self._accept(count)
        return self._state

    def _await_fit(self, final: bool) -> _State:
        """Once the opening has arrived, fit the model to all of it, the points that are still queued included."""
        if self._received < self._next_fit and not final:
            return _State.AWAITING_FIT
        self._fit(np.concatenate((*self._history, self._queued_before(self._next_fit)), axis=1))
        return _State.TRACKING

    def _await_evidence(self, longest_gap: float, final: bool) -> _State:
        """Decide, once that is possible, whether the interval before the queue was a delay or a lasting shift."""
        evidence = self._gather_evidence()
        first_on_time = evidence.first_on_time()
        if first_on_time is not None:
            self._accept_after_delay(evidence.delays[: first_on_time + 1])
            return _State.TRACKING
        if not evidence.complete and not final:
            return _State.AWAITING_EVIDENCE
        rate_changed = self._has_new_rate(self._queue[:, : len(evidence.delays)])
        self._accept_after_shift(evidence.lasting_shift(rate_changed), longest_gap)
        return _State.STARTING if rate_changed else _State.TRACKING

    # The decisions and actions that the transitions are made of.

    def _count_usual(self) -> int:
        """How many points of the queue come before the next fit and before the first unusual interval."""
        excess = self._excess(self._queued_before(self._next_fit))
        unusual = (excess > self._model.late) | (excess < -self._model.early)
        return int(unusual.argmax()) if unusual.any() else len(unusual)

    def _fit(self, points: Floats) -> None:
        """Replace the jitter model and the true rate."""
        numbers, timestamps = points
        model = fit_jitter_model(numbers, timestamps, self.rate)
        self.true_rate = None
        if model is None:  # Without a fit, only a leap forward by more than a second counts as unusual.
            second = self._model.period * self.rate
            model = JitterModel(self._model.period, late=second, early=math.inf, tolerance=second, steady=False)
        elif model.steady or numbers[-1] - numbers[0] > _REFIT_SECONDS * self.rate:
            self.true_rate = units_per_second(model.period, self.rate) / model.period
        self._model = model

    def _gather_evidence(self) -> IntervalEvidence:
        """Look at a window of the queue, and double its length for as long as it settles nothing."""
        model = self._model
        last_number, last_timestamp = self._undelayed_last_point()
        excess = float(self._excess(self._queue[:, :1])[0]) / model.period
        seconds = _WHOLE_SAMPLES_WINDOW_SECONDS if is_whole_samples(model, excess) else _WINDOW_SECONDS
        while True:
            window_end = self._queue[_NUMBER, 0] + seconds * self.rate
            numbers, timestamps = self._queued_before(window_end)
            delays = timestamps - last_timestamp - (numbers - last_number) * model.period
            evidence = IntervalEvidence(model, excess, delays, complete=self._received >= window_end)
            if seconds >= _MAX_WINDOW_SECONDS or not evidence.needs_longer_window():
                return evidence
            seconds *= 2

    def _has_new_rate(self, points: Floats) -> bool:
        """Whether most intervals between these queued points are unusually long, and there are enough to tell."""
        return points.shape[1] > 8 and bool(np.mean(self._excess(points) > self._model.late) > 0.5)

    def _accept_after_delay(self, delays: Floats) -> None:
        """Move on past stray points. ``delays`` are theirs, followed by that of the point that is on time again.

        Only small deviations update the model: stray points that last long or are far too early skip the history.
        """
        strays = len(delays) - 1
        piece = PIECE_SECONDS * self.rate
        lasts_long = self._queue[_NUMBER, strays] - self._queue[_NUMBER, 0] > piece
        far_too_early = delays.min() < -piece * self._model.period
        if lasts_long or far_too_early:
            self._queue = self._queue[:, strays:]
            self._accept(1)
        else:
            self._accept(strays + 1)

    def _accept_after_shift(self, shift: float, longest_gap: float) -> None:
        """Go on with timestamps that have moved by ``shift``, in their own unit, from the first queued point on."""
        self._place_up_to_queue()
        self._record_gap_or_jump(shift, longest_gap)
        self._history = [self._recent(_HISTORY_SECONDS) + np.array([[0.0], [shift]])]
        self._accept(1)
        self._add_anchor()

    def _record_gap_or_jump(self, shift: float, longest_gap: float) -> None:
        """A shift is a clock jump if it goes backward, undoes a backward one or is too long. Otherwise it is a gap."""
        seconds = shift / units_per_second(self._model.period, self.rate)
        if self.end - self._set_back_time > _SET_BACK_SECONDS:
            self._set_back = 0.0
        if shift < 0:
            self._set_back -= shift
            self._set_back_time = self.end
            out_of_order = self._queue[_TIMESTAMP, 0] < self._history[-1][_TIMESTAMP, -1]
            self._jump = seconds if out_of_order else 0.0
        elif abs(shift - self._set_back) <= self._model.tolerance or seconds > longest_gap:
            self._set_back = 0.0
            self._jump = seconds
        else:
            self.missing_samples += self._samples_in(shift)

    def _samples_in(self, gap: float) -> int:
        """The number of samples in a gap that is given in the timestamps' unit."""
        period = self._model.period
        unit = units_per_second(period, self.rate)
        if abs(period * self.rate / unit - 1) < RATE_TOLERANCE:
            # Over a long gap, the declared rate is more exact than one fitted to a few seconds of jittery timestamps.
            return round(gap * self.rate / unit)
        return round(gap / period)

    # The queue, the history and the results.

    def _queued_before(self, number: float) -> Floats:
        return self._queue[:, : self._queue[_NUMBER].searchsorted(number)]

    def _excess(self, points: Floats) -> Floats:
        """The excess of the interval before each of ``points``, which start the queue, in the timestamps' unit."""
        previous = np.concatenate((self._history[-1][:, -1:], points[:, :-1]), axis=1)
        steps = points - previous
        return np.asarray(steps[_TIMESTAMP] - steps[_NUMBER] * self._model.period)

    def _accept(self, count: int) -> None:
        """Move the first ``count`` points, at least one, from the queue to the history."""
        self._history.append(self._queue[:, :count])
        self._queue = self._queue[:, count:]

    def _recent(self, seconds: float) -> Floats:
        """The accepted points of the last ``seconds``. This also drops the history that is too old for any fit."""
        points = np.concatenate(self._history, axis=1)
        numbers = points[_NUMBER]
        self._history = [points[:, numbers.searchsorted(numbers[-1] - _HISTORY_SECONDS * self.rate) :]]
        return points[:, numbers.searchsorted(numbers[-1] - seconds * self.rate) :]

    def _undelayed_last_point(self) -> tuple[float, float]:
        """The number of the newest accepted sample, and the timestamp that it would have had without delay."""
        numbers, timestamps = self._recent(2 * PIECE_SECONDS)
        estimates = timestamps - (numbers - numbers[-1]) * self._model.period
        return float(numbers[-1]), float(delay_floor(estimates))

    def _add_anchor(self) -> None:
        """Note the run time of the newest accepted point. Later anchors, from before a clock was set back, go."""
        number, timestamp = self._undelayed_last_point()
        del self._anchors[bisect.bisect_left(self._anchors, (timestamp, -math.inf)) :]
        del self._anchors[:-_MAX_ANCHORS]
        self._anchors.append((timestamp, self._run_time(number)))

    def _place_up_to_queue(self) -> None:
        """Make a stretch of the unplaced samples before the first queued point, or of all if the queue is empty."""
        stop = int(self._queue[_NUMBER, 0]) if self._queue.size else self._received
        if stop > self._placed:
            self._stretches.append(Stretch(stop - self._placed, self.end, self._jump))
            self._placed = stop
            self._jump = 0.0

    def _run_time(self, number: float) -> float:
        return self._start + (number + self.missing_samples) / self.rate
