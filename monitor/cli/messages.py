"""Printing lines that may hold the names of users' files, with any control characters made harmless."""

import sys

from entrowatch.streamer.text import printable


def print_result(text: str) -> None:
    """Print a line to standard output at once."""
    print(printable(text), flush=True)


def print_problem(text: str) -> None:
    """Print a line to standard error, after the program's name."""
    print(f"entrowatch: {printable(text)}", file=sys.stderr)


def print_warning(text: str) -> None:
    """Print a problem that does not stop the command."""
    print_problem(f"warning: {text}")
