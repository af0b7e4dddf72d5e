"""Makes raw samples safe for recursive filters, and tracks how long each channel has been sound."""

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled

_LARGEST = 1e12
"""Microvolts. Anything beyond is a sender's code for "no value", or corruption."""


class OffsetRemover:
    """Starts every channel at zero, holds it through missing samples, and resumes from the held level.

    So neither an electrode's offset nor a hole rings in the filters.
    """

    def __init__(self, channels: int, flat_samples: int) -> None:
        self._flat_samples = flat_samples
        self._previous = np.full(channels, np.nan)
        self._offset, self._held, self._unchanged, self._sound = np.zeros((4, channels))

    def process(self, raw: Floats, ends: Integers) -> tuple[Floats, Floats]:
        """The levelled samples; and, at each of ``ends``, the samples since the channel was missing or flat."""
        return _level(
            raw,
            ends,
            self._flat_samples,
            self._previous,
            self._offset,
            self._held,
            self._unchanged,
            self._sound,
        )


@compiled
def _level(
    raw: Floats,
    ends: Integers,
    flat_samples: int,
    previous: Floats,
    offset: Floats,
    held: Floats,
    unchanged: Floats,
    sound: Floats,
) -> tuple[Floats, Floats]:
    channels = raw.shape[1]
    levelled, sound_at_ends = np.empty(raw.shape), np.empty((len(ends), channels))
    for step in range(len(ends)):
        for row in range(ends[step - 1] if step else 0, ends[step]):
            for c in range(channels):
                value, before, run = raw[row, c], previous[c], unchanged[c]
                present = abs(value) < _LARGEST
                resumes = (not abs(before) < _LARGEST) | (run >= flat_samples)
                shift = value - held[c] if present & resumes else offset[c]
                level = value - shift if present else held[c]
                run = run + 1 if value == before else 0.0
                sound[c] = sound[c] + 1 if present & (run < flat_samples) else 0.0
                previous[c], offset[c], held[c], unchanged[c] = value, shift, level, run
                levelled[row, c] = level
        for c in range(channels):
            sound_at_ends[step, c] = sound[c]
    return levelled, sound_at_ends
