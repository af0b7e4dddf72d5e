"""Run the live engine over a file at full speed."""

import argparse
from pathlib import Path

from monitor.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the run's folder")
    parser.add_argument("--chunk", type=options.count, metavar="N", help="samples pushed at a time")
    options.add_duration(parser)
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    from rich.console import Console
    from rich.progress import Progress

    from monitor.playback import play
    from monitor.runs.reader import Run
    from monitor.runs.writer import RunWriter
    from streamer.files import open_recording

    # A live run's recording is analysed with that run's settings, unless --config says otherwise.
    folder = arguments.file.parent if arguments.file.name == "raw.xdf" else arguments.file
    settings = options.settings_from(arguments, Run(folder).settings if (folder / "run.json").is_file() else None)
    recording = open_recording(arguments.file, settings.input.rate)
    source = {"file": str(arguments.file.resolve())}
    with (
        RunWriter(arguments.out, settings, source, recording.started) as writer,
        Progress(console=Console(stderr=True)) as progress,
    ):
        task = progress.add_task("Analysing", total=min(recording.duration, arguments.duration))
        for update in play(recording, settings, arguments.chunk, arguments.duration):
            writer.write(update)
            progress.update(task, completed=writer.duration)
    print(f"Saved to {arguments.out}")
    return 0
