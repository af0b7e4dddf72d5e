"""Bridging short losses of samples. Without that, one lost sample blanks the measures for some seconds."""

import math

import numpy as np

from entrowatch.monitor.measures.compiled import Booleans, Floats, Integers
from entrowatch.monitor.measures.dsp.offset_removal import MAX_MICROVOLTS
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.rounding import round_up

_FLAGGED_SECONDS = 3.0
"""A bridged sample is flagged for as long as it bears on the measures."""
_MOST_BRIDGED_FRACTION = 0.3
"""If more of those seconds was made up, the measures would describe the bridges. The channel then counts as missing."""


class LossBridge:
    """Fills in losses of up to ``seconds``, and tells afterwards which steps they touched.

    A gap in the timestamps is known only when the next sample has come, so it gets a straight line. How long a run of
    NaN will last is not known when it begins, so the last value is held through its first ``seconds``.
    """

    def __init__(self, context: Context, seconds: float) -> None:
        channels = len(context.channels)
        steps = round_up(_FLAGGED_SECONDS / context.analysis.step_seconds)
        self._longest = round_up(seconds * context.source_rate)
        self._most_bridged = _MOST_BRIDGED_FRACTION * steps * context.analysis.step_seconds * context.source_rate
        self._last_value = np.full(channels, math.nan)
        self._lost_since = np.zeros(channels, dtype=np.int64)
        """How many samples each channel has lost since ``_last_value``."""
        self._samples_done = 0
        self._bridged_rows = np.empty(0, dtype=np.int64)
        """The numbers of the bridged samples whose step is not yet complete."""
        self._bridged_channels = np.empty((0, channels), dtype=bool)
        self._counts = np.zeros((steps - 1, channels), dtype=np.int64)
        """The bridged samples in each of the latest steps."""

    def fill(self, samples: Floats, gap: int) -> Floats:
        """The ``gap`` samples that never came, followed by (samples, channels). What cannot be bridged is NaN."""
        if gap:
            samples = np.concatenate((np.full((gap, samples.shape[1]), math.nan), samples))
        if not self._longest or not len(samples):
            return samples
        if np.einsum("ij,ij", samples, samples) < MAX_MICROVOLTS**2:  # One pass shows that no sample is missing.
            self._last_value = samples[-1].copy()
            self._lost_since[:] = 0
        else:
            samples = self._bridge(samples, gap)
        self._samples_done += len(samples)
        return samples

    def judge_steps(self, ends: Integers) -> tuple[Booleans, Booleans] | None:
        """For each step and channel, whether any recent sample was bridged, and whether too many were.

        ``ends`` are the numbers of samples before the end of each step. The result is None if nothing was bridged.
        """
        if not len(self._bridged_rows) and not np.count_nonzero(self._counts):
            return None
        done = np.searchsorted(self._bridged_rows, ends[-1])
        new_counts = np.zeros((len(ends), self._counts.shape[1]), dtype=np.int64)
        np.add.at(new_counts, np.searchsorted(ends, self._bridged_rows[:done], "right"), self._bridged_channels[:done])
        self._bridged_rows = self._bridged_rows[done:]
        self._bridged_channels = self._bridged_channels[done:]
        counts = np.concatenate((self._counts, new_counts))
        recent = np.lib.stride_tricks.sliding_window_view(counts, len(self._counts) + 1, axis=0).sum(axis=-1)
        self._counts = counts[len(ends) :]
        return recent > 0, recent > self._most_bridged

    def _bridge(self, samples: Floats, gap: int) -> Floats:
        is_present = np.abs(samples) < MAX_MICROVOLTS
        rows = np.arange(len(samples))[:, None]
        last_present = np.maximum.accumulate(np.where(is_present, rows, -1 - self._lost_since), axis=0)
        lost_since = rows - last_present
        held = np.where(last_present < 0, self._last_value, np.take_along_axis(samples, last_present.clip(0), axis=0))
        self._last_value = held[-1].copy()
        self._lost_since = lost_since[-1].copy()

        is_bridged = ~is_present & (lost_since <= self._longest) & ~np.isnan(held)
        if gap:
            is_bridged[:gap] &= is_bridged[gap - 1]
            held[:gap] = np.linspace(held[0], held[gap], gap + 2)[1:-1]
        touched = np.flatnonzero(is_bridged.any(axis=1))
        self._bridged_rows = np.concatenate((self._bridged_rows, self._samples_done + touched))
        self._bridged_channels = np.concatenate((self._bridged_channels, is_bridged[touched]))
        return np.where(is_bridged, held, samples)
