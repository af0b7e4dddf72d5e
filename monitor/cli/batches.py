"""What the commands that take many files share: their flags, their progress and their messages."""

import argparse
import sys
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from entrowatch.monitor.cli import options
from entrowatch.streamer.text import printable

if TYPE_CHECKING:
    from entrowatch.monitor.batch.job import Outcome
    from entrowatch.monitor.settings.model import Settings


def add_batch(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=options.count, metavar="N", help="files at a time (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, e.g. tcp://127.0.0.1:8786")


def settings_of_run(path: Path) -> "Settings | None":
    """A live run's recording is analysed with that run's settings, unless ``--config`` says otherwise."""
    from entrowatch.monitor.runs.reader import Run

    folder = path.parent if path.name == "raw.xdf" else path
    return Run(folder).settings if (folder / "run.json").is_file() else None


@contextmanager
def followed(outcomes: "Generator[Outcome, None, None]", total: int, verb: str) -> "Iterator[Iterator[Outcome]]":
    """The outcomes, under a progress bar if there is a terminal. Leaving the block ends the workers."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    console, hidden = Console(stderr=True, soft_wrap=True), not sys.stderr.isatty()
    bar = Progress(*columns, console=console, transient=True, disable=hidden, redirect_stdout=sys.stdout.isatty())
    try:
        with closing(outcomes), bar:
            yield iter(outcomes if hidden else bar.track(outcomes, total, description=verb))
    except KeyboardInterrupt:
        complain("interrupted; the same command takes up where this one stopped")
        raise


def say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding), flush=True)


def complain(text: str) -> None:
    print(f"entrowatch: {printable(text)}", file=sys.stderr)
