"""Scroll through a run or a recording, and confirm or reject the run's alerts.

A run is shown as it was saved. A recording is measured as it opens, with the settings given here.
"""

import argparse
import threading
from pathlib import Path

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_result, print_warning
from entrowatch.streamer.errors import InputError

_PRELOAD_SECONDS = 0.5
"""How long the review loads before its window opens."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path", type=Path, nargs="?", metavar="DIR|FILE", help="a run's folder, or a recording (default: the last run)"
    )
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.cli.signals import stopping_on_signals
    from entrowatch.monitor.display.system import start_qt
    from entrowatch.monitor.runs.reader import Run
    from entrowatch.monitor.settings.warnings import list_warnings
    from entrowatch.monitor.viewmodel.review import review_recording, review_run
    from entrowatch.streamer.files.fingerprint import is_folder_format
    from entrowatch.streamer.files.formats import open_recording

    flags = (arguments.config, arguments.set, arguments.channels, arguments.exclude, arguments.rate, arguments.unit)
    path = arguments.path or _last_run()
    if not path.is_dir() or is_folder_format(path):
        settings = options.settings_from(arguments)
        recording = open_recording(path, settings.input.rate)
        for warning in list_warnings(settings, recording.info):
            print_warning(warning)
        review = review_recording(recording, settings)
    elif any(flags) or arguments.alert:
        raise InputError(f"{path} is shown as it was saved; to try other settings, review its recording")
    else:
        review = review_run(Run(path))
    if obstacle := start_qt("entrowatch.monitor.display.review_window", lambda: review.load(_PRELOAD_SECONDS)):
        raise InputError(f"review needs a window, but {obstacle}")

    from entrowatch.monitor.display.review_window import ReviewWindow

    finished = threading.Event()
    with stopping_on_signals(finished):
        ReviewWindow(review).run(finished)
    return 0


def _last_run() -> Path:
    from entrowatch.monitor.settings.user_state import find_last_run

    folder = find_last_run(options.RUNS_FOLDER)
    if folder is None:
        raise InputError(f"no last run is known, and there is none in {options.RUNS_FOLDER}; name a run or a recording")
    print_result(f"Opening the last run, {folder}")
    return folder
