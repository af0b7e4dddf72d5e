"""From a sender's time stamps to run times, gaps and the true sampling frequency.

Run time counts samples, lost ones included, at the declared rate; stamps only say where samples are missing.
An unusually long interval is a gap if the stamps stay late after it, and a delay if they catch up. Only the
samples after such an interval wait for that verdict. How the stamps are cut into chunks changes nothing.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np

from entrowatch.streamer.items import Floats
from entrowatch.streamer.timing.jitter import PIECE_SECONDS, JitterModel, floor_of, learn_habits, units_per_second

RATE_TOLERANCE = 0.02
"""A true rate further than this share from the declared one is worth a warning."""
_OPENING, _LESSON, _MEMORY = 1.5, 4.0, 12.0
"""Seconds of samples: before the first habits are learnt, between two lessons, and learnt from."""
_EXACT_WAIT, _WAIT, _LONGEST_WAIT = 0.25, 0.75, 24.0
_LONGEST_GAP = 7 * 86400.0
_MOST_ANCHORS = 100_000


class Stretch(NamedTuple):
    """The next ``length`` samples are consecutive, and the first is at run time ``time``."""

    length: int
    time: float
    jump: float = 0.0
    """Seconds by which the sender's clock jumped just before them, with nothing lost."""


class Timeline:
    """Push the stamps of one connection or file in order; get back where their samples belong."""

    def __init__(self, rate: float, start: float = 0.0) -> None:
        self.rate, self._start = rate, start
        self.missing = 0
        """Samples lost in all gaps so far."""
        self.true_rate: float | None = None
        """Hz by the stamps; None in the first seconds, and where they say nothing."""
        self._habits, self._learnt = JitterModel.of_clock(1 / rate), False
        self._received = self._placed = 0
        self._lesson = math.inf
        self._previous = math.nan
        # Points are columns of (sample number, stamp). The past is shifted to line up with the present.
        self._past: list[Floats] = []
        self._waiting: Floats = np.empty((2, 0))
        self._stretches: list[Stretch] = []
        self._jump = self._set_back = 0.0
        self._anchors: list[tuple[float, float]] = []

    @property
    def end(self) -> float:
        """Run time at which the next sample is due."""
        return self._time_at(self._placed)

    @property
    def rate_is_off(self) -> bool:
        return self.true_rate is not None and abs(self.true_rate / self.rate - 1) > RATE_TOLERANCE

    def push(self, stamps: Floats, longest_gap: float = _LONGEST_GAP) -> list[Stretch]:
        """Place as many samples as can be, oldest first. A leap beyond ``longest_gap`` seconds is a clock jump."""
        if len(stamps):
            points = np.array((np.arange(self._received, self._received + len(stamps)), stamps), dtype=np.float64)
            before = np.concatenate(((self._previous,), points[1, :-1]))
            # A repeated, zero or non-finite stamp says nothing about its sample.
            telling = (points[1] != before) & (points[1] != 0) & (np.abs(points[1]) < 1e20)
            self._waiting = np.concatenate((self._waiting, points[:, telling]), axis=1)
            self._previous, self._received = points[1, -1], self._received + len(stamps)
        return self._advance(longest_gap, final=False)

    def flush(self, longest_gap: float = _LONGEST_GAP) -> list[Stretch]:
        """Place the samples that still wait, on the evidence there is. More may be pushed afterwards."""
        return self._advance(longest_gap, final=True)

    def time_of(self, stamp: float) -> float | None:
        """The run time of a moment on the sender's clock, such as a marker's; None if no stamp has told yet."""
        if not self._anchors:
            return None
        index = bisect.bisect_right(self._anchors, (stamp + self._habits.period / 2, math.inf))
        known, time = self._anchors[max(0, index - 1)]
        return time + (stamp - known) / self._habits.period / self.rate

    def _time_at(self, number: float) -> float:
        return self._start + (number + self.missing) / self.rate

    def _advance(self, longest_gap: float, final: bool) -> list[Stretch]:
        while self._waiting.shape[1]:
            number = self._waiting[0, 0]
            if not self._past:
                self._learnt, self._lesson = False, number + _OPENING * self.rate
                self._accept(1)
                self._anchor()
            elif number >= self._lesson:
                self._learn(self._recall(_MEMORY))
                self._lesson = number + min(number, _LESSON * self.rate)
                self._anchor()
            elif self._accept_usual():
                continue
            elif self._learnt:
                if not self._judge(longest_gap, final):
                    break
            elif final or self._received >= self._lesson:
                opening = self._waiting[:, self._waiting[0] < self._lesson]
                self._learn(np.concatenate((*self._past, opening), axis=1))
            else:
                break
        self._place(int(self._waiting[0, 0]) if self._waiting.shape[1] else self._received)
        stretches, self._stretches = self._stretches, []
        return stretches

    def _accept_usual(self) -> int:
        """Accept the points up to the next lesson or unusual interval; returns how many."""
        due = self._waiting[:, : self._waiting[0].searchsorted(self._lesson)]
        excess = self._excess(due)
        unusual = (excess > self._habits.late) | (excess < -self._habits.early)
        count = int(unusual.argmax()) if unusual.any() else len(unusual)
        self._accept(count)
        return count

    def _excess(self, points: Floats) -> Floats:
        steps = points - np.concatenate((self._past[-1][:, -1:], points[:, :-1]), axis=1)
        return np.asarray(steps[1] - steps[0] * self._habits.period)

    def _accept(self, count: int) -> None:
        if count:
            self._past.append(self._waiting[:, :count])
            self._waiting = self._waiting[:, count:]

    def _place(self, stop: int) -> None:
        if stop > self._placed:
            self._stretches.append(Stretch(stop - self._placed, self.end, self._jump))
            self._placed, self._jump = stop, 0.0

    def _recall(self, seconds: float) -> Floats:
        """The points of the last ``seconds``."""
        past = np.concatenate(self._past, axis=1)
        kept, wanted = past[0].searchsorted(past[0, -1] - np.array((_MEMORY, seconds)) * self.rate)
        self._past = [past[:, kept:]]
        return past[:, wanted:]

    def _learn(self, points: Floats) -> None:
        habits, self._learnt = learn_habits(points[0], points[1], self.rate), True
        self.true_rate = None
        if habits is None:  # only a leap that no jitter explains still counts
            period = self._habits.period
            self._habits = JitterModel(period, period * self.rate, math.inf, period * self.rate, steady=False)
            return
        self._habits = habits
        if habits.steady or points[0, -1] - points[0, 0] > _LESSON * self.rate:
            self.true_rate = units_per_second(habits.period, self.rate) / habits.period

    def _clock(self) -> tuple[float, float]:
        """The newest accepted sample's number, and the stamp that it would have without delay."""
        numbers, stamps = self._recall(2 * PIECE_SECONDS)
        return float(numbers[-1]), float(floor_of(stamps - (numbers - numbers[-1]) * self._habits.period))

    def _anchor(self) -> None:
        number, stamp = self._clock()
        del self._anchors[bisect.bisect_left(self._anchors, (stamp, -math.inf)) :]
        del self._anchors[:-_MOST_ANCHORS]
        self._anchors.append((stamp, self._time_at(number)))

    def _judge(self, longest_gap: float, final: bool) -> bool:
        """Decide what the unusual interval before the first waiting point was; False if it is too early."""
        habits, (number, stamp) = self._habits, self._clock()
        first, step = self._waiting[0, 0], float(self._excess(self._waiting[:, :1])[0]) / habits.period
        exact = habits.steady and abs(step - round(step)) < 0.01
        wait = (_EXACT_WAIT if exact else _WAIT) * self.rate
        while True:
            after = self._waiting[:, : self._waiting[0].searchsorted(first + wait)]
            delays = after[1] - stamp - (after[0] - number) * habits.period
            back = delays * math.copysign(1, step) <= habits.tolerance
            if back.any():
                self._pass_over(int(back.argmax()), delays)
                return True
            if self._received < first + wait and not final:
                return False
            half = len(delays) // 2
            unsettled = len(delays) < 3 or floor_of(delays[half:]) < floor_of(delays[:half]) - habits.tolerance
            if not unsettled or wait >= _LONGEST_WAIT * self.rate or self._received < first + wait:
                break
            wait *= 2
        changed_pace = len(delays) > 8 and np.mean(self._excess(after) > habits.late) > 0.5
        if exact or changed_pace:
            shift = float(delays.min() if step > 0 else delays[0])
        else:
            shift = float(min(floor_of(delays), delays[0]) if habits.steady and step > 0 else floor_of(delays))
        self._shift(shift, longest_gap)
        if changed_pace:
            self._past = []
        return True

    def _pass_over(self, count: int, delays: Floats) -> None:
        """Accept ``count`` stray points and the one that is on time again. Only a slight excursion is a lesson."""
        piece = PIECE_SECONDS * self.rate
        if (
            self._waiting[0, count] - self._waiting[0, 0] > piece
            or delays[: count + 1].min() < -piece * self._habits.period
        ):
            self._waiting, count = self._waiting[:, count:], 0
        self._accept(count + 1)

    def _shift(self, shift: float, longest_gap: float) -> None:
        """The stamps have moved for good, from the first waiting point on."""
        period = self._habits.period
        unit = units_per_second(period, self.rate)
        self._place(int(self._waiting[0, 0]))
        if shift < 0:
            self._set_back -= shift
            self._jump = shift / unit if self._waiting[1, 0] < self._past[-1][1, -1] else 0.0
        elif abs(shift - self._set_back) <= self._habits.tolerance or shift / unit > longest_gap:
            self._jump, self._set_back = shift / unit, 0.0
        else:
            # Over a long gap the declared rate is a better guide than a few seconds of jittery stamps.
            near = abs(period * self.rate / unit - 1) < RATE_TOLERANCE
            self.missing += round(shift * self.rate / unit if near else shift / period)
        self._past = [self._recall(_MEMORY) + np.array(((0.0,), (shift,)))]
        self._accept(1)
        self._anchor()
