"""Publish a recording as an LSL stream, and its events as the stream NAME-markers.

It starts when the first reader connects, so that the reader gets every sample.
"""

import argparse
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.batches import complain
from entrowatch.monitor.cli.sending import add_sending, send

if TYPE_CHECKING:
    from entrowatch.monitor.settings.input import InputSettings
    from entrowatch.streamer.files.recording import Recording


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    add_sending(parser)
    options.add_input(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.settings.input import InputSettings
    from entrowatch.streamer.files.formats import open_recording
    from entrowatch.streamer.validation import from_table

    given = {key: value for key in ("channels", "rate", "unit") if (value := getattr(arguments, key))}
    wanted = from_table(InputSettings, given, "input")
    recording = open_recording(arguments.file, wanted.rate)
    for warning in recording.warnings:
        complain(f"warning: {warning}")
    return send(arguments, _as_wanted(recording, wanted) if wanted.channels or wanted.unit else recording)


def _as_wanted(recording: "Recording", wanted: "InputSettings") -> "Recording":
    """Only the chosen channels; or, with just a unit, all of them, with the EEG declared in that unit."""
    from entrowatch.monitor.settings.input import Selection
    from entrowatch.streamer.files.recording import TransformedRecording
    from entrowatch.streamer.items import StreamInfo

    @lru_cache(maxsize=1)
    def selection(info: StreamInfo) -> Selection:
        return Selection(info, wanted)

    @lru_cache(maxsize=1)
    def declared(info: StreamInfo) -> StreamInfo:
        channels = (replace(c, unit=wanted.unit or c.unit) if c.kind == "eeg" else c for c in info.channels)
        return replace(info, channels=tuple(channels))

    if wanted.channels:
        return TransformedRecording(recording, lambda chunk: [selection(chunk.info).apply(chunk)])
    return TransformedRecording(recording, lambda chunk: [replace(chunk, info=declared(chunk.info))])
