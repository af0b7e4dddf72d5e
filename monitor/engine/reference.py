"""The reference that ``analysis.reference`` gives the measures. The filters are linear, so it is applied after them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Booleans, Floats, is_any
from entrowatch.monitor.measures.measure import Block
from entrowatch.monitor.measures.quality.artefacts import NO_SIGNAL, UNUSABLE
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.electrodes import EARS, electrodes_of, position
from entrowatch.streamer.errors import InputError

_NEIGHBOURS = 4
_LEFT_OUT_SECONDS = 10.0
"""A channel stays out of the average for this long after a fault, so that one which flickers does so too."""


def make_reference(analysis: Analysis, channels: Sequence[str]) -> "AverageReference | FixedReference":
    """The reference for one gapless stretch. Without one in the settings, every channel stays as it is."""
    wanted = analysis.reference or {}
    if isinstance(wanted, Mapping):
        return FixedReference(wanted, channels)
    keyword = wanted[0].lower() if len(wanted) == 1 else ""
    if keyword == "average":
        return AverageReference(len(channels))
    if keyword == "laplacian":
        return FixedReference(_nearest_neighbours(channels), channels)
    return FixedReference(dict.fromkeys(channels, wanted), channels)


def require_reference(analysis: Analysis, channels: Sequence[str]) -> None:
    """Raise ``InputError`` if these channels do not give the reference."""
    if not analysis.reference:
        return
    reference = make_reference(analysis, channels)
    if reference.absent:
        raise InputError(
            f"setting analysis.reference: {reference.absent[0]!r} is not average or laplacian, and is none of the"
            f" measured channels {', '.join(channels)}"
        )
    if not reference.is_possible:
        raise InputError(
            f"setting analysis.reference: it leaves no signal on {', '.join(channels)}. Measure more channels, and"
            " choose among them with feedback.channels. A Laplacian needs five with 10–20 labels"
        )


def _nearest_neighbours(channels: Sequence[str]) -> dict[str, Sequence[str]]:
    """The four nearest electrodes on the scalp. A channel that has no such place, or too few of them, gets none."""
    on_scalp = [name for name in channels if len(set(electrodes_of(name)) - EARS) == 1]
    places = {name: position(name) or (0.0, 0.0) for name in on_scalp}
    neighbours: dict[str, Sequence[str]] = dict.fromkeys(channels, ())
    for name in on_scalp if len(on_scalp) > _NEIGHBOURS else ():
        # Electrodes that are equally far are taken together, so that left and right are treated alike.
        distances = {other: round(math.dist(places[name], places[other]), 6) for other in on_scalp if other != name}
        reach = sorted(distances.values())[_NEIGHBOURS - 1]
        neighbours[name] = [other for other, distance in distances.items() if distance <= reach]
    return neighbours


class FixedReference:
    """Subtracts from some channels the mean of others. There is no value while one of those has no signal."""

    def __init__(self, references: Mapping[str, Sequence[str]], channels: Sequence[str]) -> None:
        named = dict.fromkeys(name for channel, others in references.items() for name in (channel, *others))
        indices = {name: index for name in named if (index := find_channel(name, channels)) is not None}
        self.absent = [name for name in named if name not in indices]
        """The names that match no channel."""
        self._weights = np.eye(len(channels))
        """(recorded channels, channels)"""
        for channel in references.keys() & indices.keys():
            others = references[channel]
            if others and all(name in indices for name in others):
                rows = sorted({indices[name] for name in others})
                self._weights[rows, indices[channel]] -= 1 / len(rows)
            else:
                self._weights[:, indices[channel]] = 0
        self._has_signal = self._weights.any(axis=0)
        self.is_possible = bool(self._has_signal.any())
        self.sources: Booleans = (self._weights != 0).T | np.eye(len(channels), dtype=np.bool_)
        """(channels, recorded channels): whose artefacts spoil each channel."""

    def __call__(self, block: Block) -> Block:
        valid_seconds = np.where(self.sources, block.valid_seconds[:, None], np.inf).min(axis=2) * self._has_signal
        signal, coefficients = (_by_step(block, each) @ self._weights for each in (block.signal, block.coefficients))
        return _with_signal(block, signal, coefficients, valid_seconds)


class AverageReference:
    """Subtracts the mean of the usable channels. When those change, the signal goes on without a step.

    Only when a channel loses its signal do the measures' windows have to fill again. That is known too late to keep
    its fall, which can be many millivolts, out of the average.
    """

    absent: Sequence[str] = ()

    def __init__(self, channels: int) -> None:
        self.is_possible = channels > 1
        self.sources: Booleans = np.eye(channels, dtype=np.bool_)
        """Each channel's share of the average is too small for its artefacts to count against the others."""
        self._last_faults = np.full(channels, -math.inf)
        self._weights = np.full(channels, 1 / channels)
        self._last_sample = np.zeros(channels)
        self._offset = 0.0
        self._spoilt = -math.inf
        """The run time from which the average is valid."""

    def __call__(self, block: Block) -> Block:
        flags = block.values.get("artefacts", np.zeros(block.valid_seconds.shape)).astype(np.int64)
        is_dead = (block.valid_seconds == 0) | (flags & NO_SIGNAL.value > 0)
        is_faulty = is_dead | (flags & UNUSABLE.value > 0)
        signal, coefficients = _by_step(block, block.signal), _by_step(block, block.coefficients)
        weights = np.empty((*flags.shape, 1))
        offsets = np.empty((len(flags), 1, 1))
        valid_seconds = np.empty(flags.shape)
        for step, time in enumerate(block.times.tolist()):
            self._choose_channels(time, is_faulty[step], is_dead[step])
            self._last_sample = signal[step, -1]
            weights[step, :, 0] = self._weights
            offsets[step] = self._offset
            np.minimum(block.valid_seconds[step], time - self._spoilt, out=valid_seconds[step])
        signal = signal - (signal @ weights + offsets)
        return _with_signal(block, signal, coefficients - coefficients @ weights, valid_seconds)

    def _choose_channels(self, time: float, is_faulty: Booleans, is_dead: Booleans) -> None:
        was_used = self._weights > 0
        if is_any(is_faulty):
            is_gap = is_faulty.all()  # That is no reason to change the reference.
            self._last_faults[~was_used if is_gap else is_faulty] = time
        used = self._last_faults < time - _LEFT_OUT_SECONDS
        count = int(np.count_nonzero(used))
        if count < 2:
            self._spoilt = time
        if is_any(used != was_used):
            weights = used / max(1, count)
            self._offset += math.fsum(self._last_sample * (self._weights - weights))
            self._weights = weights
            if is_any(was_used & ~used & is_dead):
                self._spoilt = time


def _by_step(block: Block, samples: Floats) -> Floats:
    """(..., steps, samples, channels). A product for each step is rounded alike however the steps are grouped."""
    steps = len(block.times)
    return samples.reshape(*samples.shape[:-2], steps, len(block.signal) // steps, samples.shape[-1])


def _with_signal(block: Block, signal: Floats, coefficients: Floats, valid_seconds: Floats) -> Block:
    signal, coefficients = signal.reshape(block.signal.shape), coefficients.reshape(block.coefficients.shape)
    return replace(block, signal=signal, coefficients=coefficients, valid_seconds=valid_seconds)
