"""Show the channels, units and markers of a recording or stream.

    entrowatch info night.edf
    entrowatch info --stream MyEEG

It says which channels would be measured, and what the rules could not detect with them. It takes the same settings as
the other commands, so that you can check them before you rely on them. The exit code is 2 if no channel would be
measured. See docs/channels.md.
"""

import argparse
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from entrowatch.monitor.cli import batches, options
from entrowatch.monitor.cli.messages import print_result, print_table
from entrowatch.streamer.text import list_names

if TYPE_CHECKING:
    from entrowatch.monitor.settings.input import InputSettings
    from entrowatch.streamer.channels import Channel
    from entrowatch.streamer.items import Marker, StreamInfo

_MOST_MARKER_TEXTS = 20


def configure(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", type=Path, nargs="?", metavar="FILE", help="a recording, or a live run's folder")
    source.add_argument("--stream", metavar="NAME", help="a stream's name, source id or NAME@HOST, in place of FILE")
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print the description. The exit code is 2 if no channel would be measured."""
    from entrowatch.monitor.engine.blind_spots import describe_blind_spots
    from entrowatch.monitor.settings.input import Selection
    from entrowatch.monitor.settings.warnings import list_warnings
    from entrowatch.streamer.files.formats import open_recording

    stored = batches.settings_of_run(arguments.file) if arguments.file else None
    settings = options.settings_from(arguments, stored)
    warnings: Sequence[str] = ()
    if arguments.file:
        recording = open_recording(arguments.file, settings.input.rate)
        info = recording.info
        warnings = recording.warnings
        start = f", from {recording.started:%Y-%m-%d %H:%M:%S}" if recording.started else ""
        print_result(f"{arguments.file}: {info.sampling_frequency:g} Hz, {recording.duration:g} s{start}")
        _print_markers(recording.markers)
    else:
        info = _describe_stream(arguments.stream, settings.input.rate)
        print_result(f"{info.name} on {info.hostname}: {info.sampling_frequency:g} Hz")
    _print_channels(info, settings.input)
    blind_spots = describe_blind_spots(settings, Selection(info, settings.input).info)
    for warning in (*warnings, *list_warnings(settings, info), *blind_spots):
        print_result(f"Note: {warning}")
    return 0


def _describe_stream(name: str, rate: float | None) -> "StreamInfo":
    from entrowatch.streamer.lsl.connection import describe_stream
    from entrowatch.streamer.lsl.library import silence_default_log

    silence_default_log()
    return describe_stream(name, rate)


def _print_markers(markers: "Sequence[Marker]") -> None:
    counts = [f"{text[:40]!r} ({count})" for text, count in Counter(marker.text for marker in markers).most_common()]
    print_result(f"Markers: {len(markers)}; {list_names(counts, _MOST_MARKER_TEXTS)}" if markers else "Markers: none")


def _print_channels(info: "StreamInfo", settings: "InputSettings") -> None:
    from entrowatch.monitor.settings.input import choose_channels, require_named_channels, understood_channels
    from entrowatch.streamer.electrodes import side

    require_named_channels([info], settings)
    channels = understood_channels(info, settings)
    measured, reasons = choose_channels(channels, settings)
    print_result(f"Measuring {len(measured)} of {len(channels)} channels")
    rows = [("Channel", "Label", "Kind", "Unit", "Scalp", "Measured")]
    for channel in channels:
        reason = reasons.get(channel.name)
        unit = channel.unit or "-" if reason else _describe_unit(channel, settings.unit)
        place = None if reason else side(channel.name)
        verdict = f"no: {reason}" if reason else "yes"
        rows.append((channel.name, channel.label or "-", channel.kind, unit, place or "-", verdict))
    print_table(rows)


def _describe_unit(channel: "Channel", given: str | None) -> str:
    if given:
        return f"{given} (as given)"
    return channel.unit if channel.scale else f"{channel.unit or 'none'} (taken as uV)"
