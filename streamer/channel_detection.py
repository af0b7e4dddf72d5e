"""Recognising counters, clocks and idle trigger lines by their first samples, where names say nothing."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer.electrodes import electrodes_of
from entrowatch.streamer.items import Floats, StreamInfo

SHAPE_SAMPLES = 32
"""How many samples ``recognise_by_shape`` looks at. With fewer it changes nothing."""
_UNIX_TIME = 1e9


def recognise_by_shape(info: StreamInfo, samples: NDArray[Any]) -> StreamInfo:
    """``info`` with other kinds for supposed EEG channels that plainly are none; the same object if there are none.

    A channel named after an electrode is left alone, and so is a flat one: a dead electrode must be reported.
    If no EEG would be left, nothing changes.
    """
    if len(samples) < SHAPE_SAMPLES:
        return info
    columns = samples[:SHAPE_SAMPLES].T.astype(np.float64)
    channels = tuple(
        replace(channel, kind=_kind(values, info.sampling_frequency))
        if channel.kind == "eeg" and not electrodes_of(channel.name)
        else channel
        for channel, values in zip(info.channels, columns, strict=True)
    )
    if channels == info.channels or all(channel.kind != "eeg" for channel in channels):
        return info
    return replace(info, channels=channels)


def _kind(values: Floats, rate: float) -> str:
    if not (np.abs(values) < 1e30).all():
        return "eeg"
    steps, whole = np.diff(values), bool((values == np.round(values)).all())
    # A counter may wrap or skip a few times, and some count packets of two samples.
    if whole and (steps == 1).mean() > 0.4 and ((steps == 1) | (steps == 0)).mean() > 0.85:
        return "counter"
    if (steps >= 0).all():
        seconds = (values[-1] - values[0]) * rate / len(steps)
        even = np.ptp(steps) <= max(0.3 * steps.mean(), whole)
        if values[0] > _UNIX_TIME or (even and any(abs(seconds / tick - 1) < 0.05 for tick in (1, 1e3, 1e6))):
            return "clock"
    # BioSemi's status word: the top bit of 24 is set, and the converter's own limit is not what it holds.
    if whole and (steps == 0).mean() > 0.85 and ((values > -(2**23) + 2**16 - 1) & (values < -6e6)).all():
        return "trigger"
    return "eeg"
