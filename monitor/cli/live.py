"""Putting a live run together: session, run folder and view."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from monitor.cli.signals import stopping_on_signals
from monitor.display import open_view
from monitor.runs.writer import RunWriter
from monitor.session import Session
from monitor.settings import Settings
from streamer.errors import InputError
from streamer.inlet import LslReader


def run_live(arguments: argparse.Namespace, settings: Settings, stream: str | None, out: Path | None) -> int:
    """Monitor ``stream`` until the duration is over, the window is closed or a signal comes."""
    session = Session(LslReader(stream, settings.input.rate), settings, arguments.duration)
    with ExitStack() as stack:
        stack.enter_context(stopping_on_signals(session.finished))
        if out is not None:
            writer = stack.enter_context(RunWriter(out, settings, {"stream": stream}))
            session.attach("run_folder", writer.write)
        view = open_view(session, arguments.headless, out)
        with session:
            view()
    if session.error is not None:
        raise session.error
    if session.status.info is None and session.status.silence >= arguments.duration:
        raise InputError(f"no samples came from {stream or 'any EEG stream'}; see `entrowatch streams`")
    if out is not None:
        print(f"Saved to {out}")
    return 0
