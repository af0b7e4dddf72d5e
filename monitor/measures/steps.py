"""The values of the measures over consecutive steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.compiled import Floats


@dataclass(frozen=True, eq=False)
class Steps:
    """The values of some measures at consecutive steps.

    ``len(steps)`` is the number of steps, and ``steps["entropy"]`` is short for ``steps.values["entropy"]``.
    """

    times: Floats
    """(steps,): seconds from the first sample to the end of each live window, or to the centre of an offline one."""
    channels: tuple[str, ...]
    """The names of the channels, in the order of axis 1."""
    values: Mapping[str, Floats]
    """A (steps, channels) array for each column, by name. NaN means not evaluated."""

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, measure: str) -> Floats:
        return self.values[measure]

    @staticmethod
    def join(parts: Sequence["Steps"]) -> "Steps":
        """Put several results end to end.

        Args:
            parts: One or more results with the same channels and columns, in the order of time.

        Returns:
            One result that has all their steps.
        """
        if len(parts) == 1:
            return parts[0]
        values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0].values}
        return Steps(np.concatenate([part.times for part in parts]), parts[0].channels, values)
