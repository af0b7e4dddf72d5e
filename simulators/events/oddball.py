"""An oddball experiment."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from entrowatch.simulators.events.event import Event, Microvolts, bump
from entrowatch.simulators.head import Tile
from entrowatch.streamer.items import Floats, Marker


@dataclass(frozen=True, kw_only=True)
class Oddball(Event):
    """Stimuli marked ``standard`` or ``target``. All evoke a brief P100–N200; targets add a slow parietal P300."""

    interval: Annotated[float, Field(ge=1, le=60)] = 1.5
    """Mean seconds between stimuli."""
    target_share: Annotated[float, Field(ge=0, le=1)] = 0.2
    amplitude: Microvolts = 20.0
    """Of the P300 at Pz."""

    def apply(self, eeg: Floats, tile: Tile) -> Floats:
        times, is_target = self._trials(tile)
        age, number = self.since(tile, times)
        early = 6 * bump(age, 0.1, 0.015) - 8 * bump(age, 0.16, 0.022) + 3 * bump(age, 0.22, 0.025)
        late = self.amplitude * bump(age, 0.4, 0.09) * is_target[number.astype(int)]
        return np.asarray(eeg + early * tile.head.field("Oz", 0.8) + late * tile.head.field("Pz", 0.8))

    def markers(self, tile: Tile) -> list[Marker]:
        times, is_target = (values.tolist() for values in self._trials(tile))
        return [Marker(time, "target" if rare else "standard") for time, rare in zip(times, is_target, strict=True)]

    def _trials(self, tile: Tile) -> tuple[Floats, NDArray[np.bool_]]:
        times = self.moments(tile, 0.85 * self.interval, 1.15 * self.interval)
        return times, tile.random("targets").permutation(len(times)) < round(self.target_share * len(times))
