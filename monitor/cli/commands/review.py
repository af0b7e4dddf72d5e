"""Scroll through a finished run or a recording.

A run is shown as it was saved. A recording is measured as it opens, with the settings given here.
"""

import argparse
import threading
from pathlib import Path

from entrowatch.monitor.cli import options
from entrowatch.streamer.errors import InputError

_PRELOAD_SECONDS = 0.5
"""How long the review loads before its window opens."""


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("path", type=Path, metavar="DIR|FILE", help="a run's folder, or a recording")
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    """Show the window until it is closed."""
    from entrowatch.monitor.cli.compiling import announce_compilation
    from entrowatch.monitor.cli.signals import stopping_on_signals
    from entrowatch.monitor.display.qt import start_qt
    from entrowatch.monitor.runs.reader import Run
    from entrowatch.monitor.viewmodel.review import review_recording, review_run
    from entrowatch.streamer.files.formats import open_recording

    if not arguments.path.is_dir():
        settings = options.settings_from(arguments)
        review = review_recording(open_recording(arguments.path, settings.input.rate), settings)
    elif any((arguments.config, arguments.set, arguments.channels, arguments.rate, arguments.unit)):
        raise InputError(f"{arguments.path} is shown as it was saved; to try other settings, review its recording")
    else:
        review = review_run(Run(arguments.path))
    finished = threading.Event()
    with announce_compilation(finished):
        if obstacle := start_qt("entrowatch.monitor.display.review_window", lambda: review.load(_PRELOAD_SECONDS)):
            raise InputError(f"review needs a window, but {obstacle}")

    from entrowatch.monitor.display.review_window import ReviewWindow

    with stopping_on_signals(finished):
        ReviewWindow(review).run(finished)
    return 0
