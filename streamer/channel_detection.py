"""Recognising counters, clocks and idle trigger lines and the reference by their first samples."""

import re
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
_REFERENCE_NAME = re.compile(r"v?ref(erence)?|vertex.*", re.IGNORECASE)
_APPENDED_REFERENCE_NAME = re.compile(r"Cz|FCz|CPz|E(33|65|129|257|1001)")
"""The usual places of the reference, which an amplifier or a program adds after the channels of a whole cap."""
_FEWEST_CAP_CHANNELS = 16
_ZERO_MICROVOLTS = 0.5
"""A file may store zero as the nearest step of its range."""


def detect_channel_kinds(info: StreamInfo, samples: NDArray[Any]) -> StreamInfo:
    """Correct the kind of each supposed EEG channel whose ``samples`` (samples, channels) are plainly not EEG.

    A channel named after an electrode is left alone, and so is a flat one, because a dead electrode must be reported.
    The exception is the reference, as ``detect_reference`` finds it.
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
    if tuple(channels) != info.channels and any(channel.is_eeg for channel in channels):
        info = replace(info, channels=tuple(channels))
    return detect_reference(info, samples[:DETECTION_SAMPLES])


def detect_reference(info: StreamInfo, samples: NDArray[Any]) -> StreamInfo:
    """Give the kind ``reference`` to a channel that is named like one, if it is the only EEG that stays at zero."""
    eeg = [index for index, channel in enumerate(info.channels) if channel.is_eeg]
    is_constant = (samples == samples[0]).all(axis=0)
    levels = {i: abs(float(samples[0, i])) * (info.channels[i].scale or 1) for i in eeg if is_constant[i]}
    zeros = [index for index, level in levels.items() if level < _ZERO_MICROVOLTS]
    if len(zeros) != 1 or len(eeg) == 1:
        return info
    channels = list(info.channels)
    channel = channels[zeros[0]]
    is_appended = zeros[0] == eeg[-1] and len(eeg) > _FEWEST_CAP_CHANNELS
    if not (
        _REFERENCE_NAME.fullmatch(channel.name) or (is_appended and _APPENDED_REFERENCE_NAME.fullmatch(channel.name))
    ):
        return info
    channels[zeros[0]] = replace(channel, kind="reference")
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
