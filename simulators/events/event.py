"""What all events share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import AfterValidator, Field

from entrowatch.simulators.head import Tile
from entrowatch.streamer.electrodes import position
from entrowatch.streamer.items import Floats, Marker

LONGEST = 14 * 86400.0


def _on_the_head(name: str) -> str:
    if position(name) is None:
        raise ValueError(f"{name!r} is not a 10–20 or 10–10 electrode")
    return name


Electrode = Annotated[str, AfterValidator(_on_the_head)]
Seconds = Annotated[float, Field(gt=0, le=LONGEST)]
Microvolts = Annotated[float, Field(ge=0, le=1e6)]
Hertz = Annotated[float, Field(ge=0.1, le=1000)]


@dataclass(frozen=True, kw_only=True)
class Event(ABC):
    onset: Annotated[float, Field(ge=0)]
    duration: Seconds
    is_seizure: ClassVar[bool] = False
    aftermath: ClassVar[float] = 0.0
    """Seconds for which it still shows after its end."""

    @abstractmethod
    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        """The tile's EEG, in microvolts, with this event in it."""

    def markers(self, tile: Tile) -> list[Marker]:
        return []

    def course(self, tile: Tile, fractions: Sequence[float], values: Sequence[float]) -> Floats:
        """A column that runs through ``values`` at those fractions of the event, and stays at the outer ones."""
        return np.interp((tile.time - self.onset) / self.duration, fractions, values)

    def envelope(self, tile: Tile, rise: float = 1.0) -> Floats:
        """A column that is 1 during the event, with smooth edges of ``rise`` seconds inside it."""
        inside = np.minimum(tile.time - self.onset, self.onset + self.duration - tile.time)
        return np.asarray(np.sin(np.pi / 2 * np.clip(inside / rise, 0, 1)) ** 2)

    def cycles(self, tile: Tile, fractions: Sequence[float], hertz: Sequence[float], jitter: float = 0.03) -> Floats:
        """A column counting the cycles of a rhythm whose frequency follows a course, and wavers a little."""
        grid = np.arange(0, self.duration + 0.25, 0.25)
        wavering = 1 + jitter * tile.random("jitter").normal(size=len(grid))
        counted = np.cumsum(np.interp(grid / self.duration, fractions, hertz) * wavering) * 0.25
        return np.asarray(np.interp(tile.time - self.onset, grid, counted))

    def moments(self, tile: Tile, shortest: float, longest: float) -> Floats:
        """Times within the event, at random intervals, each on a sample."""
        intervals = tile.random("moments").uniform(shortest, longest, int(self.duration / shortest) + 1)
        times = np.cumsum(intervals) - intervals[0]
        return np.asarray(np.round((self.onset + times[times < self.duration]) * tile.rate) / tile.rate)

    def since(self, tile: Tile, moments: Floats) -> tuple[Floats, Floats]:
        """Columns of the seconds since the latest of ``moments`` (long, before the first), and of its number."""
        latest = np.searchsorted(moments, tile.time + 1e-9) - 1
        return np.where(latest < 0, 1e6, tile.time - moments[latest]), latest.astype(np.float64)


def bump(x: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)
