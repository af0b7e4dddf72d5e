"""Opening LSL outlets."""

from typing import Any

from streamer.lsl import load_pylsl
from streamer.stream import StreamInfo


def open_outlet(
    info: StreamInfo, content: str = "EEG", number_format: str = "double64", buffer_seconds: int = 360
) -> Any:
    """A pylsl outlet that carries ``info`` as its description. It closes when the last reference goes."""
    pylsl = load_pylsl()
    header = pylsl.StreamInfo(
        info.name, content, len(info.channels), info.sampling_frequency, number_format, info.source_id
    )
    parent = header.desc().append_child("channels")
    for channel in info.channels:
        node = parent.append_child("channel")
        node.append_child_value("label", channel.name)
        node.append_child_value("unit", channel.unit)
        node.append_child_value("type", channel.kind.upper())
    return pylsl.StreamOutlet(header, max_buffered=buffer_seconds)


def open_marker_outlet(name: str, source_id: str) -> Any:
    """A pylsl outlet for one text at a time."""
    pylsl = load_pylsl()
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source_id))
