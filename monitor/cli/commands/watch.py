"""Monitor a live LSL stream, and record it.

    entrowatch watch --stream MyEEG --out night

It waits for the stream, and finds it again if it is lost. If no window can open, it runs in the terminal. Ctrl-C ends
the run and saves it. See docs/devices.md, docs/bedside.md and docs/unattended.md.
"""

import argparse
from contextlib import suppress
from itertools import count
from pathlib import Path

from entrowatch.monitor.cli import options
from entrowatch.streamer.disk import DATA_FOLDER_MODE
from entrowatch.streamer.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_stream(parser)
    options.add_live(parser, without_out="a dated folder in --runs")
    parser.add_argument(
        "--runs",
        type=Path,
        metavar="DIR",
        help="make a new dated run in this folder at every start, so that a service can repeat the command"
        f" (default: {options.RUNS_FOLDER})",
    )
    parser.add_argument(
        "--publish",
        action="store_true",
        help="publish the results over LSL, for experiments and for `entrowatch ward`",
    )
    options.add_alert_command(parser)
    options.add_feedback(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.cli.live import monitor_stream
    from entrowatch.monitor.runs.cut_short import find_carry_over
    from entrowatch.streamer.lsl.library import silence_default_log

    if arguments.out and arguments.runs:
        raise InputError("--out names one run, and --runs a folder for many; give only one of them")
    silence_default_log()
    settings = options.settings_from(arguments)
    runs = arguments.runs or options.RUNS_FOLDER
    carried = None if arguments.out else find_carry_over(runs, arguments.stream, settings, arguments.subject or "")
    out = arguments.out or _new_dated_folder(
        runs, options.dated_folder("", arguments.subject, settings.display.bed).name
    )
    try:
        return monitor_stream(
            arguments, settings, arguments.stream, out, arguments.markers, arguments.publish, carried=carried
        )
    finally:
        if not arguments.out:
            with suppress(OSError):
                out.rmdir()  # This removes it only if nothing was saved.


def _new_dated_folder(parent: Path, name: str) -> Path:
    """Create a folder with a dated ``name``. Two starts within one second get two folders."""
    folder = parent / name
    numbers = count(2)
    with suppress(OSError):  # The run meets the same error, and knows what to make of it.
        parent.mkdir(parents=True, exist_ok=True)
        while True:
            with suppress(FileExistsError):
                folder.mkdir(mode=DATA_FOLDER_MODE)
                break
            folder = parent / f"{name}-{next(numbers)}"
    return folder
