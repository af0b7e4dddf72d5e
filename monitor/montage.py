"""Montages: the derivations that rules judge, and that the window and the report draw."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.electrodes import (
    CHAINS,
    EARS,
    ContactName,
    Side,
    electrode,
    electrode_and_reference,
    electrodes_of,
    ends_of,
    position,
    side,
)
from entrowatch.streamer.kinds import contact_series

FEWEST_PAIRS = 4
"""A bipolar montage needs this many derivations. With fewer, a headband would be paired across half the head."""
_NEAR = 0.7
"""In head radii: the distance to the next derivation along a chain, or to the one beside it in the next chain."""
_FEWEST_FOR_A_REFERENCE = 3
"""An electrode that is only ever subtracted, and from this many recorded channels, is their shared reference."""
_LONGEST_SHAFT = 20
_GRID_ROW = 8
"""More contacts than a shaft can have are taken for a grid with rows of this length, which is the commonest."""
_TRANSVERSE_CHAINS = (
    ("F7", "Fp1", "Fp2", "F8"),
    ("F7", "F3", "Fz", "F4", "F8"),
    ("A1", "T7", "C3", "Cz", "C4", "T8", "A2"),
    ("P7", "P3", "Pz", "P4", "P8"),
    ("P7", "O1", "O2", "P8"),
)
"""From the front of the head to the back. Each runs from left to right."""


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
    """The derivations that a rule judges. Unlike a page of EEG, the bipolar montage leaves out no electrode.

    Args:
        recorded: The names of the measured channels.
        bipolar: Whether to derive the bipolar montage where the names allow it, or to take the channels as they are.
        contacts: Whether to derive ``contact_pairs`` instead.
    """

    def __init__(self, recorded: Sequence[str], bipolar: bool, contacts: bool = False) -> None:
        self.recorded = tuple(recorded)
        as_recorded = tuple(Derivation(name, index) for index, name in enumerate(recorded))
        derive = contact_pairs if contacts else _cover_all_electrodes
        self.derivations = derive(recorded) if bipolar or contacts else as_recorded
        self.is_recorded = self.derivations == as_recorded
        self.names = tuple(derivation.label for derivation in self.derivations)
        self.first = np.array([derivation.channel for derivation in self.derivations], dtype=np.int64)
        references = [-1 if derivation.reference is None else derivation.reference for derivation in self.derivations]
        self._references = np.array(references, dtype=np.int64)
        self.second = np.where(self._references < 0, self.first, self._references)
        """With ``first``, the two recorded channels of each derivation. They are equal where nothing is subtracted."""

    @staticmethod
    def named(name: str, recorded: Sequence[str]) -> "Montage":
        """The montage that a rule's key ``montage`` asks for."""
        return Montage(recorded, bipolar=name == "bipolar", contacts=name == "contacts")

    def apply(self, samples: Floats) -> Floats:
        """From (..., recorded channels) to (..., derivations), for anything that is linear in the signal."""
        rows = np.ascontiguousarray(samples).reshape(-1, samples.shape[-1])
        derived = np.empty((len(rows), len(self.names)))
        _subtract(rows, self.first, self._references, derived)
        return derived.reshape(*samples.shape[:-1], len(self.names))

    def sources(self, derivations: Iterable[int]) -> tuple[str, ...]:
        """The names of the recorded channels behind the derivations with these indices."""
        channels = {channel for index in derivations for channel in (self.first[index], self.second[index])}
        return tuple(self.recorded[channel] for channel in sorted(channels))

    def to_recorded(self, values: Floats) -> Floats:
        """From (steps, derivations) to (steps, recorded channels): the highest of the derivations that each lies in."""
        return values if self.is_recorded else np.asarray(np.fmax.reduce(values.take(self._containing, 1), axis=1))

    def from_recorded(self, values: Floats) -> Floats:
        """The reverse of ``to_recorded``, as far as there is one: the most that each derivation can have had."""
        return np.asarray(np.minimum(values[:, self.first], values[:, self.second]))

    def count_independent(self, chosen: NDArray[np.bool_]) -> Integers:
        """How many derivations are true in (..., derivations), if the largest group with a common electrode is one.

        One bad electrode disturbs every derivation that it lies in, so those do not confirm each other.
        """
        largest_group = (chosen @ self._electrodes).max(axis=-1, initial=1).astype(np.int64)
        return np.asarray(chosen.sum(axis=-1) - (largest_group - 1))

    @cached_property
    def _containing(self) -> Integers:
        """A column for each recorded channel, with the derivations that it lies in, repeated to fill the column."""
        rows = []
        for index, name in enumerate(self.recorded):
            row = np.flatnonzero((self.first == index) | (self.second == index)).tolist()
            # A channel that was left out as a repeat takes the values of its twin.
            twin = set(electrodes_of(name))
            rows.append(row or [number for number, label in enumerate(self.names) if twin <= set(electrodes_of(label))])
        width = max(map(len, rows))
        return np.array([(row * width)[:width] for row in rows], dtype=np.int64).T.copy()

    @cached_property
    def _electrodes(self) -> NDArray[np.float32]:
        """(derivations, electrodes): 1 where an electrode lies in a derivation. A shared reference is left out."""
        ends = [ends_of(name.partition("#")[0]) for name in self.names]
        is_referential = len({tuple(pair[1:]) for pair in ends if not EARS.intersection(pair[1:])}) <= 1
        if self.is_recorded and is_referential:
            return np.eye(len(ends), dtype=np.float32)
        ends = [[electrode(end) or end for end in pair] for pair in ends]
        uses = Counter(pair[-1] for pair, derived in zip(ends, self._references >= 0, strict=True) if not derived)
        references = {end for end, count in uses.items() if count >= _FEWEST_FOR_A_REFERENCE or end in EARS}
        electrodes = sorted({pair[0] for pair in ends} | ({end for pair in ends for end in pair} - references))
        return np.array([[end in pair for end in electrodes] for pair in ends], dtype=np.float32)

    @cached_property
    def sides(self) -> NDArray[np.bool_]:
        """(3, derivations): those on the left, those on the right, and all of them."""
        found = np.array([derivation.side or "" for derivation in self.derivations])
        return np.array([found == "left", found == "right", np.ones(len(found), dtype=bool)])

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
    return len(references - EARS) > 1


def longitudinal_chains(names: Sequence[str]) -> tuple[Derivation, ...]:
    """The longitudinal bipolar montage, as far as its electrodes are there. An absent electrode is stepped over.

    Only channels with the same reference are subtracted, as the reference would otherwise not cancel.
    """
    groups = _group_by_reference(names)
    pairs: list[tuple[int, int]] = []
    for chain in CHAINS:
        for group in groups:
            pairs += pairwise(group[name] for name in chain if name in group)
    return tuple(_between(names, one, other) for one, other in dict.fromkeys(pairs))


def transverse_chains(names: Sequence[str]) -> tuple[Derivation, ...]:
    """The transverse bipolar montage, as far as its electrodes are there. Only the midline is stepped over."""
    groups = _group_by_reference(names)
    derivations = []
    for chain in _TRANSVERSE_CHAINS:
        for group in groups:
            links = pairwise(name for name in chain if name in group or not name.endswith("z"))
            derivations += [
                _between(names, group[one], group[other]) for one, other in links if {one, other} <= set(group)
            ]
    return tuple(derivations)


def contact_pairs(names: Sequence[str]) -> tuple[Derivation, ...]:
    """Each contact against the next on its shaft, or in its row of a grid. An absent contact is stepped over.

    A channel without a partner is taken as it is. Beside contacts, scalp electrodes are left out.
    """
    all_series = contact_series(names)
    derivations = []
    for series in all_series:
        first = min(1, *series)  # Some count from 0.
        is_grid = max(series) - first >= _LONGEST_SHAFT
        for one, other in pairwise(series):
            if not is_grid or (one - first) // _GRID_ROW == (other - first) // _GRID_ROW:
                pair = _between(names, series[one], series[other])
                derivations.append(replace(pair, label=ContactName(pair.label)))
    paired = {index for pair in derivations for index in (pair.channel, pair.reference)}
    contacts = {index for series in all_series for index in series.values()}
    for index, name in enumerate(names):
        if index not in paired and (index in contacts or not (contacts and electrodes_of(name))):
            derivations.append(Derivation(name, index))
    return tuple(derivations)


@lru_cache(maxsize=64)
def find_derivation(names: tuple[str, ...], wanted: str) -> Derivation | None:
    """The channel, or the difference of two, that a user means by ``wanted``. None if ``names`` do not give it.

    Case and spelling do not matter: ``f7-t7`` is found among F7 and T3, and also among F7-A1 and T3-A1.
    """
    wanted = wanted.replace("–", "-").replace("−", "-")
    if (index := find_channel(wanted, names)) is not None:
        return Derivation(names[index], index)
    groups = _group_by_reference(names)
    for dash in (place for place, character in enumerate(wanted) if character == "-"):
        ends = wanted[:dash].strip(), wanted[dash + 1 :].strip()
        candidates = [[find_channel(end, names) for end in ends]]
        candidates += [[group.get(electrode(end) or "") for end in ends] for group in groups]
        for one, other in candidates:
            if one is not None and other is not None and one != other:
                return _own_difference(names, one, other)
    return None


def _own_difference(names: Sequence[str], channel: int, reference: int) -> Derivation:
    """Its label leaves out the channels' references only if they cancel."""
    first, second = (electrode_and_reference(names[index]) for index in (channel, reference))
    if first and second and first[1] == second[1]:
        return _between(names, channel, reference)
    return Derivation(f"{names[channel]}-{names[reference]}", channel, reference)


def _group_by_reference(names: Sequence[str]) -> list[dict[str, int]]:
    """For each shared reference, the index of every electrode's first channel."""
    already_bipolar = is_recorded_bipolar(names)
    groups: dict[str, dict[str, int]] = {}
    for index, name in enumerate(names):
        if (parts := electrode_and_reference(name)) is None:
            continue
        measured, reference = parts
        between_scalp_electrodes = len(electrodes_of(name)) == 2 and reference not in EARS
        between_ears = measured in EARS and reference in EARS
        if not between_ears and not (already_bipolar and between_scalp_electrodes):
            groups.setdefault(reference, {}).setdefault(measured, index)
    return list(groups.values())


def _between(names: Sequence[str], channel: int, reference: int) -> Derivation:
    label = "-".join(ends_of(names[index])[0] for index in (channel, reference))
    return Derivation(label, channel, reference)


def _cover_all_electrodes(names: Sequence[str]) -> tuple[Derivation, ...]:
    """The longitudinal chains, then every other electrode against the nearest one in a chain that shares its reference.

    An electrode on the midline can have a nearest one on each side, and then gets both.
    Any other channel is taken as it is. A channel that repeats the electrodes of an earlier one is left out.
    """
    derivations = list(longitudinal_chains(names))
    if len(derivations) < FEWEST_PAIRS:
        derivations = []
    chained = {index for one in derivations for index in (one.channel, one.reference) if index is not None}
    partners = {
        index: sorted(chained.intersection(group.values()))
        for group in _group_by_reference(names)
        for index in group.values()
    }
    seen = {frozenset(electrodes_of(derivation.label)) for derivation in derivations}
    for index, name in enumerate(names):
        electrodes = frozenset(electrodes_of(name))
        is_repeat = bool(electrodes) and electrodes in seen
        seen.add(electrodes)
        if is_repeat or index in chained:
            continue
        if partners.get(index):
            ranks = {partner: _rank_as_partner(name, names[partner]) for partner in partners[index]}
            best = min(ranks.values())
            derivations += [_between(names, index, partner) for partner, rank in ranks.items() if rank == best]
        else:
            derivations.append(Derivation(name, index))
    return tuple(derivations)


def _rank_as_partner(name: str, partner: str) -> tuple[float, float, float]:
    """The nearest comes first, then the more central. Left and right are therefore ranked alike."""
    here, (x, y) = (position(ends_of(each)[0]) or (math.nan, math.nan) for each in (name, partner))
    return round(math.dist(here, (x, y)), 6), round(abs(x), 6), round(abs(y), 6)


@compiled
def _subtract(rows: Floats, channels: Integers, references: Integers, derived: Floats) -> None:
    for row in range(len(rows)):
        for index in range(len(channels)):
            reference = rows[row, np.uint64(references[index])] if references[index] >= 0 else 0.0
            derived[row, index] = rows[row, np.uint64(channels[index])] - reference
