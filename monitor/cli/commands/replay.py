"""Publish a recording as an LSL stream, and its events as the stream NAME-markers.

It starts when the first reader connects, so that the reader gets every sample.
"""

import argparse
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_warning
from entrowatch.monitor.cli.sending import add_sending, send

if TYPE_CHECKING:
    from entrowatch.monitor.settings.input import InputSettings
    from entrowatch.streamer.files.recording import Recording


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording to publish")
    add_sending(parser)
    options.add_input(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.settings.input import InputSettings
    from entrowatch.streamer.files.formats import open_recording
    from entrowatch.streamer.validation import from_table

    given = {key: getattr(arguments, key) for key in ("channels", "rate", "unit") if getattr(arguments, key)}
    input_settings = from_table(InputSettings, given, "input")
    recording = open_recording(arguments.file, input_settings.rate)
    for warning in recording.warnings:
        print_warning(warning)
    if input_settings.channels or input_settings.unit:
        recording = _with_input_settings(recording, input_settings)
    return send(arguments, recording)


def _with_input_settings(recording: "Recording", input_settings: "InputSettings") -> "Recording":
    """The chosen channels in microvolts. If only a unit is given, all channels, with the EEG declared in that unit."""
    from entrowatch.monitor.settings.input import Selection, require_named_channels
    from entrowatch.streamer.files.recording import TransformedRecording
    from entrowatch.streamer.items import StreamInfo

    @lru_cache(maxsize=1)
    def selection(info: StreamInfo) -> Selection:
        require_named_channels([info], input_settings)
        return Selection(info, input_settings)

    @lru_cache(maxsize=1)
    def with_unit(info: StreamInfo) -> StreamInfo:
        unit = input_settings.unit or ""
        channels = (replace(channel, unit=unit) if channel.is_eeg else channel for channel in info.channels)
        return replace(info, channels=tuple(channels))

    if input_settings.channels:
        return TransformedRecording(recording, lambda chunk: [selection(chunk.info).apply(chunk)])
    return TransformedRecording(recording, lambda chunk: [replace(chunk, info=with_unit(chunk.info))])
