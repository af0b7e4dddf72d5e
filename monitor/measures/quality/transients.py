"""Electrode pops and blinks, told by their shape and not by their size in microvolts."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.monitor.measures.dsp.lookback import Lookback
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.quality.artefacts import Artefact

_POP, _BLINK = Artefact.POP.value, Artefact.BLINK.value
_NEAR_THE_EYES = re.compile(r"fp|af", re.IGNORECASE)
_TICK = 1 / 102.4
"""Seconds. The lags below are in ticks, whatever the analysis rate."""
_PAST = 52
_POP_TICKS, _BLINK_TICKS = 256, 64
"""How long each stays flagged: a pop for as long as it lies in the measures' window."""


class Transients:
    def __init__(self, context: Context) -> None:
        channels = len(context.channels)
        self._tick, self._step = round(context.analysis.rate * _TICK), context.analysis.step_samples
        self._past = Lookback(_PAST * self._tick, channels)
        self._frontal = np.array([bool(_NEAR_THE_EYES.match(name)) for name in context.channels])
        self._last = np.full((2, channels), -math.inf)
        self._usual = np.zeros(channels)
        self._count = 0

    def update(self, signal: Floats) -> Integers:
        """The bits of ``Artefact`` for each step and channel."""
        x = self._past.extend(signal)
        flags = _scan(x, self._tick, self._step, self._count, self._frontal, self._usual, self._last)
        self._count += len(signal)
        return flags


@compiled
def _is_pop(x: Floats, t: int, c: int, tick: int) -> bool:
    """An edge of 40 ms, four times any other nearby, after which the level stays: a spike would come back."""
    edge = x[t, c] - x[t - 4 * tick, c]
    for lag in range(-32, 17):
        if not -4 < lag < 6 and not abs(edge) > 4 * abs(x[t + lag * tick, c] - x[t + (lag - 4) * tick, c]):
            return False
    return bool((x[t + 6 * tick, c] - x[t - 4 * tick, c]) / edge > 0.4)


@compiled
def _bump(x: Floats, t: int, c: int, tick: int) -> float:
    return float(abs(x[t, c] - (x[t - 20 * tick, c] + x[t + 20 * tick, c]) / 2))


@compiled
def _is_blink(x: Floats, t: int, c: int, tick: int, frontal: NDArray[np.bool_]) -> bool:
    """Round at the top, falling off to both sides, and three times the size that it has away from the eyes."""
    height, elsewhere, others = _bump(x, t, c, tick), 0.0, 0
    for other in range(len(frontal)):
        if not frontal[other]:
            elsewhere, others = elsewhere + _bump(x, t, other, tick), others + 1
    drop = max(abs(x[t, c] - x[t - 3 * tick, c]), abs(x[t, c] - x[t + 3 * tick, c]))
    flanks = (x[t, c] - x[t - 12 * tick, c]) * (x[t, c] - x[t + 12 * tick, c])
    return bool(drop < 0.3 * height and flanks > (0.3 * height) ** 2 and height * others >= 3 * elsewhere)


@compiled
def _scan(
    x: Floats, tick: int, step: int, count: int, frontal: NDArray[np.bool_], usual: Floats, last: Floats
) -> Integers:
    """``usual`` is each channel's ordinary bump; ``last`` holds the sample numbers of its last pop and blink."""
    past = _PAST * tick
    flags = np.zeros(((len(x) - past) // step, x.shape[1]), dtype=np.int64)
    for now in range(past, len(x)):
        number = count + now - past
        if number >= past and number % (2 * tick) == 0:
            seen, t = (number - past) // (2 * tick) + 1, now - 16 * tick
            for c in range(x.shape[1]):
                before = abs(x[t - 4 * tick, c] - x[t - 8 * tick, c]) + abs(x[t - 8 * tick, c] - x[t - 12 * tick, c])
                if abs(x[t, c] - x[t - 4 * tick, c]) > 2 * before and _is_pop(x, t, c, tick):
                    last[0, c] = number
                if frontal[c]:
                    height = _bump(x, now - 20 * tick, c, tick)
                    if seen > 100 and usual[c] > 0:
                        if height > 5 * usual[c] and _is_blink(x, now - 20 * tick, c, tick, frontal):
                            last[1, c] = number
                        height = min(height, 2 * usual[c])
                    if height > 0:
                        usual[c] += (height - usual[c]) / min(seen, 500)
        if (now - past + 1) % step == 0:
            for c in range(x.shape[1]):
                popped = number - last[0, c] < max(_POP_TICKS * tick, step)
                blinked = number - last[1, c] < max(_BLINK_TICKS * tick, step)
                flags[(now - past) // step, c] = _POP if popped else _BLINK * blinked
    return flags
