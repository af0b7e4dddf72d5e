"""Parsing the command line, and turning bad input into one message and exit code 2."""

import argparse
import glob
import importlib
import os
import re
import sys
import textwrap
from collections.abc import Iterable, Sequence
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


class _Formatter(argparse.HelpFormatter):
    """Keeps the paragraphs, list items and indented lines of a description, and never breaks a flag at its hyphen."""

    def _split_lines(self, text: str, width: int) -> list[str]:
        hanging = "  " if text.startswith("- ") else ""
        return textwrap.wrap(text, width, subsequent_indent=hanging, break_on_hyphens=False, break_long_words=False)

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        lines = []
        for line in re.sub(r"(?<=\S)\n(?!\s|- )", " ", text).splitlines():
            lines += [line] if line[:1] in ("", " ") else self._split_lines(line, width - len(indent))
        return textwrap.indent("\n".join(lines), indent)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=_Formatter, **options)
        self.register("action", None, _Store)

    def error(self, message: str) -> NoReturn:
        """Print one line in place of argparse's whole usage text, and exit."""
        self.exit(_EXIT_BAD_INPUT, f"{self.prog}: {printable(message)} (see {self.prog} --help)\n")


class _CommandParser(_Parser):
    def parse_known_args(self, *arguments: Any, **options: Any) -> Any:
        """Refuse what is left over here, where the command's own flags are known."""
        namespace, unknown = super().parse_known_args(*arguments, **options)
        if flags := [word.partition("=")[0] for word in unknown if word.startswith("-")]:
            self.error(f"there is no flag {flags[0]}{_nearest(flags[0], self._option_string_actions)}")
        if unknown:
            self.error(f"{unknown[0]!r} is one argument too many; put its flag before it, or quote a value with spaces")
        return namespace, unknown

    def short_usage(self) -> str:
        """The arguments and the required flags. The others are too many for one line."""
        forms: dict[object, str] = {None: "{}", "?": "[{}]", "+": "{}...", "*": "[{}...]"}
        words = [
            forms[action.nargs].format(" ".join([*action.option_strings, str(action.metavar)]))
            for action in self._actions
            if action.required or not action.option_strings
        ]
        return " ".join([self.prog, *words, "[options]"])


def _nearest(word: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    return "".join(f"; the nearest is {match}" for match in get_close_matches(word.lower(), known, 1, 0.7))


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="entrowatch",
        usage="entrowatch COMMAND [options]",
        description="Real-time EEG entropy monitor. Research software, not a medical device.",
        epilog="To begin, run `entrowatch demo`. `entrowatch COMMAND --help` explains a command, with an example."
        " The manual is docs/README.md in the repository.",
    )
    parser.add_argument("--version", action="version", version=f"entrowatch {__version__}")
    subparsers = parser.add_subparsers(
        prog=parser.prog, metavar="COMMAND", required=True, help=argparse.SUPPRESS, parser_class=_CommandParser
    )
    for task, names in commands.BY_TASK.items():
        parser.description = f"{parser.description}\n\n{task}:"
        for name in names:
            command = importlib.import_module(f"{commands.__name__}.{name}")
            description = command.__doc__ or ""
            summary = description.partition(".\n")[0]
            parser.description += f"\n  {name:13}{summary}"
            subparser = subparsers.add_parser(name, description=description, allow_abbrev=False)
            command.configure(subparser)
            subparser.usage = subparser.short_usage()
            subparser.set_defaults(run=command.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that ``argv`` gives, by default the program's arguments, and return its exit code."""
    words = sys.argv[1:] if argv is None else argv
    names = [name for names in commands.BY_TASK.values() for name in names]
    with forgiving_streams():
        parser = build_parser()
        if not words:
            parser.exit(_EXIT_BAD_INPUT, parser.format_help())
        if words[0] not in names and not words[0].startswith("-"):
            is_path = os.path.lexists(words[0])
            advice = _nearest(words[0], names) or ("; to open it, put `review` before it" if is_path else "")
            parser.error(f"there is no command {words[0]!r}{advice}")
        return _run(parser.parse_args(words))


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
