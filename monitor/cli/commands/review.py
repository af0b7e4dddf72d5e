"""Read a run or a recording, and give verdicts on its alerts.

    entrowatch review night

The window also writes the report and exports the EEG. A run is shown as it was saved. A recording is analysed as it
opens, with the settings given here, into a run of its own in entrowatch-runs. The program `entrowatch-review` does the
same from an icon or a double click, and keeps that folder in your documents. See docs/review.md.
"""

import argparse
import threading
from pathlib import Path

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_warning
from entrowatch.streamer.errors import InputError

_PRELOAD_SECONDS = 1.0
"""How long the review loads before its window opens."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        type=Path,
        nargs="?",
        metavar="DIR|FILE",
        help="a run's folder, or a recording (default: choose among the recent runs)",
    )
    options.add_subject(parser)
    options.add_settings(parser)
    parser.set_defaults(has_terminal=True)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.cli.signals import stopping_on_signals
    from entrowatch.monitor.display.system import start_qt
    from entrowatch.monitor.settings.warnings import list_warnings
    from entrowatch.monitor.viewmodel.library import Library, is_run_folder

    flags = (arguments.config, arguments.set, arguments.channels, arguments.exclude, arguments.rate, arguments.unit)
    has_flags = any(flags) or bool(arguments.alert)
    path = arguments.path
    if path and is_run_folder(path) and (has_flags or arguments.subject):
        raise InputError(f"{path} is shown as it was saved; to try other settings, review its recording")
    library = Library(options.RUNS_FOLDER, options.settings_from(arguments), has_flags, arguments.subject or "")
    # Without a terminal, the window has to open the path, so that it can say what is wrong with it.
    review = library.open(path) if path and arguments.has_terminal else None
    if review and not review.folder and review.history.recorded:
        for warning in list_warnings(library.settings, review.history.recorded.source):
            print_warning(warning)

    def preload() -> None:
        if review and review.folder:
            review.load(_PRELOAD_SECONDS)

    if obstacle := start_qt("entrowatch.monitor.display.reading", preload):
        raise InputError(f"review needs a window, but {obstacle}")

    from entrowatch.monitor.display.reading import read

    finished = threading.Event()
    with stopping_on_signals(finished):
        read(library, finished, path, review)
    return 0
