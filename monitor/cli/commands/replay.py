"""Publish a recording over LSL, as an amplifier would.

    entrowatch replay night.edf --name MyEEG

It starts when the first reader connects, so that the reader gets every sample. The recording's events go to the stream
NAME-markers, without their durations. See docs/simulator.md.
"""

import argparse
from pathlib import Path

from entrowatch import configs
from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_warning
from entrowatch.monitor.cli.sending import add_sending, send
from entrowatch.streamer.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="the recording to publish")
    add_sending(parser)
    options.add_input(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.runs.export import with_input_settings
    from entrowatch.monitor.settings.input import InputSettings
    from entrowatch.streamer.files.formats import open_recording
    from entrowatch.streamer.validation import from_table

    if str(arguments.file) in configs.scenarios() and not arguments.file.exists():
        raise InputError(f"{arguments.file} is a scenario; publish it with `entrowatch simulate {arguments.file}`")
    given = {key: getattr(arguments, key) for key in ("channels", "rate", "unit") if getattr(arguments, key)}
    input_settings = from_table(InputSettings, given, "input")
    recording = open_recording(arguments.file, input_settings.rate)
    for warning in recording.warnings:
        print_warning(warning)
    return send(arguments, with_input_settings(recording, input_settings))
