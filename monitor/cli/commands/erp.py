"""Average event-related potentials, and measure their entropy.

    entrowatch erp oddball.edf --filter 1 30 --reject 100 --out result
    entrowatch erp --stream MyEEG --markers MyMarkers

By default every marker text is a condition, and nothing is filtered or rejected. The flags for the trials override the
table `[erp]` of the settings. --channels, --rate, --unit and --duration apply to each recording. See docs/erp.md.
"""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from entrowatch.monitor.cli import batches, options
from entrowatch.streamer.errors import InputError

if TYPE_CHECKING:
    from entrowatch.monitor.erp.results import Results
    from entrowatch.monitor.erp.study import Study
    from entrowatch.monitor.settings.model import Settings

_ResultsAndWarnings: TypeAlias = "tuple[Results, list[str]]"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", type=Path, nargs="*", metavar="FILE", help="the recordings; without any, a live stream is read"
    )
    options.add_stream(parser)
    parser.add_argument(
        "--condition",
        action="append",
        default=[],
        metavar="NAME[=MARKER]",
        help="average the trials of this marker under this name, as in target=2; * matches any text; may be repeated",
    )
    for flag, names, text in (
        ("--epoch", ("START", "END"), "the epoch of a trial, in seconds from its marker (default: -1 1)"),
        ("--baseline", ("START", "END"), "subtract the mean of this interval (default: the epoch up to the marker)"),
        ("--filter", ("LOW", "HIGH"), "the pass band of a causal filter in Hz; 0 means no limit (default: no filter)"),
    ):
        parser.add_argument(flag, type=float, nargs=2, metavar=names, help=text)
    parser.add_argument(
        "--reject", type=float, metavar="UV", help="leave out trials with more microvolts than this from peak to peak"
    )
    parser.add_argument(
        "--average",
        type=float,
        metavar="SECONDS",
        help="each file is an average already, whose stimulus comes this long after its first sample",
    )
    parser.add_argument(
        "--fif",
        action="store_true",
        help="also save the averages and the epochs as FIF, for MNE; it needs the extra `mne`",
    )
    options.add_live(parser, without_out=f"a dated folder in {options.RUNS_FOLDER}")


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.cli.erp_settings import erp_settings_from, ignored_settings
    from entrowatch.monitor.display.erp_view import terminal_safe
    from entrowatch.monitor.erp.fif import require_mne
    from entrowatch.monitor.erp.study import Study
    from entrowatch.monitor.erp.summary import report

    if arguments.files and (arguments.stream or arguments.markers):
        raise InputError("give either files or --stream and --markers; to choose a file's markers, use --condition")
    if arguments.files and arguments.subject:
        raise InputError("--subject is saved with a live run, and does not go with files")
    if arguments.fif:
        require_mne()
    erp_settings, settings = erp_settings_from(arguments)
    for warning in ignored_settings(settings, is_live=not arguments.files):
        print("Warning:", terminal_safe(warning, sys.stderr.encoding), file=sys.stderr)
    study = Study(erp_settings, settings.input)
    out = arguments.out or options.dated_folder("-erp", arguments.subject, settings.display.bed)
    outcome = _from_files(arguments, study, out) if arguments.files else _from_stream(arguments, study, settings, out)
    if outcome is None:
        return 0
    results, warnings = outcome
    for line in (*report(study, results), f"Saved to {out}"):
        print(terminal_safe(line, sys.stdout.encoding))
    for line in (*warnings, *results.advice):
        print("Warning:", terminal_safe(line, sys.stderr.encoding), file=sys.stderr)
    return 0


def _from_files(arguments: argparse.Namespace, study: "Study", out: Path) -> _ResultsAndWarnings:
    from entrowatch.monitor.erp.files import study_files

    with batches.progress_bar("Averaging", len(arguments.files)) as progress:
        return study_files(study, arguments.files, out, arguments.duration, progress, arguments.fif)


def _from_stream(
    arguments: argparse.Namespace, study: "Study", settings: "Settings", out: Path
) -> "_ResultsAndWarnings | None":
    """The result is None if no samples came."""
    from entrowatch.monitor.cli.live import run_with_view
    from entrowatch.monitor.display.erp_view import open_erp_view
    from entrowatch.monitor.erp.live import LiveStudy
    from entrowatch.monitor.live.run import LiveRun
    from entrowatch.streamer.lsl.library import silence_default_log

    silence_default_log()
    subject = arguments.subject or ""
    run = LiveRun(
        settings, arguments.stream, out, arguments.markers, arguments.duration, must_save=True, subject=subject
    )
    live_study: LiveStudy
    outcome = None

    def attach_view() -> Callable[[], None]:
        nonlocal live_study
        live_study = LiveStudy(study, run.session, arguments.stream, out, arguments.fif)
        return open_erp_view(live_study, arguments.headless)

    def save_results() -> None:
        nonlocal outcome
        live_study.finish()
        if run.saved:
            outcome = live_study.save()

    waiting = f"Waiting for {arguments.stream or 'an EEG stream'}; Ctrl-C ends the run and saves it"
    run_with_view(run, attach_view, waiting, save_results)
    return outcome
