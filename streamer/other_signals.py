"""Recognising signals that cannot be EEG, whatever their names: square waves, slow readings, key presses and copies.

Losing EEG is the worse mistake. So a channel is EEG if it ever varies as EEG does, or if it may be a faulty electrode.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer import limits
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.items import Floats, StreamInfo
from entrowatch.streamer.kinds import is_scalp_name

_CHANGES_A_SECOND = limits.LOWEST_RATE // 2
"""EEG changes its value at least this often in some second, even at the lowest rate and with coarse steps."""
_CHANGES_IN_A_ROW = 5
"""An electrode that leaves its rail for a moment changes at this many samples in a row. A reading or a key jumps."""
_RAIL_MICROVOLTS = 1000.0
_RAILED_SHARE = 0.9
_FLICKER_MICROVOLTS = 3.0
"""Suppressed EEG may only flicker by a step of the converter. A key that gives 0 or 1 is held for longer."""
_FEWEST_EDGES = 5
_SQUARE_NOISE = 0.02
"""The noise on a square wave is at most this share of its height."""
_MAINS_HERTZ = (45, 65)
"""Mains that saturates a loose electrode is a square wave too."""
_COPY_ROWS = 200
_COPY_CORRELATION = 0.999


def detect_other_signals(info: StreamInfo, blocks: Iterable[NDArray[Any]]) -> StreamInfo:
    """Give the kind ``steps`` or ``copy`` to each supposed EEG channel that these blocks of samples show to be none.

    It takes only as many blocks as it needs, which is usually one. A channel with a scalp name is left alone. So is
    every channel while none varies as EEG does, as in a calibration.
    """
    rate = info.sampling_frequency
    channels = list(info.channels)
    eeg = [index for index, channel in enumerate(channels) if channel.is_eeg]
    judged = {index for index in eeg if not is_scalp_name(channels[index].name)}
    still: dict[int, list[Floats]] = {index: [] for index in eeg}
    for number, block in enumerate(blocks if judged else ()):
        if number == 0:
            for index in judged.intersection(_copies(info, block[:_COPY_ROWS])):
                channels[index] = replace(channels[index], kind="copy")
        columns = {index: block[:, index].astype(np.float64) for index in still}
        still = {index: still[index] for index, values in columns.items() if not _varies(values, rate)}
        if judged.isdisjoint(still):
            break
        for index, parts in still.items():
            parts.append(columns[index])
    if len(still) < len(eeg):
        signals = {index: np.concatenate(still[index]) for index in judged.intersection(still)}
        steps = [index for index, values in signals.items() if _moves_in_steps(values, rate, channels[index])]
        # Beside such readings, a constant that is not described like an electrode is one more of them.
        constants = [i for i in signals if steps and not len(_changes(signals[i])) and _is_plain_reading(channels[i])]
        for index in steps + constants:
            channels[index] = replace(channels[index], kind="steps")
    return info if tuple(channels) == info.channels else replace(info, channels=tuple(channels))


def needs_longer_look(info: StreamInfo, samples: NDArray[Any]) -> bool:
    """Whether, in a stream's first few samples, a channel without a scalp name stands still beside one that varies."""
    eeg = [(index, channel.name) for index, channel in enumerate(info.channels) if channel.is_eeg]
    still = [name for index, name in eeg if len(np.unique(samples[:, index])) <= 2]
    return len(still) < len(eeg) and not all(map(is_scalp_name, still))


def restore_eeg(info: StreamInfo, samples: NDArray[Any]) -> StreamInfo:
    """Make EEG again of each channel of the kind ``steps`` that varies as EEG does in these later samples."""
    channels = tuple(
        replace(channel, kind="eeg")
        if channel.kind == "steps" and _varies(values, info.sampling_frequency)
        else channel
        for channel, values in zip(info.channels, samples.T, strict=True)
    )
    return info if channels == info.channels else replace(info, channels=channels)


def _changes(values: Floats) -> NDArray[np.intp]:
    """The rows at which the value changes. Missing values do not count."""
    rows = np.flatnonzero(np.isfinite(values))
    return np.compress(values[rows[1:]] != values[rows[:-1]], rows[1:])


def _levels(values: Floats) -> Floats:
    return np.unique(values[np.isfinite(values)])


def _is_busy(changes: NDArray[np.intp], rate: float) -> bool:
    spans = ((_CHANGES_A_SECOND, rate), (_CHANGES_IN_A_ROW - 1, _CHANGES_IN_A_ROW - 1))
    return any((changes[count:] - changes[:-count] <= rows).any() for count, rows in spans)


def _varies(values: Floats, rate: float) -> bool:
    """Whether the signal varies as EEG does, for a moment at least."""
    return _is_busy(_changes(values), rate) and len(_levels(values)) > 2 and not _is_square_wave(values, rate)


def _is_square_wave(values: Floats, rate: float) -> bool:
    """Whether it jumps between two levels at a steady pace, with no more on them than a little white noise."""
    values = values[np.isfinite(values)]
    if not len(values):
        return False
    is_high = values > values.min() / 2 + values.max() / 2
    edges = np.flatnonzero(np.diff(is_high))
    if len(edges) < _FEWEST_EDGES:
        return False
    periods = edges[2:] - edges[:-2]
    usual = np.sort(periods)[len(periods) // 2]
    period = periods[np.abs(periods - usual) <= 1].mean()
    is_steady = np.mean(np.abs(periods - period) < 0.02 * period + 1) > 0.8
    if not is_steady or _MAINS_HERTZ[0] < rate / period < _MAINS_HERTZ[1]:
        return False
    low, high = np.median(values[~is_high]), np.median(values[is_high])
    noise = values - np.where(is_high, high, low)
    size = np.median(np.abs(noise))
    # EEG under a stimulator's pulses changes less from sample to sample than white noise, or it comes in bursts.
    is_white = size <= np.median(np.abs(np.diff(noise))) and np.abs(noise).max() <= 10 * size
    return bool(is_white and size <= _SQUARE_NOISE * (high - low))


def _moves_in_steps(values: Floats, rate: float, channel: Channel) -> bool:
    """Whether it is a square wave, or changes too seldom for EEG and is no flat, railed or suppressed electrode."""
    changes = _changes(values)
    if len(changes) < 2:
        return False
    if _is_square_wave(values, rate):
        return True
    levels = _levels(values)
    scale = channel.scale or 1.0
    rails = [level for level in levels[[0, -1]] if abs(float(level)) * scale > _RAIL_MICROVOLTS]
    is_railed = np.isin(values, rails).mean() > _RAILED_SHARE
    is_small = (float(levels[-1]) - float(levels[0])) * scale <= _FLICKER_MICROVOLTS
    flickers = is_small and np.diff(changes).min() == 1 and (channel.scale or len(changes) > len(values) / rate)
    return not (_is_busy(changes, rate) or is_railed or flickers)


def _is_plain_reading(channel: Channel) -> bool:
    return not channel.scale and "eeg" not in channel.name.lower() and not any(map(str.isdigit, channel.name))


def _copies(info: StreamInfo, samples: NDArray[Any]) -> list[int]:
    """The EEG channels without a unit that repeat one with a unit, as a logger's counts do beside its volts."""
    eeg = [index for index, channel in enumerate(info.channels) if channel.is_eeg]
    with_unit = [index for index in eeg if info.channels[index].scale]
    without = [index for index in eeg if not info.channels[index].scale]
    if not (with_unit and without) or len(samples) < _COPY_ROWS:
        return []
    with np.errstate(all="ignore"):
        correlations = np.asarray(np.corrcoef(np.diff(samples[:, without + with_unit].T.astype(np.float64))))
    return [
        index
        for index, row in zip(without, correlations, strict=False)
        if (row[len(without) :] > _COPY_CORRELATION).any()
    ]
