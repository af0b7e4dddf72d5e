"""What the commands that take many files share: their flags, the settings of a recorded run, and what they print."""

import argparse
import sys
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_problem, print_warning
from entrowatch.streamer.text import list_names

if TYPE_CHECKING:
    from entrowatch.monitor.batch.job import Outcome
    from entrowatch.monitor.settings.model import Settings


def add_batch(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say where the jobs run, and how many at a time."""
    group = parser.add_argument_group("batches")
    group.add_argument(
        "--jobs", type=options.count, metavar="N", help="process this many files at a time (default: one for each core)"
    )
    group.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on this Dask cluster, such as tcp://127.0.0.1:8786; every worker needs the same release of"
        " entrowatch, with its extra `cluster`, and the same files under the same paths",
    )


def add_same_person(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--same-person",
        action="append",
        default=[],
        metavar="A,B",
        help="these names are one person; may be repeated. A person is a run's --subject, the BIDS subject, or"
        " else how a file's name begins",
    )


def settings_of_run(path: Path) -> "Settings | None":
    """The settings of the run whose folder or ``raw.xdf`` this is, or None for any other recording."""
    from entrowatch.monitor.runs.reader import run_at

    run = run_at(path)
    return run.settings if run else None


def announce_functions(settings: Mapping[str, Any], origin: Path) -> None:
    """Name each function that the settings of ``origin`` ask for, before any is imported. They need not be valid."""
    measures = settings.get("measures")
    for name, measure in measures.items() if isinstance(measures, dict) else ():
        if isinstance(measure, dict) and measure.keys() & {"function", "folder"}:
            function = f"function {measure['function']}" if "function" in measure else "code"
            place = f" in {measure['folder']}" if "folder" in measure else ""
            print_problem(f"{origin} asks for the Python {function}{place}, as the measure {name}")


def print_warnings(warnings: Mapping[str, Sequence[str]]) -> None:
    """Print the warnings, which are given by the name of their recording. One that several share is printed once."""
    names_by_warning: dict[str, list[str]] = {}
    for name, texts in warnings.items():
        for text in texts:
            names_by_warning.setdefault(text, []).append(name)
    for text, names in names_by_warning.items():
        print_warning(f"{list_names(names, 3)}: {text}")


@contextmanager
def progress_bar(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yield the function that takes how much of ``total`` is done. Without a terminal there is no bar."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(label, total=total)
        yield lambda done: progress.update(task, completed=done)


@contextmanager
def with_progress(
    outcomes: "Generator[Outcome, None, None]", total: int, label: str, resumable: bool = True
) -> "Iterator[Iterator[Outcome]]":
    """Yield the outcomes, which move a progress bar if there is a terminal. Leaving the block ends the workers."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    has_terminal = sys.stderr.isatty()
    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        disable=not has_terminal,
        redirect_stdout=sys.stdout.isatty(),
    )
    try:
        with closing(outcomes), bar:
            yield iter(bar.track(outcomes, total, description=label) if has_terminal else outcomes)
    except KeyboardInterrupt:
        print_problem("interrupted; run the same command again to resume" if resumable else "interrupted")
        raise
