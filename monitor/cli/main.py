"""Parsing the command line, and turning bad input into one message and exit code 2."""

import argparse
import importlib
import os
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from entrowatch.monitor.cli import commands
from entrowatch.monitor.cli.messages import forgiving_streams, print_problem
from entrowatch.monitor.version import __version__
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import printable

_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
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
