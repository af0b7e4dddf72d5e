"""The values of the measures over consecutive steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.compiled import Floats


@dataclass(frozen=True, eq=False)
class Steps:
    """``steps["entropy"]`` is a (steps, channels) array, NaN where not evaluated."""

    times: Floats
    """Seconds from the first sample. Live: the end of each window; offline: its centre."""
    channels: tuple[str, ...]
    values: Mapping[str, Floats]

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, measure: str) -> Floats:
        return self.values[measure]

    @staticmethod
    def join(parts: Sequence["Steps"]) -> "Steps":
        """Several results with the same channels and measures, end to end."""
        if len(parts) == 1:
            return parts[0]
        values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0].values}
        return Steps(np.concatenate([part.times for part in parts]), parts[0].channels, values)
