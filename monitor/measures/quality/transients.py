"""Detects electrode pops and blinks by their shape, so that their size in microvolts does not matter.

Lengths of time are in ticks of 1 / 102.4 s, or about 10 ms, whatever the analysis rate is. In the compiled functions,
``x`` is the (samples, channels) signal, ``t`` is one of its rows, and ``tick`` is the number of samples in a tick.
"""

import math
import re

import numpy as np

from entrowatch.monitor.measures.compiled import Booleans, Floats, Integers, compiled, subroutine
from entrowatch.monitor.measures.measure import Context, Lookback
from entrowatch.monitor.measures.quality.artefacts import Artefact

# Compiled code needs the flags as plain integers.
_POP = Artefact.POP.value
_BLINK = Artefact.BLINK.value

_TICK_SECONDS = 1 / 102.4
_HISTORY_TICKS = 52
_CHECK_EVERY_TICKS = 2

_EDGE_TICKS = 4
"""The edge of a pop rises within this time."""
_POP_BEFORE_TICKS = 32
_POP_AFTER_TICKS = 16
_POP_SETTLING_TICKS = 6
_POP_EDGE_RATIO = 4
_POP_REMAINING_FRACTION = 0.4
_POP_HOLD_TICKS = 256
"""A pop stays flagged for as long as it lies in the measures' window."""

_FRONTAL_NAME = re.compile(r"fp|af", re.IGNORECASE)
_BLINK_TOP_TICKS = 3
_BLINK_FLANK_TICKS = 12
_BLINK_BASE_TICKS = 20
"""The top, the flanks and the base of a blink are looked at this far to either side of its peak."""
_BLINK_DROP_FRACTION = 0.3
_BLINK_TO_OTHER_CHANNELS = 3
_BLINK_TO_USUAL_HEIGHT = 5
_BLINK_HOLD_TICKS = 64
_USUAL_HEIGHT_MIN_CHECKS = 100
_USUAL_HEIGHT_MAX_CHECKS = 500
"""A channel's usual bump height is a running mean over this many checks. It is trusted after the minimum above."""
_USUAL_HEIGHT_MAX_RATIO = 2
"""A bump enters that mean as at most this multiple of it, so that blinks hardly raise it."""


class TransientDetector:
    """Flags electrode pops in all channels, and with ``finds_blinks`` also blinks in the channels near the eyes."""

    def __init__(self, context: Context, finds_blinks: bool) -> None:
        channels = len(context.channels)
        self._tick = round(context.analysis.rate * _TICK_SECONDS)
        self._step = context.analysis.step_samples
        self._lookback = Lookback(_HISTORY_TICKS * self._tick, channels)
        self._is_frontal = np.array([finds_blinks and bool(_FRONTAL_NAME.match(name)) for name in context.channels])
        self._usual_heights = np.zeros(channels)
        self._last_pops = np.full(channels, -math.inf)
        self._last_blinks = np.full(channels, -math.inf)
        self._samples_done = 0

    def update(self, signal: Floats) -> Integers:
        """The (steps, channels) bits of ``Artefact`` for the next (samples, channels) at the analysis rate."""
        flags = np.zeros((len(signal) // self._step, signal.shape[1]), dtype=np.int64)
        _find_transients(
            self._lookback.extend(signal),
            self._tick,
            self._step,
            self._samples_done,
            self._is_frontal,
            self._usual_heights,
            self._last_pops,
            self._last_blinks,
            flags,
        )
        self._samples_done += len(signal)
        return flags


@subroutine
def _rise(x: Floats, t: int, channel: int, tick: int) -> float:
    """The change of the signal over the 40 ms up to ``t``."""
    return float(x[t, channel] - x[t - _EDGE_TICKS * tick, channel])


@subroutine
def _is_pop(x: Floats, t: int, channel: int, tick: int) -> bool:
    """A pop is an edge four times as large as any other nearby, after which the level stays. A spike would return."""
    edge = _rise(x, t, channel, tick)
    for lag in range(-_POP_BEFORE_TICKS, _POP_AFTER_TICKS + 1):
        if -_EDGE_TICKS < lag < _POP_SETTLING_TICKS:
            continue
        if not abs(edge) > _POP_EDGE_RATIO * abs(_rise(x, t + lag * tick, channel, tick)):
            return False
    remaining = x[t + _POP_SETTLING_TICKS * tick, channel] - x[t - _EDGE_TICKS * tick, channel]
    return bool(remaining / edge > _POP_REMAINING_FRACTION)


@subroutine
def _bump_height(x: Floats, t: int, channel: int, tick: int) -> float:
    """How far the signal at ``t`` is from the mean of its values 0.2 s before and after."""
    base = (x[t - _BLINK_BASE_TICKS * tick, channel] + x[t + _BLINK_BASE_TICKS * tick, channel]) / 2
    return float(abs(x[t, channel] - base))


@subroutine
def _is_blink(x: Floats, t: int, channel: int, tick: int, is_frontal: Booleans) -> bool:
    """A blink has a round top, falls off to both sides, and is three times as high as it is away from the eyes."""
    height = _bump_height(x, t, channel, tick)
    other_heights = 0.0
    other_channels = 0
    for other in range(len(is_frontal)):
        if not is_frontal[other]:
            other_heights += _bump_height(x, t, other, tick)
            other_channels += 1
    peak = x[t, channel]
    top = _BLINK_TOP_TICKS * tick
    flank = _BLINK_FLANK_TICKS * tick
    drop = _BLINK_DROP_FRACTION * height
    has_round_top = max(abs(peak - x[t - top, channel]), abs(peak - x[t + top, channel])) < drop
    falls_on_both_sides = (peak - x[t - flank, channel]) * (peak - x[t + flank, channel]) > drop**2
    is_near_the_eyes = height * other_channels >= _BLINK_TO_OTHER_CHANNELS * other_heights
    return bool(has_round_top and falls_on_both_sides and is_near_the_eyes)


@compiled
def _find_transients(
    x: Floats,
    tick: int,
    step: int,
    samples_done: int,
    is_frontal: Booleans,
    usual_heights: Floats,
    last_pops: Floats,
    last_blinks: Floats,
    flags: Integers,
) -> None:
    """Fill in ``flags``. ``x`` starts with the history. ``last_pops`` and ``last_blinks`` hold sample numbers."""
    history = _HISTORY_TICKS * tick
    check_interval = _CHECK_EVERY_TICKS * tick
    edge = _EDGE_TICKS * tick
    channels = x.shape[1]
    for now in range(history, len(x)):
        sample_number = samples_done + now - history
        if sample_number >= history and sample_number % check_interval == 0:
            checks = (sample_number - history) // check_interval + 1
            pop_at = now - _POP_AFTER_TICKS * tick
            blink_at = now - _BLINK_BASE_TICKS * tick
            for channel in range(channels):
                # This quick test rules out most samples before the slower one is needed.
                rises_before = abs(_rise(x, pop_at - edge, channel, tick))
                rises_before += abs(_rise(x, pop_at - 2 * edge, channel, tick))
                is_sudden = abs(_rise(x, pop_at, channel, tick)) > _POP_EDGE_RATIO / 2 * rises_before
                if is_sudden and _is_pop(x, pop_at, channel, tick):
                    last_pops[channel] = sample_number
                if is_frontal[channel]:
                    height = _bump_height(x, blink_at, channel, tick)
                    usual = usual_heights[channel]
                    if checks > _USUAL_HEIGHT_MIN_CHECKS and usual > 0:
                        is_high = height > _BLINK_TO_USUAL_HEIGHT * usual
                        if is_high and _is_blink(x, blink_at, channel, tick, is_frontal):
                            last_blinks[channel] = sample_number
                        height = min(height, _USUAL_HEIGHT_MAX_RATIO * usual)
                    if height > 0:
                        usual_heights[channel] += (height - usual) / min(checks, _USUAL_HEIGHT_MAX_CHECKS)
        if (now - history + 1) % step == 0:
            step_index = (now - history) // step
            for channel in range(channels):
                if sample_number - last_pops[channel] < max(_POP_HOLD_TICKS * tick, step):
                    flags[step_index, channel] = _POP
                elif sample_number - last_blinks[channel] < max(_BLINK_HOLD_TICKS * tick, step):
                    flags[step_index, channel] = _BLINK
