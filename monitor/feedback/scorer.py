"""From steps to feedback scores. Like the rest of the engine, this is causal and has no clock."""

import heapq
import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np

from entrowatch.monitor.feedback.calibration import Calibration, CalibrationCollector
from entrowatch.monitor.feedback.protocol import Protocol, Rewarder
from entrowatch.monitor.feedback.settings import FeedbackSettings, ProtocolBlock
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Booleans, Floats, Integers
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.steps import Steps
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import list_names

RECALIBRATE = "recalibrate"
"""The action of the command that starts the calibration again."""
CHANNELS_NAMED = 6
"""A message names at most this many channels."""

State: TypeAlias = Literal["calibrating", "running", "artefact", "stale", "rest"]

_MEMORY_SECONDS = 10.0
_FIRST_JUDGEMENT_SECONDS = 5.0
"""Any sooner, a single blink would look like a lasting artefact."""
_LEAVE_OUT_MARGIN = 0.4
_TAKE_BACK_BELOW = 0.1
_SHORTEST_CALIBRATION_SECONDS = 10.0
"""A calibration whose block ends early is used if it has this much clean signal, or half of what it needed."""
_SHAM_MEMORY_SECONDS = 1800.0


@dataclass(frozen=True)
class Feedback:
    """The neurofeedback at one step, and one row of ``feedback.csv``."""

    time: float
    """Seconds from the first sample."""
    state: State
    """``calibrating``, ``running``, ``artefact``, ``stale`` or ``rest``. Only ``running`` has a score or a reward."""
    score: float = math.nan
    """The smoothed measure against the calibration, as a z-score or a percentile."""
    reward: bool = False
    """Whether the score is on the rewarded side of the threshold."""
    progress: float = math.nan
    """How much of the calibration is done, from 0 to 1. It is NaN in a run that was saved without it."""
    reason: str = ""
    """Why the feedback is paused, such as ``muscle on AF7, AF8``, or why no block is on. It is empty otherwise."""
    left_out: tuple[str, ...] = ()
    """The channels that do not count now, because of lasting artefacts or because they have no calibration."""
    block: str = ""
    """The name of the protocol's block. It is empty between blocks, and without a protocol."""
    block_number: int = 0
    """1 in the first block that was run, 2 in the second, and so on. It is 0 outside a block."""
    threshold: float = math.nan
    """The threshold in force. It is NaN in a run that was saved without it."""
    own_score: float = math.nan
    """The participant's own score, even under a sham and at rest. Do not show it to the participant."""
    blink: bool | None = None
    """Whether a blink on the forehead or an eye lead lies in the window. It is None while none could be seen."""
    muscle: int = 0
    """How many of the measured channels are flagged for muscle."""


@dataclass(frozen=True)
class Signal:
    """What a ``Scorer`` has to know about how its measure comes about."""

    definition: str
    """It tells this measure from another of the same name, in a saved calibration."""
    memory: float
    """The seconds for which an event bears on the measure."""
    sources: Booleans
    """(channels, recorded channels): whose artefacts spoil each channel, under the reference."""


def channel_indices(wanted: tuple[str, ...], channels: tuple[str, ...]) -> list[int]:
    """The indices of the ``wanted`` names among ``channels``, or every index if none is wanted."""
    indices = []
    for name in wanted:
        index = find_channel(name, channels)
        if index is None:
            raise InputError(f"setting feedback.channels: {name!r} is none of {', '.join(channels)}")
        indices.append(index)
    return list(dict.fromkeys(indices or range(len(channels))))


@lru_cache(maxsize=64)
def describe_artefacts(flags: tuple[int, ...], channels: tuple[str, ...]) -> str:
    """From the bits of ``Artefact`` for each channel to a text such as ``muscle on AF7, AF8; blink on AF8``."""
    parts = []
    for artefact in Artefact:
        names = [name for name, bits in zip(channels, flags, strict=True) if bits & artefact.value]
        if names:
            parts.append(f"{str(artefact.name).lower()} on {list_names(names, CHANNELS_NAMED)}")
    return "; ".join(parts)


class Scorer:
    """Smooths the measure, calibrates on its first clean values, and then scores it against them.

    Raises ``InputError`` if the settings name other ``channels``, or hold a calibration that does not cover them.
    """

    def __init__(
        self,
        settings: FeedbackSettings,
        analysis: Analysis,
        channels: tuple[str, ...],
        signal: Signal,
        protocol: Protocol,
    ) -> None:
        self.calibration: Calibration | None = None
        """The calibration in force, or None while one is being collected."""
        self._signal = signal
        self._settings = settings
        self._analysis = analysis
        self._protocol = protocol
        self._channels = tuple(map(str, channels))
        self._indices = channel_indices(settings.channels, channels)
        self._sources = signal.sources[self._indices]
        self._names = tuple(self._channels[index] for index in self._indices)
        count = len(self._names)
        self._weight = -math.expm1(-analysis.step_seconds / settings.smoothing) if settings.smoothing else 1.0
        self._withheld_bits = settings.withheld_bits
        self._block: ProtocolBlock | None = None
        self._block_number = 0
        self._is_sham = settings.is_sham(None)
        self._sham: Iterator[float] | None = itertools.cycle(settings.sham_scores) if settings.sham_scores else None
        self._clean_channels = CleanChannels(count, analysis.step_seconds) if settings.leaves_out_channels else None
        self._recalibration_times: list[float] = []
        """A heap with the earliest first."""
        self._paused_until = np.full(len(channels), -math.inf)
        self._last_flags = np.zeros(len(channels), np.int64)
        """For each channel, the artefacts that it last showed."""
        self._eye_leads: Sequence[str] = ()
        self._blink_until = -math.inf
        self._blind_until = -math.inf
        self._smoothed: Floats = np.full(count, np.nan)
        self._start_calibration(settings.calibration)
        if settings.saved_calibration is not None:
            self._reuse(Calibration.from_text(settings.saved_calibration))

    def recalibrate(self, time: float) -> None:
        """Calibrate anew, from one step after the run time ``time``.

        Live, a command can overtake samples that are held up, and on replay it cannot. Going by the time, with a
        margin for its rounding to a sample, gives the same scores in both.
        """
        heapq.heappush(self._recalibration_times, time + self._analysis.step_seconds)

    def update(
        self, steps: Steps, blinks: Sequence[bool | None] = (), eye_leads: Sequence[str] = ()
    ) -> tuple[Feedback, ...]:
        """``blinks`` says for each step whether the ``eye_leads`` show one, or None if they have no signal."""
        self._eye_leads = eye_leads
        values = steps[self._settings.measure].take(self._indices, axis=1)
        flags = steps["artefacts"].astype(np.int64)
        return tuple(map(self._step, steps.times.tolist(), values, flags, blinks or itertools.repeat(None)))

    def _step(self, time: float, values: Floats, flags: Integers, blink: bool | None) -> Feedback:
        self._follow_protocol(time)
        while self._recalibration_times and time > self._recalibration_times[0]:
            heapq.heappop(self._recalibration_times)
            self._start_calibration(self._settings.calibration)
        if blink is None:
            self._blind_until = time + self._signal.memory
        elif blink:
            self._blink_until = time + self._signal.memory
        blink = True if time <= self._blink_until else None if time <= self._blind_until else False
        reason = self._artefacts(time, values, flags & self._withheld_bits) or self._blinks(blink)
        state, reason, own_score = self._take_values(time, values, reason)
        threshold = self._rewarder.threshold if self._protocol.threshold is None else self._protocol.threshold
        if state == "running":
            score = self._shown_score(own_score)
            reward = self._rewarder.judge(score, threshold)
        else:
            score, reward = math.nan, False
            self._rewarder.interrupt()
        return Feedback(
            time=time,
            state=state,
            score=score,
            reward=reward,
            progress=1.0 if self.calibration else self._collector.progress,
            reason=reason,
            left_out=self._left_out,
            block=self._block.name if self._block else "",
            block_number=self._block_number,
            threshold=threshold,
            own_score=own_score,
            blink=blink,
            muscle=int(np.count_nonzero(flags & Artefact.MUSCLE.value)),
        )

    def _follow_protocol(self, time: float) -> None:
        self._protocol.advance(time)
        if self._protocol.number == self._block_number:
            return
        if self._kind == "calibration" and self.calibration is None:
            seconds = self._collector.gathered * self._analysis.step_seconds
            if self._collector.gathered > 1 and (
                seconds >= _SHORTEST_CALIBRATION_SECONDS or self._collector.progress >= 0.5
            ):
                self._adopt(*self._collector.result())
        self._block = block = self._protocol.block
        self._block_number = self._protocol.number
        self._is_sham = self._settings.is_sham(block)
        self._rewarder.interrupt()
        if not self._settings.sham_scores:
            self._sham = None
        if block and block.kind == "calibration":
            self._start_calibration(block.duration or self._settings.calibration)

    @property
    def _kind(self) -> str:
        """That of the block. Between blocks there is rest, and without a protocol there is feedback."""
        return self._block.kind if self._block else "rest" if self._settings.blocks else "feedback"

    def _artefacts(self, time: float, values: Floats, flags: Integers) -> str:
        """Choose the channels to use, and describe the artefacts on those and on their reference, if there are any."""
        if flags.any():
            # An artefact affects the measure for as long as it lies in the window.
            self._paused_until[flags > 0] = time + self._analysis.window
            np.copyto(self._last_flags, flags, where=flags > 0)
        is_flagged = time <= self._paused_until
        has_artefact = self._sources @ is_flagged
        if self._clean_channels and not (lacks_value := ~np.isfinite(values)).all():
            self._use(self._clean_channels.update(has_artefact | lacks_value, self._candidates))
        if not has_artefact[self._used].any():
            return ""
        pausing_flags = self._last_flags * (is_flagged & (self._used @ self._sources))
        return describe_artefacts(tuple(pausing_flags.tolist()), self._channels)

    def _blinks(self, blink: bool | None) -> str:
        """Why the eyes pause the feedback, if they do. Leads that have died must not let blinks earn rewards."""
        if blink is False or not (self._eye_leads and self._settings.withholds_any_blink):
            return ""
        leads = list_names(self._eye_leads, CHANNELS_NAMED)
        return f"blink on {leads}" if blink else f"no signal on {leads}, where blinks are looked for"

    def _take_values(self, time: float, values: Floats, reason: str) -> tuple[State, str, float]:
        """Smooth and calibrate, unless there is a ``reason`` to pause. Returns the state, its reason and the score."""
        lacking = self._used & ~np.isfinite(values)
        is_clean = not reason and not lacking.any()
        if is_clean:
            self._smooth(np.where(self._used, values, np.nan))
        score = self._score(_mean_of_channels(self._smoothed[self._used])) if is_clean else math.nan
        if self._kind == "rest":
            return "rest", self._protocol.why_idle, score
        if reason:
            return "artefact", reason, score
        if not is_clean and (self.calibration or self._collector.progress):
            names = list_names(self._names_of(lacking), CHANNELS_NAMED)
            return "artefact", f"no value of {self._settings.measure} on {names}", score
        if self.calibration:
            return "running", "", score
        if is_clean:
            self._calibrate(time)
        return "calibrating", "", score

    def _shown_score(self, own_score: float) -> float:
        """Without scores from another run, a sham plays the participant's own backwards, so that it has no jump."""
        if not self._is_sham:
            self._own_scores.append(own_score)
            return own_score
        if self._sham is None:
            calibration = map(self._score, self._baseline_in_use().values)
            self._sham = itertools.cycle(reversed([*calibration, *self._own_scores]))
        return next(self._sham)

    def _names_of(self, mask: Booleans) -> tuple[str, ...]:
        return tuple(itertools.compress(self._names, mask.tolist()))

    def _smooth(self, values: Floats) -> None:
        """A channel that is left out has NaN, and starts afresh when it is taken back."""
        smoothed = self._smoothed + self._weight * (values - self._smoothed)
        self._smoothed = np.where(np.isnan(smoothed), values, smoothed)

    def _start_calibration(self, seconds: float) -> None:
        count = len(self._names)
        steps = max(2, round(seconds / self._analysis.step_seconds))
        self.calibration = None
        self._collector = CalibrationCollector(steps, count)
        self._rewarder = Rewarder(self._settings, self._analysis.step_seconds)
        self._own_scores: deque[float] = deque(maxlen=round(_SHAM_MEMORY_SECONDS / self._analysis.step_seconds))
        self._smoothed.fill(np.nan)
        self._candidates = np.ones(count, np.bool_)
        """The channels that can be used. After the calibration, they are those that it covers."""
        self._used = self._candidates
        self._left_out: tuple[str, ...] = ()
        self._baseline: _Baseline | None = None
        """That of the channels in use. It is made when it is first needed."""

    def _calibrate(self, time: float) -> None:
        self._collector.add(self._smoothed)
        if self._collector.progress >= 1:
            self._adopt(*self._collector.result())
            if self._kind == "calibration":
                self._protocol.end_block(time)

    def _reuse(self, saved: Calibration) -> None:
        columns = {index: find_channel(name, saved.channels) for index, name in enumerate(self._names)}
        found = {index: column for index, column in columns.items() if column is not None}
        lacking = [self._names[index] for index in columns if index not in found]
        if not found or (lacking and not self._settings.leaves_out_channels):
            raise InputError(
                f"setting feedback.calibration_file: it covers {list_names(saved.channels, CHANNELS_NAMED)},"
                f" and not {list_names(lacking, CHANNELS_NAMED)}"
            )
        self._adopt(list(found), saved.values[:, list(found.values())])

    def _adopt(self, indices: Sequence[int], values: Floats) -> None:
        """Score against these (steps, channels) from now on. ``indices`` are those channels, in rising order."""
        self._candidates = np.isin(np.arange(len(self._names)), indices)
        names = self._names_of(self._candidates)
        self.calibration = Calibration(self._signal.definition, self._settings.smoothing, self._analysis, names, values)
        self._use(self._candidates & self._used)

    def _use(self, channels: Booleans) -> None:
        if (channels != self._used).any():
            self._used = channels
            self._left_out = self._names_of(~channels)
            self._baseline = None

    def _baseline_in_use(self) -> "_Baseline":
        assert self.calibration is not None
        if self._baseline is None:
            self._baseline = _Baseline(self.calibration.values[:, self._used[self._candidates]])
        return self._baseline

    def _score(self, value: float) -> float:
        return self._baseline_in_use().score(value, self._settings.scale) if self.calibration else math.nan


class CleanChannels:
    """Leaves out a channel that would have paused the feedback at far more of the recent steps than the cleanest.

    It is taken back when that fraction is small again. So a brief artefact still pauses the feedback, and so does a
    lasting one on all channels.
    """

    def __init__(self, channels: int, step_seconds: float) -> None:
        self._step_seconds = step_seconds
        self._steps = 0
        self._fractions = np.zeros(channels)
        self._left_out = np.zeros(channels, np.bool_)

    def update(self, is_spoilt: Booleans, candidates: Booleans) -> Booleans:
        """Take whether each channel is spoilt at the next step, and return which ``candidates`` to use: one or more."""
        self._steps += 1
        weight = min(1.0, max(1 / self._steps, self._step_seconds / _MEMORY_SECONDS))
        self._fractions += weight * (is_spoilt - self._fractions)
        if self._steps * self._step_seconds < _FIRST_JUDGEMENT_SECONDS:
            return candidates
        cleanest = self._fractions[candidates].min()
        self._left_out &= self._fractions > _TAKE_BACK_BELOW
        self._left_out |= self._fractions > cleanest + _LEAVE_OUT_MARGIN
        if self._left_out[candidates].all():
            self._left_out &= self._fractions > cleanest
        return candidates & ~self._left_out


class _Baseline:
    """The distribution of the mean of some channels, from their calibration as (steps, channels)."""

    def __init__(self, values: Floats) -> None:
        self.values = [_mean_of_channels(row) for row in values]
        self._sorted = np.sort(self.values)
        self._mean = float(self._sorted.mean())
        self._deviation = float(self._sorted.std(ddof=1))

    def score(self, value: float, scale: Literal["z", "percentile"]) -> float:
        if scale == "percentile":
            return 100 * int(self._sorted.searchsorted(value)) / len(self._sorted)
        return (value - self._mean) / self._deviation if self._deviation else math.nan


def _mean_of_channels(values: Floats) -> float:
    """It is rounded alike however the values lie in memory, so that a saved calibration gives the very same scores."""
    return math.fsum(values.tolist()) / len(values)
