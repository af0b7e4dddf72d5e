"""Montages: the derivations that rules judge, and that the window and the report draw."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.streamer.electrodes import Side, bipolar_pairs, electrodes_of, position, side

FEWEST_PAIRS = 4
"""A bipolar montage needs this many derivations. With fewer, a headband would be paired across half the head."""
_NEAR = 0.7
"""In head radii: the distance to the next derivation along a chain, or to the one beside it in the next chain."""
_EARS = {"A1", "A2", "M1", "M2"}


@dataclass(frozen=True)
class Derivation:
    """One recorded channel, or the difference of two."""

    label: str
    channel: int
    """An index into the recorded channels."""
    reference: int | None = None
    """The index of the channel that is subtracted, if any."""

    @cached_property
    def side(self) -> Side | None:
        """The side of the head, or None if the label names no scalp electrode."""
        return side(self.label)


class Montage:
    """The derivations that a rule judges. Unlike a page of EEG, it leaves out no electrode.

    Args:
        recorded: The names of the measured channels.
        bipolar: Whether to derive the bipolar montage where the names allow it, or to take the channels as they are.
    """

    def __init__(self, recorded: Sequence[str], bipolar: bool) -> None:
        self.recorded = tuple(recorded)
        as_recorded = tuple(Derivation(name, index) for index, name in enumerate(recorded))
        self.derivations = _cover_all_electrodes(recorded) if bipolar else as_recorded
        self.is_recorded = self.derivations == as_recorded
        self.names = tuple(derivation.label for derivation in self.derivations)
        self.first = np.array([derivation.channel for derivation in self.derivations], dtype=np.int64)
        references = [-1 if derivation.reference is None else derivation.reference for derivation in self.derivations]
        self._references = np.array(references, dtype=np.int64)
        self.second = np.where(self._references < 0, self.first, self._references)
        """With ``first``, the two recorded channels of each derivation. They are equal where nothing is subtracted."""

    def apply(self, samples: Floats) -> Floats:
        """From (..., recorded channels) to (..., derivations), for anything that is linear in the signal."""
        rows = np.ascontiguousarray(samples).reshape(-1, samples.shape[-1])
        return _subtract(rows, self.first, self._references).reshape(*samples.shape[:-1], len(self.names))

    def sources(self, derivations: Iterable[int]) -> tuple[str, ...]:
        """The names of the recorded channels behind the derivations with these indices."""
        channels = {channel for index in derivations for channel in (self.first[index], self.second[index])}
        return tuple(self.recorded[channel] for channel in sorted(channels))

    @cached_property
    def adjacent(self) -> NDArray[np.float32]:
        """(derivations, derivations): 1 for neighbours, and otherwise 0.

        Two derivations are neighbours if they are near, if one is among the other's two nearest, or if one has no
        known position. A derivation is its own neighbour only if there is no other.
        """
        places = np.array([position(name) or (math.nan, math.nan) for name in self.names])
        distance = np.linalg.norm(places[:, None] - places, axis=-1)
        reach = np.fmax(np.sort(distance)[:, min(2, len(places) - 1)], _NEAR)
        adjacent = ~(distance > np.maximum(reach, reach[:, None]))
        np.fill_diagonal(adjacent, len(places) == 1)
        return np.asarray(adjacent, dtype=np.float32)


def is_recorded_bipolar(names: Sequence[str]) -> bool:
    """Whether the channels are bipolar already. Against one common reference, or the two ears, they are not."""
    references = {pair[1] for pair in map(electrodes_of, names) if len(pair) == 2}
    return len(references - _EARS) > 1


def longitudinal_chains(names: Sequence[str]) -> tuple[Derivation, ...]:
    """The longitudinal bipolar montage of referential channels, as far as their electrodes are there."""
    electrodes = [name.partition("-")[0] for name in names]
    return tuple(_between(electrodes, one, other) for one, other in bipolar_pairs(electrodes))


def _between(electrodes: Sequence[str], channel: int, reference: int) -> Derivation:
    return Derivation(f"{electrodes[channel]}-{electrodes[reference]}", channel, reference)


def _cover_all_electrodes(names: Sequence[str]) -> tuple[Derivation, ...]:
    """The longitudinal chains, then every other electrode against the nearest one in a chain.

    Any other channel is taken as it is. A channel that repeats the electrodes of an earlier one is left out.
    """
    pairs = bipolar_pairs(names)
    if len(pairs) < FEWEST_PAIRS:
        pairs = []
    derivations = [_between(names, one, other) for one, other in pairs]
    chained = {index: place for pair in pairs for index in pair if (place := position(names[index]))}
    seen = {frozenset(electrodes_of(names[index])) for index in chained}
    seen |= {frozenset(electrodes_of(derivation.label)) for derivation in derivations}
    for index, name in enumerate(names):
        electrodes = frozenset(electrodes_of(name))
        if electrodes and electrodes in seen:
            continue
        seen.add(electrodes)
        place = position(name)
        if chained and place and len(electrodes) == 1:
            _, nearest = min((math.dist(place, other_place), other) for other, other_place in chained.items())
            derivations.append(_between(names, index, nearest))
        else:
            derivations.append(Derivation(name, index))
    return tuple(derivations)


@compiled
def _subtract(rows: Floats, channels: Integers, references: Integers) -> Floats:
    derived = np.empty((len(rows), len(channels)))
    for row in range(len(rows)):
        for index in range(len(channels)):
            reference = rows[row, np.uint64(references[index])] if references[index] >= 0 else 0.0
            derived[row, index] = rows[row, np.uint64(channels[index])] - reference
    return derived
