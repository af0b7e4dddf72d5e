"""The base class of a scenario's events, and the types of their settings.

A *column* is an array of shape (samples, 1) with one value for each sample of a block.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from entrowatch.simulators.head import SignalBlock
from entrowatch.streamer.electrodes import position
from entrowatch.streamer.items import Floats, Marker

_MAX_SECONDS = 14 * 86400.0
_CYCLE_GRID_SECONDS = 0.25
"""A rhythm's frequency changes in steps of this length."""
_LONG_AGO_SECONDS = 1e6


def _require_electrode(name: str) -> str:
    if position(name) is None:
        raise ValueError(f"{name!r} is not a 10–20 or 10–10 electrode")
    return name


Electrode = Annotated[str, AfterValidator(_require_electrode)]
Seconds = Annotated[float, Field(gt=0, le=_MAX_SECONDS)]
Microvolts = Annotated[float, Field(ge=0, le=1e6)]
Hertz = Annotated[float, Field(ge=0.1, le=1000)]


@dataclass(frozen=True, kw_only=True)
class ScenarioEvent(ABC):
    """Something that happens in a scenario. The fields are the keys of its ``[[events]]`` table."""

    onset: Annotated[float, Field(ge=0)]
    """In seconds from the start of the scenario."""
    duration: Seconds
    is_seizure: ClassVar[bool] = False
    aftermath_seconds: ClassVar[float] = 0.0
    """How long it still affects the EEG after its end."""

    @abstractmethod
    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        """The block's ``eeg``, (samples, channels) in microvolts, with this event added."""

    def check(self, key: str, rate: float, channels: tuple[str, ...]) -> None:  # noqa: B027 (most events fit any)
        """Raise ``InputError``, under the name ``key``, if it does not fit the scenario's rate or channels."""

    def markers(self, block: SignalBlock) -> list[Marker]:
        """The markers of the whole event. ``block`` may be any block, and gives the rate and the seed."""
        return []

    def interpolate(self, block: SignalBlock, fractions: Sequence[float], values: Sequence[float]) -> Floats:
        """A column that runs through ``values`` at those fractions of the event, and stays at the outer ones."""
        return np.interp((block.time - self.onset) / self.duration, fractions, values)

    def envelope(self, block: SignalBlock, rise: float = 1.0) -> Floats:
        """A column that is 1 during the event, with smooth edges of ``rise`` seconds inside it."""
        inside = np.minimum(block.time - self.onset, self.onset + self.duration - block.time)
        return np.asarray(np.sin(np.pi / 2 * np.clip(inside / rise, 0, 1)) ** 2)

    def count_cycles(
        self, block: SignalBlock, fractions: Sequence[float], hertz: Sequence[float], jitter: float = 0.03
    ) -> Floats:
        """A column counting the cycles of a rhythm whose frequency runs through ``hertz`` at those fractions.

        ``jitter`` is the standard deviation of the frequency, as a fraction of it.
        """
        grid = np.arange(0, self.duration + _CYCLE_GRID_SECONDS, _CYCLE_GRID_SECONDS)
        variation = 1 + jitter * block.random("jitter").normal(size=len(grid))
        counted = np.cumsum(np.interp(grid / self.duration, fractions, hertz) * variation) * _CYCLE_GRID_SECONDS
        return np.asarray(np.interp(block.time - self.onset, grid, counted))

    def random_times(self, block: SignalBlock, shortest: float, longest: float) -> Floats:
        """Run times within the event, each on a sample, from ``shortest`` to ``longest`` seconds apart."""
        intervals = block.random("moments").uniform(shortest, longest, int(self.duration / shortest) + 1)
        times = np.cumsum(intervals) - intervals[0]
        return np.asarray(np.round((self.onset + times[times < self.duration]) * block.rate) / block.rate)

    def time_since(self, block: SignalBlock, times: Floats) -> tuple[Floats, NDArray[np.intp]]:
        """Columns of the seconds since the latest of ``times``, and of its index.

        Before the first of ``times``, the seconds are very many and the index is -1.
        """
        latest = np.searchsorted(times, block.time + 1e-9) - 1
        return np.where(latest < 0, _LONG_AGO_SECONDS, block.time - times[latest]), latest
