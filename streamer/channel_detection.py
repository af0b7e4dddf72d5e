"""Recognising counters, clocks and idle trigger lines by their first samples, when their names do not tell."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer.electrodes import electrodes_of
from entrowatch.streamer.items import Floats, StreamInfo

DETECTION_SAMPLES = 32
"""How many samples ``detect_channel_kinds`` looks at. With fewer it changes nothing."""
_UNIX_TIME_SECONDS = 1e9
_MAX_VALUE = 1e30
# An idle BioSemi status word has the top one of its 24 bits set. Values near the converter's limit are saturated EEG.
_MIN_STATUS_WORD = -(2**23) + 2**16
_MAX_STATUS_WORD = -6e6


def detect_channel_kinds(info: StreamInfo, samples: NDArray[Any]) -> StreamInfo:
    """Correct the kind of each supposed EEG channel whose ``samples`` (samples, channels) are plainly not EEG.

    A channel named after an electrode is left alone, and so is a flat one, because a dead electrode must be reported.
    Returns ``info`` itself if nothing is corrected, or if no EEG channel would be left.
    """
    if len(samples) < DETECTION_SAMPLES:
        return info
    columns = samples[:DETECTION_SAMPLES].T.astype(np.float64)
    channels = []
    for channel, values in zip(info.channels, columns, strict=True):
        if channel.kind == "eeg" and not electrodes_of(channel.name):
            channel = replace(channel, kind=_kind_by_values(values, info.sampling_frequency))
        channels.append(channel)
    if tuple(channels) == info.channels or all(channel.kind != "eeg" for channel in channels):
        return info
    return replace(info, channels=tuple(channels))


def _kind_by_values(values: Floats, rate: float) -> str:
    if not (np.abs(values) < _MAX_VALUE).all():
        return "eeg"
    steps = np.diff(values)
    integers = bool((values == np.round(values)).all())
    # A counter may wrap or skip a few times, and some count packets of two samples.
    if integers and (steps == 1).mean() > 0.4 and ((steps == 1) | (steps == 0)).mean() > 0.85:
        return "counter"
    if (steps >= 0).all():
        rise_per_second = (values[-1] - values[0]) * rate / len(steps)
        rounding = 1 if integers else 0
        rises_evenly = np.ptp(steps) <= max(0.3 * steps.mean(), rounding)
        counts_time = any(abs(rise_per_second / unit - 1) < 0.05 for unit in (1, 1e3, 1e6))
        if values[0] > _UNIX_TIME_SECONDS or (rises_evenly and counts_time):
            return "clock"
    in_status_range = ((values >= _MIN_STATUS_WORD) & (values < _MAX_STATUS_WORD)).all()
    if integers and (steps == 0).mean() > 0.85 and in_status_range:
        return "trigger"
    return "eeg"
