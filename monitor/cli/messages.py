"""Printing lines that may hold the names of users' files, with any control characters made harmless."""

import sys

from entrowatch.streamer.text import printable


def print_result(text: str) -> None:
    """Print a line to standard output at once. A character that its encoding lacks becomes a question mark."""
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding), flush=True)


def print_problem(text: str) -> None:
    """Print a line to standard error, after the program's name."""
    print(f"entrowatch: {printable(text)}", file=sys.stderr)


def print_warning(text: str) -> None:
    """Print a problem that does not stop the command."""
    print_problem(f"warning: {text}")
