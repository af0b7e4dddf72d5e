"""Finding a measure by the names that a user typed. It stands alone so that the API for arrays need not load LSL."""

from collections.abc import Mapping
from typing import Any

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.streamer.channels import find_channel


def look_up(
    values: Mapping[str, Floats], channels: tuple[str, ...], key: str | tuple[str, str], labels: tuple[str, ...] = ()
) -> Any:
    """The array (..., channels) of a measure, or its (...) in one channel if ``key`` is a measure and a channel's name.

    A ``KeyError`` lists the measures or the channels that there are.
    """
    if isinstance(key, tuple) and len(key) == 2:
        measure, channel = key
        index = find_channel(channel, channels, labels) if isinstance(channel, str) else None
        if index is None:
            raise KeyError(f"{channel!r} is none of the measured channels: {', '.join(channels)}")
        return look_up(values, channels, measure).T[index]
    if key not in values:
        raise KeyError(f"{key!r} is none of the measures that are switched on: {', '.join(values)}")
    return values[key]
