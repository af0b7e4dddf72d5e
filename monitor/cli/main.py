"""Parsing the command line, and turning bad input into one message and exit code 2."""

import argparse
import glob
import importlib
import os
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from entrowatch.monitor.cli import commands
from entrowatch.monitor.cli.messages import forgiving_streams, print_problem
from entrowatch.monitor.version import __version__
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import printable

_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130


class _Store(argparse.Action):
    """Stores an argument. It expands wildcards in positional paths, because the shells of Windows do not."""

    def __call__(self, parser: object, namespace: argparse.Namespace, values: Any, flag: str | None = None) -> None:
        if flag is None and isinstance(values, list) and self.type is Path:
            values = [match for pattern in values for match in self._matches(pattern)]
        elif flag is None and isinstance(values, Path):
            first, *others = self._matches(values)
            if others:
                raise argparse.ArgumentError(self, f"{values} matches {1 + len(others)} names, and only one is taken")
            values = first
        setattr(namespace, self.dest, values)

    def _matches(self, pattern: Path) -> list[Path]:
        if os.path.lexists(pattern) or not {"*", "?"} & set(str(pattern).removeprefix(pattern.drive)):
            return [pattern]
        # As in cmd, a bracket is a part of the name.
        matches = glob.glob(str(pattern).replace("[", "[[]"), recursive=True)  # noqa: PTH207 (it may be absolute)
        if not matches:
            raise argparse.ArgumentError(self, f"nothing matches {pattern}")
        return sorted(map(Path, matches))


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _Store)

    def error(self, message: str) -> NoReturn:
        """Print one line in place of argparse's whole usage text, and exit."""
        self.exit(_EXIT_BAD_INPUT, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="entrowatch",
        description="Real-time EEG entropy monitor. Research software, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"entrowatch {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}")
        description = command.__doc__ or ""
        summary = description.partition("\n")[0]
        subparser = subparsers.add_parser(module.name, help=summary, description=description, allow_abbrev=False)
        command.configure(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that ``argv`` gives, by default the program's arguments, and return its exit code."""
    with forgiving_streams():
        return _run(build_parser().parse_args(argv))


def review_from_desktop() -> int:
    """``entrowatch-review``, which an icon or a double click on a file starts, in any folder and without a console.

    It works in the user's documents, so that is where ``entrowatch-runs`` lies.
    """
    from platformdirs import user_documents_path

    with forgiving_streams():
        arguments = build_parser().parse_args(["review", *sys.argv[1:]])
        arguments.has_terminal = False
        arguments.path = arguments.path and arguments.path.absolute()
        os.chdir(user_documents_path() if user_documents_path().is_dir() else Path.home())
        return _run(arguments)


def _run(arguments: argparse.Namespace) -> int:
    try:
        return int(arguments.run(arguments))
    except InputError as error:
        print_problem(str(error))
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print_problem(f"{where}{error.strerror or error}")
    except KeyboardInterrupt:
        return _EXIT_INTERRUPTED
    return _EXIT_BAD_INPUT
