"""The stretch and the channel that one set of the papers' figures shows."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.report.episodes import Episode
from entrowatch.monitor.viewmodel.clock import Clock

RATE = 102.4
"""Hz, of the samples behind the Gabor figures."""
_SHORTEST_CORE = 30.0


@dataclass(frozen=True)
class Focus:
    channel: str
    start: float
    stop: float
    seizure: Episode | None
    """The one that it was chosen for."""
    seizures: tuple[Episode, ...]
    """All that it touches."""
    clock: Clock

    @property
    def core(self) -> tuple[float, float]:
        """The seizure, drawn out to a length that can be correlated; without one, the whole stretch."""
        if self.seizure is None:
            return self.start, self.stop
        margin = max(0.0, _SHORTEST_CORE - self.seizure.length) / 2
        return max(self.start, self.seizure.start - margin), min(self.stop, self.seizure.stop + margin)

    def phases(self, times: Floats) -> dict[str, NDArray[np.bool_]]:
        if not self.seizures:
            return {"No seizure alert": np.ones(len(times), np.bool_)}
        during = np.logical_or.reduce([(times >= each.start) & (times <= each.stop) for each in self.seizures])
        before = times < min(each.start for each in self.seizures)
        return {"Before": before, "During a seizure alert": during, "After": ~before & ~during}
