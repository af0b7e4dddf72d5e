"""Makes raw samples safe for recursive filters, and tracks for how long each channel has been valid."""

import numpy as np

from entrowatch.monitor.measures.compiled import Floats, Integers, compiled

MAX_MICROVOLTS = 1e12
"""A sample of this size or more counts as missing. It is a sender's code for "no value", or it is corrupt."""
FLAT_SECONDS = 1.0
"""A channel that keeps one value for this long counts as flat."""


class OffsetRemover:
    """Starts every channel at zero, holds its value through missing samples, and resumes from the held value.

    Thus neither an electrode's offset nor missing samples make the filters ring. A channel that has repeated one
    value ``flat_samples`` times is flat, and resumes in the same way.
    """

    def __init__(self, channels: int, flat_samples: int) -> None:
        self._flat_samples = flat_samples
        self._last_inputs = np.full(channels, np.nan)
        self._last_outputs = np.zeros(channels)
        self._offsets = np.zeros(channels)
        self._repeat_counts = np.zeros(channels)
        self._valid_counts = np.zeros(channels)

    def process(self, raw: Floats, ends: Integers) -> tuple[Floats, Floats]:
        """Take the next (samples, channels), in which the steps end before the rows ``ends``.

        Returns the samples without their offsets, and for each step and channel the number of samples since the
        channel was last missing or flat.
        """
        return _remove_offsets(
            raw,
            ends,
            self._flat_samples,
            self._last_inputs,
            self._last_outputs,
            self._offsets,
            self._repeat_counts,
            self._valid_counts,
        )


@compiled
def _remove_offsets(
    raw: Floats,
    ends: Integers,
    flat_samples: int,
    last_inputs: Floats,
    last_outputs: Floats,
    offsets: Floats,
    repeat_counts: Floats,
    valid_counts: Floats,
) -> tuple[Floats, Floats]:
    """The innermost loop uses ``&``, ``|`` and conditional expressions in place of branches, so it is vectorised."""
    channels = raw.shape[1]
    outputs = np.empty(raw.shape)
    valid_counts_at_ends = np.empty((len(ends), channels))
    for step in range(len(ends)):
        start = ends[step - 1] if step else 0
        for row in range(start, ends[step]):
            for channel in range(channels):
                value = raw[row, channel]
                previous = last_inputs[channel]
                repeats = repeat_counts[channel]
                is_present = abs(value) < MAX_MICROVOLTS
                was_invalid = (not abs(previous) < MAX_MICROVOLTS) | (repeats >= flat_samples)
                offset = value - last_outputs[channel] if is_present & was_invalid else offsets[channel]
                output = value - offset if is_present else last_outputs[channel]
                repeats = repeats + 1 if value == previous else 0.0
                is_valid = is_present & (repeats < flat_samples)
                valid_counts[channel] = valid_counts[channel] + 1 if is_valid else 0.0
                last_inputs[channel] = value
                offsets[channel] = offset
                last_outputs[channel] = output
                repeat_counts[channel] = repeats
                outputs[row, channel] = output
        for channel in range(channels):
            valid_counts_at_ends[step, channel] = valid_counts[channel]
    return outputs, valid_counts_at_ends
