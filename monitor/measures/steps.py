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

    def on_channels(self, channels: tuple[str, ...]) -> "Steps":
        """The same steps for other channels. One that these steps lack is NaN."""
        if channels == self.channels:
            return self
        index_of = {name: index for index, name in enumerate(self.channels)}
        columns = np.array([index_of.get(name, -1) for name in channels])
        values = {name: np.where(columns < 0, np.nan, array[:, columns]) for name, array in self.values.items()}
        return Steps(self.times, channels, values)

    @staticmethod
    def join(parts: Sequence["Steps"]) -> "Steps":
        """Put several results end to end.

        Args:
            parts: One or more results with the same columns, in the order of time.

        Returns:
            One result that has all their steps and all their channels, with NaN while a channel was absent.
        """
        if len(parts) == 1:
            return parts[0]
        channels = parts[0].channels
        if any(part.channels != channels for part in parts):
            channels = tuple(dict.fromkeys(name for part in parts for name in part.channels))
            parts = [part.on_channels(channels) for part in parts]
        values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0].values}
        return Steps(np.concatenate([part.times for part in parts]), channels, values)
