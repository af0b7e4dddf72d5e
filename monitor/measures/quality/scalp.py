"""The electrodes behind a set of channels: where they lie, and the slow potential of each."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled
from entrowatch.streamer.electrodes import EARS, electrode_and_reference, position

SLOW_RATE_HZ = 25.6
"""The slow potentials have this sampling frequency."""
TINY = 1e-30
"""Added in running means, which would otherwise decay to denormal numbers on a flat channel. Those are slow."""
_BAND_HZ = (1.0, 5.0)
_MOST_CHANNELS_PER_ELECTRODE = 4
"""An electrode that is the reference of more channels than this is a shared reference."""


class Scalp:
    """The electrodes that the channels' labels name, by number.

    A channel links its electrode to its reference. Potentials can be compared only within a linked group. So
    referential and bipolar channels are treated alike, and different references are never mixed.
    """

    def __init__(self, channels: Sequence[str]) -> None:
        links = {index: ends for index, name in enumerate(channels) if (ends := electrode_and_reference(name))}
        self.names: list[str] = []
        self._groups: list[int] = []
        self._paths: list[tuple[int, int, int]] = []
        """For each electrode: an earlier electrode, and the channel and the sign to add to that one's potential."""
        for _, reference in links.values():
            if reference not in self.names:
                self._add_group(reference, links)
        self.places = {
            index: place for index, name in enumerate(self.names) if name not in EARS and (place := position(name))
        }
        """The x and y of each electrode on the scalp."""
        self.of_channel = np.full((len(channels), 2), -1, dtype=np.int64)
        """The two electrodes of each channel. An unknown electrode and a shared reference are -1."""
        references = [reference for _, reference in links.values()]
        for channel, (measured, reference) in links.items():
            self.of_channel[channel, 0] = self.names.index(measured)
            if references.count(reference) <= _MOST_CHANNELS_PER_ELECTRODE:
                self.of_channel[channel, 1] = self.names.index(reference)

    @property
    def paths(self) -> Integers:
        """(electrodes, 3): how to get each potential from an earlier one."""
        return np.array(self._paths, dtype=np.int64).reshape(-1, 3)

    def by_distance(self, place: tuple[float, float], linked_to: int | None = None) -> list[int]:
        """The electrodes on the scalp, nearest to ``place`` first. With ``linked_to``, only those of its group."""
        linked = [index for index in self.places if linked_to is None or self._groups[index] == self._groups[linked_to]]
        return sorted(linked, key=lambda index: math.dist(place, self.places[index]))

    def nearest(self, target: str, allowed: Callable[[float, float], bool], linked_to: int | None = None) -> int | None:
        """The electrode nearest to the position ``target``, among those whose x and y are ``allowed``."""
        candidates = self.by_distance(position(target) or (0.0, 0.0), linked_to)
        return next((index for index in candidates if allowed(*self.places[index])), None)

    def _add_group(self, root: str, links: dict[int, tuple[str, str]]) -> None:
        """Add ``root``, whose potential is taken as 0, and every electrode that the channels link to it."""
        first = len(self.names)
        self.names.append(root)
        self._paths.append((first, 0, 0))
        reached = first
        while reached < len(self.names):
            for channel, (measured, reference) in links.items():
                for known, other, sign in ((reference, measured, 1), (measured, reference, -1)):
                    if known == self.names[reached] and other not in self.names:
                        self.names.append(other)
                        self._paths.append((reached, channel, sign))
            reached += 1
        self._groups += [first] * (len(self.names) - first)


class SlowPotentials:
    """Filters channels to 1–5 Hz, and turns them into the electrodes' potentials at ``SLOW_RATE_HZ``."""

    def __init__(self, scalp: Scalp, rate: float) -> None:
        self.stride = round(rate / SLOW_RATE_HZ)
        """There is one potential for this many samples."""
        self._paths = scalp.paths
        self._weights = -np.expm1(-2 * np.pi * np.array(_BAND_HZ) / rate)
        self._filters = np.zeros((3, len(scalp.of_channel)))

    def update(self, signal: Floats, samples_done: int) -> Floats:
        """From the next (samples, channels) to (slow samples, electrodes)."""
        rows = (samples_done + len(signal)) // self.stride - samples_done // self.stride
        potentials = np.zeros((rows, len(self._paths)))
        _fill_potentials(signal, samples_done, self.stride, self._weights, self._filters, self._paths, potentials)
        return potentials


@compiled
def _fill_potentials(
    signal: Floats, done: int, stride: int, weights: Floats, filters: Floats, paths: Integers, potentials: Floats
) -> None:
    drift, smooth, smoother = filters[0], filters[1], filters[2]
    row = 0
    for sample in range(len(signal)):
        for channel in range(signal.shape[1]):
            value = signal[sample, channel] + TINY
            drift[channel] += weights[0] * (value - drift[channel])
            smooth[channel] += weights[1] * (value - drift[channel] + TINY - smooth[channel])
            smoother[channel] += weights[1] * (smooth[channel] - smoother[channel])
        if (done + sample + 1) % stride == 0:
            for electrode in range(len(paths)):
                earlier, channel, sign = paths[electrode, 0], paths[electrode, 1], paths[electrode, 2]
                potentials[row, electrode] = potentials[row, earlier] + sign * smoother[channel]
            row += 1
