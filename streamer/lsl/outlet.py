"""Opening LSL outlets."""

from collections.abc import Mapping, Sequence
from typing import Any

from entrowatch.streamer.items import StreamInfo
from entrowatch.streamer.lsl.library import STATUS_TYPE, load_pylsl

DRAIN_SECONDS = 0.5
"""How long to wait before closing an outlet, because closing discards whatever has not been read yet."""


def open_outlet(info: StreamInfo) -> Any:
    """A pylsl outlet for EEG that carries ``info`` as its description. It closes when the last reference goes."""
    channels = [
        {"label": channel.name, "unit": channel.unit, "type": channel.kind.upper()} for channel in info.channels
    ]
    return _open(info.name, info.source_id, "EEG", info.sampling_frequency, channels, "double64", buffer_seconds=360)


def open_result_outlet(
    name: str, source_id: str, stream_type: str, rate: float, channels: Sequence[Mapping[str, str]]
) -> Any:
    """A pylsl outlet for computed values. A consumer that falls a minute behind loses the oldest.

    ``rate`` is in Hz. Each of ``channels`` maps the tags of a channel's description, such as ``label``, to their text.
    """
    return _open(name, source_id, stream_type, rate, channels, "float32", buffer_seconds=60)


def open_marker_outlet(name: str, source_id: str) -> Any:
    pylsl = load_pylsl()
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source_id))


def open_status_outlet(name: str, source_id: str) -> Any:
    """A pylsl outlet for a monitor's status as text. A consumer that falls 100 messages behind loses the oldest."""
    pylsl = load_pylsl()
    header = pylsl.StreamInfo(name, STATUS_TYPE, 1, pylsl.IRREGULAR_RATE, "string", source_id)
    return pylsl.StreamOutlet(header, max_buffered=1)


def _open(
    name: str,
    source_id: str,
    stream_type: str,
    rate: float,
    channels: Sequence[Mapping[str, str]],
    channel_format: str,
    buffer_seconds: int,
) -> Any:
    pylsl = load_pylsl()
    header = pylsl.StreamInfo(name, stream_type, len(channels), rate, channel_format, source_id)
    parent = header.desc().append_child("channels")
    for fields in channels:
        node = parent.append_child("channel")
        for tag, text in fields.items():
            node.append_child_value(tag, text)
    return pylsl.StreamOutlet(header, max_buffered=buffer_seconds)
