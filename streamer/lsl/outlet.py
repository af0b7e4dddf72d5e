"""Opening LSL outlets."""

from collections.abc import Mapping, Sequence
from typing import Any

from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.lsl.library import load_pylsl

DRAIN_SECONDS = 0.5
"""The wait before closing an outlet, which discards whatever has not been sent and read yet."""


def open_outlet(info: StreamInfo) -> Any:
    """A pylsl outlet for EEG that carries ``info`` as its description. It closes when the last reference goes."""
    channels = [
        {"label": channel.name, "unit": channel.unit, "type": channel.kind.upper()} for channel in info.channels
    ]
    return _open(info.name, info.source_id, "EEG", info.sampling_frequency, channels, "double64", 360)


def open_result_outlet(
    name: str, source_id: str, content: str, rate: float, channels: Sequence[Mapping[str, str]]
) -> Any:
    """A pylsl outlet for numbers that we computed. A consumer that falls a minute behind loses the oldest."""
    return _open(name, source_id, content, rate, channels, "float32", 60)


def open_marker_outlet(name: str, source_id: str) -> Any:
    """A pylsl outlet for one text at a time."""
    pylsl = load_pylsl()
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source_id))


def _open(
    name: str,
    source_id: str,
    content: str,
    rate: float,
    channels: Sequence[Mapping[str, str]],
    numbers: str,
    seconds: int,
) -> Any:
    pylsl = load_pylsl()
    header = pylsl.StreamInfo(name, content, len(channels), rate, numbers, source_id)
    parent = header.desc().append_child("channels")
    for fields in channels:
        node = parent.append_child("channel")
        for tag, text in fields.items():
            node.append_child_value(tag, text)
    return pylsl.StreamOutlet(header, max_buffered=seconds)
