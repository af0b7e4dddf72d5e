"""An oddball experiment."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from entrowatch.simulators.events.event import Microvolts, ScenarioEvent
from entrowatch.simulators.head import SignalBlock, gaussian
from entrowatch.streamer.items import Floats, Marker


@dataclass(frozen=True, kw_only=True)
class Oddball(ScenarioEvent):
    """Stimuli marked ``standard`` or ``target``. All evoke a brief P100–N200; targets add a slow parietal P300."""

    interval: Annotated[float, Field(ge=1, le=60)] = 1.5
    """The mean number of seconds between stimuli."""
    target_share: Annotated[float, Field(ge=0, le=1)] = 0.2
    """The fraction of the stimuli that are targets."""
    amplitude: Microvolts = 20.0
    """The peak of the P300 at Pz."""

    def apply(self, eeg: Floats, block: SignalBlock) -> Floats:
        times, is_target = self._trials(block)
        age, trial = self.time_since(block, times)
        early = 6 * gaussian(age, 0.1, 0.015) - 8 * gaussian(age, 0.16, 0.022) + 3 * gaussian(age, 0.22, 0.025)
        late = self.amplitude * gaussian(age, 0.4, 0.09) * is_target[trial]
        return np.asarray(eeg + early * block.head.field("Oz", 0.8) + late * block.head.field("Pz", 0.8))

    def markers(self, block: SignalBlock) -> list[Marker]:
        times, is_target = self._trials(block)
        texts = np.where(is_target, "target", "standard")
        return [Marker(time, text) for time, text in zip(times.tolist(), texts.tolist(), strict=True)]

    def _trials(self, block: SignalBlock) -> tuple[Floats, NDArray[np.bool_]]:
        """The run time of each stimulus, and whether it is a target."""
        times = self.random_times(block, 0.85 * self.interval, 1.15 * self.interval)
        target_count = round(self.target_share * len(times))
        return times, block.random("targets").permutation(len(times)) < target_count
