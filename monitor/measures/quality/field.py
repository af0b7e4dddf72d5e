"""Artefacts that are recognised by their field, which is how a wave is spread over the scalp.

Nothing here depends on the unit, the reference or a person's usual amplitude. So it also works in somebody who blinks
all the time. The positions come from the channels' labels.
"""

import math
from itertools import combinations

import numpy as np

from entrowatch.monitor.measures.compiled import Booleans, Floats, Integers, compiled
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.quality.eye_movements import EyeMovements
from entrowatch.monitor.measures.quality.scalp import SLOW_RATE_HZ, TINY, Scalp, SlowPotentials

_BLINK_HOLD_SECONDS = 0.3
_POP_HOLD_SECONDS = 2.5
"""A bad electrode stays flagged for as long as it lies in the measures' window."""
# Compiled code needs the flags as plain integers.
_BLINK = Artefact.BLINK.value
_POP = Artefact.POP.value

_MEMORY_SECONDS = 0.6
_NEIGHBOURS = 4
_NEIGHBOUR_PAIRS = math.comb(_NEIGHBOURS, 2)
_FEWEST_NEIGHBOURS = 3
_FURTHEST_NEIGHBOUR = 0.9
"""In head radii."""
_POWER_RATIO = 25.0
"""An electrode is bad if it differs this much more from every neighbour than they differ from each other."""


class FieldArtefacts:
    """Flags ``BLINK`` where an eye movement dominates, and ``POP`` on an electrode unlike all its neighbours."""

    def __init__(self, context: Context) -> None:
        scalp = Scalp(context.channels)
        analysis = context.analysis
        self._potentials = SlowPotentials(scalp, analysis.rate)
        self._eyes = EyeMovements(scalp)
        self._electrodes = BadElectrodes(scalp)
        self.sees_eyes = self._eyes.is_possible
        """Whether there are enough electrodes to recognise eye movements."""
        covered = list(set(self._eyes.beside_the_eyes) & set(self._electrodes.watched))
        self.beside_the_eyes = np.asarray(np.isin(scalp.of_channel, covered).any(axis=1))
        """The channels on which a sudden step is usually a saccade, so that only its field can show a pop."""
        self._of_channel = scalp.of_channel
        self._step = analysis.step_samples
        holds = (_BLINK_HOLD_SECONDS, _POP_HOLD_SECONDS)
        self._hold_samples = np.array([max(round(seconds * analysis.rate), self._step) for seconds in holds])
        self._last_seen = np.full((2, len(scalp.names)), -math.inf)
        self._samples_done = 0

    def update(self, signal: Floats) -> Integers:
        """The (steps, channels) bits of ``Artefact`` for the next (samples, channels) at the analysis rate."""
        flags = np.zeros((len(signal) // self._step, signal.shape[1]), dtype=np.int64)
        if self.sees_eyes or len(self._electrodes.watched):
            potentials = self._potentials.update(signal, self._samples_done)
            eyes = self._eyes.update(potentials)
            bad = self._electrodes.update(potentials)
            timing = (self._samples_done, self._potentials.stride, self._step)
            _flag_channels(flags, eyes, bad, self._of_channel, self._last_seen, self._hold_samples, timing)
        self._samples_done += len(signal)
        return flags


@compiled
def _flag_channels(
    flags: Integers,
    eyes: Booleans,
    bad: Booleans,
    of_channel: Integers,
    last_seen: Floats,
    hold_samples: Integers,
    timing: tuple[int, int, int],
) -> None:
    """Fill ``flags``. ``last_seen`` holds the sample numbers of each electrode's last eye movement and fault."""
    done, stride, step = timing
    row = 0
    for index in range(len(flags)):
        end = done + (index + 1) * step
        while row < end // stride - done // stride:
            number = (done // stride + row + 1) * stride
            for electrode in range(eyes.shape[1]):
                if eyes[row, electrode]:
                    last_seen[0, electrode] = number
                elif bad[row, electrode]:
                    last_seen[1, electrode] = number
            row += 1
        for channel in range(len(of_channel)):
            for side in range(2):
                electrode = of_channel[channel, side]
                if electrode >= 0 and end - last_seen[0, electrode] < hold_samples[0]:
                    flags[index, channel] |= _BLINK
                if electrode >= 0 and end - last_seen[1, electrode] < hold_samples[1]:
                    flags[index, channel] |= _POP


class BadElectrodes:
    """Tells which electrodes have slow waves that their neighbours do not follow."""

    def __init__(self, scalp: Scalp) -> None:
        numbers: dict[tuple[int, ...], int] = {}
        rows = []
        for electrode, place in scalp.places.items():
            others = [other for other in scalp.by_distance(place, electrode) if other != electrode][:_NEIGHBOURS]
            near = [other for other in others if math.dist(place, scalp.places[other]) <= _FURTHEST_NEIGHBOUR]
            if len(near) < _FEWEST_NEIGHBOURS:
                continue
            # With three neighbours, pairs are repeated to fill the row.
            own = ([(electrode, other) for other in near] * 2)[:_NEIGHBOURS]
            theirs = (list(combinations(near, 2)) * 2)[:_NEIGHBOUR_PAIRS]
            rows.append([electrode, *(numbers.setdefault(tuple(sorted(pair)), len(numbers)) for pair in own + theirs)])
        self._pairs = np.array(list(numbers), dtype=np.int64).reshape(-1, 2)
        self._rows = np.array(rows, dtype=np.int64).reshape(-1, 1 + _NEIGHBOURS + _NEIGHBOUR_PAIRS)
        """An electrode, the numbers of its pairs with its neighbours, and those of their pairs with each other."""
        self.watched = self._rows[:, 0]
        """The electrodes that have enough neighbours to be judged."""
        self._powers = np.zeros(len(self._pairs))

    def update(self, potentials: Floats) -> Booleans:
        """For slow potentials (samples, electrodes), where an electrode is bad."""
        is_bad = np.zeros(potentials.shape, dtype=bool)
        _find_bad(potentials, self._pairs, self._rows, self._powers, is_bad)
        return is_bad


@compiled
def _find_bad(potentials: Floats, pairs: Integers, rows: Integers, powers: Floats, is_bad: Booleans) -> None:
    """Fill in ``is_bad``. ``powers`` is the running power of each pair's difference."""
    weight = 1 / (_MEMORY_SECONDS * SLOW_RATE_HZ)
    for sample in range(len(potentials)):
        for pair in range(len(pairs)):
            difference = potentials[sample, pairs[pair, 0]] - potentials[sample, pairs[pair, 1]]
            powers[pair] += weight * (difference**2 + TINY**2 - powers[pair])
        for row in range(len(rows)):
            own = math.inf
            for column in range(1, 1 + _NEIGHBOURS):
                own = min(own, powers[rows[row, column]])
            agreeing = 0
            for column in range(1 + _NEIGHBOURS, rows.shape[1]):
                agreeing += own > _POWER_RATIO * powers[rows[row, column]]
            # Half of the neighbours' pairs are enough, as one of the neighbours may be bad too.
            is_bad[sample, rows[row, 0]] = 2 * agreeing >= _NEIGHBOUR_PAIRS
