"""Whether a condition has lasted: whether it was met at enough of the last steps."""

import numpy as np

from entrowatch.monitor.alerts.rule_inputs import Mask
from entrowatch.monitor.measures.compiled import Integers, compiled, is_any, subroutine


class Duration:
    """Remembers where a condition was met at the last ``steps`` steps. It has lasted if it was at ``needed`` of them.

    Each channel has to last by itself, unless they last ``together``, in which case they can take turns.
    Time stands still for a channel in a hole. Together, it does so when half of those that last met the condition are.
    """

    def __init__(self, steps: int, needed: int, channels: int, together: bool) -> None:
        self._needed = needed
        self._together = together
        columns = 1 if together else channels
        self._history = np.zeros((steps, columns), dtype=bool)
        """Each column is a ring buffer, which begins at its row in ``_oldest``. ``_counts`` holds their sums."""
        self._oldest = np.zeros(columns, dtype=np.int64)
        self._counts = np.zeros(columns, dtype=np.int64)
        self._last_met = np.zeros(channels, dtype=bool)
        self._is_empty = False
        """Whether the history is known to hold nothing. The first update runs the kernel anyway, to compile it."""

    def update(self, met: Mask, in_hole: Mask) -> Mask:
        """Take the next (steps, channels), and return where the condition has lasted."""
        if self._is_empty and not is_any(met):
            return met
        lasted = np.empty_like(met)
        if self._together:
            _last_together(
                met, in_hole, self._needed, self._history, self._oldest, self._counts, self._last_met, lasted
            )
        else:
            _last_apart(met, in_hole, self._needed, self._history, self._oldest, self._counts, lasted)
        self._is_empty = not np.count_nonzero(self._counts)
        return lasted

    def forget(self) -> None:
        """Take it that the condition has never been met."""
        self._history[:] = False
        self._counts[:] = 0

    def continue_from(self, earlier: "Duration") -> None:
        """Take over as much as fits of what was remembered under earlier settings."""
        if earlier._counts.shape == self._counts.shape:
            rows = earlier._oldest + np.arange(-min(len(earlier._history), len(self._history)), 0)[:, None]
            self._history[-len(rows) :] = np.take_along_axis(earlier._history, rows, axis=0)
            self._counts[:] = self._history.sum(axis=0)
            self._last_met = earlier._last_met


@subroutine
def _remember(is_met: bool, column: int, history: Mask, oldest: Integers, counts: Integers) -> None:
    row = oldest[column]
    counts[column] += np.int64(is_met) - np.int64(history[row, column])
    history[row, column] = is_met
    oldest[column] = row + 1 if row + 1 < len(history) else 0


@compiled
def _last_apart(
    met: Mask, in_hole: Mask, needed: int, history: Mask, oldest: Integers, counts: Integers, lasted: Mask
) -> None:
    for step in range(len(met)):
        for channel in range(met.shape[1]):
            if not in_hole[step, channel]:
                _remember(met[step, channel], channel, history, oldest, counts)
            lasted[step, channel] = counts[channel] >= needed and (met[step, channel] or not in_hole[step, channel])


@compiled
def _last_together(
    met: Mask,
    in_hole: Mask,
    needed: int,
    history: Mask,
    oldest: Integers,
    counts: Integers,
    last_met: Mask,
    lasted: Mask,
) -> None:
    for step in range(len(met)):
        meeting = 0
        met_before = 0
        hidden = 0
        for channel in range(len(last_met)):
            meeting += met[step, channel]
            met_before += last_met[channel]
            hidden += last_met[channel] & in_hole[step, channel]
        if meeting or not hidden or 2 * hidden < met_before:
            _remember(meeting > 0, 0, history, oldest, counts)
        for channel in range(len(last_met)):
            if meeting:
                last_met[channel] = met[step, channel]
            lasted[step, channel] = met[step, channel] & (counts[0] >= needed)
