"""Write a run's report, or figures for a paper.

    entrowatch report night
    entrowatch report night --figures paper --channels C4

The report is one HTML file, with a page to sign and then the run's trends, events and settings. See docs/report.md.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_result, print_warning
from entrowatch.streamer.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run's folder, finished or not")
    parser.add_argument(
        "--out", type=Path, metavar="FILE.html", help="write the report here (default: DIR/report.html)"
    )
    parser.add_argument(
        "--reader",
        default="",
        metavar="NAME",
        help="who signs the report (default: whoever wrote the impression, or else the last verdict)",
    )
    impression = parser.add_mutually_exclusive_group()
    impression.add_argument(
        "--impression",
        metavar="TEXT",
        help='the reader\'s impression; it is saved with the run, so later reports have it too, and "" takes it back',
    )
    impression.add_argument("--impression-file", type=Path, metavar="FILE", help="take the impression from a text file")
    parser.add_argument(
        "--figures",
        type=Path,
        metavar="DIR",
        help="also write what a paper needs into this folder: each figure as SVG and PDF with its numbers as CSV,"
        " a table of the measures by channel and phase, and a methods paragraph",
    )
    parser.add_argument(
        "--channels",
        type=options.channel_names,
        default=[],
        metavar="A,B",
        help="the channels for --figures (default: all, and for a figure of one channel that with the lowest entropy)",
    )
    parser.add_argument(
        "--phase",
        action="append",
        default=[],
        metavar="MARKER|NAME=START-END",
        help="a phase for --figures: the text of a marker, or times as in seizure=80-155 or seizure=1:20-2:35; may"
        " be repeated (default: from the verdicts, the labels or the markers)",
    )


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.report import write_report

    folder = arguments.folder
    if folder.is_file():
        raise InputError(f"{folder} is not a run folder; for a recording, run `entrowatch analyze` with --report")
    if not folder.exists():
        raise InputError(f"{folder}: no such folder")
    if not (folder / "run.json").exists():
        inner_run = min(folder.glob("*/run.json"), default=None)
        if inner_run:
            raise InputError(f"{folder} is not a run but holds some; name one, such as {inner_run.parent}")
    if arguments.figures is None and (arguments.channels or arguments.phase):
        raise InputError("--channels and --phase choose what --figures writes, and need it")
    if arguments.out and arguments.out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {arguments.out}: the name must end in .html. For a PDF, print that page")
    write_page = partial(
        write_report, folder, arguments.out, arguments.reader, unsaved_impression=_save_impression(arguments)
    )
    if arguments.figures is None:
        print_result(f"Saved to {write_page()}")
    else:
        _write_figures(arguments, write_page)
    return 0


def _save_impression(arguments: argparse.Namespace) -> str | None:
    """Save any impression with the run. If that fails and the page goes elsewhere, return its text."""
    from entrowatch.monitor.runs.reader import Run
    from entrowatch.monitor.settings.user_state import reader_name
    from entrowatch.streamer.text import explain_garbled, read_text

    text: str | None = arguments.impression
    if file := arguments.impression_file:
        text = read_text(file, lambda line: print_warning(f"{file} {explain_garbled(line)}"))
    if text is not None:
        verdict_file = Run(arguments.folder).verdict_file
        try:
            verdict_file.save_impression(text, arguments.reader or reader_name())
        except InputError as error:
            if arguments.out is None:
                raise
            print_warning(f"The impression is on the page, but is not saved with the run: {error}")
            return text
    return None


def _write_figures(arguments: argparse.Namespace, write_page: Callable[[], Path]) -> None:
    from entrowatch.monitor.report.export import write_figures

    folder = arguments.folder
    phases, warnings = write_figures(folder, arguments.figures, arguments.channels, arguments.phase, write_page)
    for warning in warnings:
        print_warning(warning)
    if phases.origin:
        print_result(f"Phases, from {phases.origin}: {', '.join(phases.spans)}")
    else:
        print_result("No labels or markers give phases, so the table is of the whole run; see --phase")
    print_result(f"Saved to {arguments.out or folder / 'report.html'} and {arguments.figures}")
