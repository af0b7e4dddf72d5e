"""Run the live engine over a file at full speed, or the papers' offline forms."""

import argparse
import sys
from collections.abc import Iterable
from pathlib import Path

from monitor.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the run's folder")
    parser.add_argument("--offline", action="store_true", help="the papers' forms, which look ahead")
    parser.add_argument("--chunk", type=options.count, metavar="N", help="samples pushed at a time")
    options.add_duration(parser)
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    from rich.console import Console
    from rich.progress import Progress

    from monitor.file_analysis import analyze
    from monitor.runs.reader import Run
    from streamer.files import open_recording

    # A live run's recording is analysed with that run's settings, unless --config says otherwise.
    folder = arguments.file.parent if arguments.file.name == "raw.xdf" else arguments.file
    settings = options.settings_from(arguments, Run(folder).settings if (folder / "run.json").is_file() else None)
    recording = open_recording(arguments.file, settings.input.rate)
    _warn(recording.warnings)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Analysing", total=min(recording.duration, arguments.duration))
        warnings = analyze(
            recording,
            arguments.file,
            arguments.out,
            settings,
            offline=arguments.offline,
            chunk=arguments.chunk,
            duration=arguments.duration,
            progress=lambda seconds: progress.update(task, completed=seconds),
        )
    _warn(warnings)
    print(f"Saved to {arguments.out}")
    return 0


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        text = "".join(character if character.isprintable() else "?" for character in warning)
        print(f"entrowatch: warning: {text}", file=sys.stderr)
