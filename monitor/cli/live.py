"""A live run from the command line: signals, the view, and what is said before and after."""

import argparse
import gc
import sys
from collections.abc import Sequence
from pathlib import Path

from entrowatch.monitor.cli.compiling import announce_compilation
from entrowatch.monitor.cli.signals import stopping_on_signals
from entrowatch.monitor.display import open_view
from entrowatch.monitor.display.participant import open_bar
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, StreamInfo

_SWITCH_SECONDS = 0.001
"""By default a busy thread, such as the window's, keeps the interpreter for 5 ms before the engine gets a turn."""


def run_live(
    arguments: argparse.Namespace,
    settings: Settings,
    stream: str | None,
    out: Path | None,
    markers: Sequence[str] = (),
    publish: bool = False,
    private: bool = False,
) -> int:
    """Monitor ``stream`` until the duration is over, the window is closed or a signal comes."""
    if arguments.bar and not settings.feedback.enabled:
        raise InputError("--bar shows the feedback, which is off; add --config feedback")
    if arguments.bar and arguments.headless:
        raise InputError("--bar is a window, and does not go with --headless")
    run = LiveRun(settings, stream, out, markers, arguments.duration, publish, arguments.osc, private)
    sys.setswitchinterval(_SWITCH_SECONDS)
    with stopping_on_signals(run.session.finished), run:
        run.session.attach("description", _Describer(settings))
        with announce_compilation(run.session.finished):
            view = open_bar(run.session, out) if arguments.bar else open_view(run.session, arguments.headless, out)
            run.start()
        if not private:
            print(f"Waiting for {stream or 'an EEG stream'}; `entrowatch streams` lists what is there", flush=True)
        gc.freeze()  # a full collection over the libraries' objects would hold every thread for tens of milliseconds
        view()
    if run.saved and run.losses:
        raise InputError(f"the run in {out} is incomplete: {'; '.join(run.losses)}")
    if out is not None:
        print(f"Saved to {out}" if run.saved else "No samples came, so nothing was saved")
    return 0


class _Describer:
    """Says what is measured, and in which unit, whenever that changes."""

    def __init__(self, settings: Settings) -> None:
        self._unit = settings.input.unit
        self._source: StreamInfo | None = None

    def __call__(self, update: Update) -> None:
        if isinstance(update.item, Chunk) and update.eeg is not None and update.item.info is not self._source:
            self._source = update.item.info
            print(self._describe(self._source, update.eeg.info.channel_names), flush=True)

    def _describe(self, source: StreamInfo, measured: Sequence[str]) -> str:
        units = dict.fromkeys(_unit_of(channel) for channel in source.channels if channel.name in measured)
        unit = f"unit {self._unit}, as given" if self._unit else "; ".join(units)
        others = ", ".join(f"{c.name} ({c.kind})" for c in source.channels if c.name not in measured)
        line = f"Watching {source.name} on {source.hostname} at {source.sampling_frequency:g} Hz"
        return f"{line}, measuring {len(measured)} of {len(source.channels)} channels; {unit}" + (
            f"\nNot measured: {others}" if others else ""
        )


def _unit_of(channel: Channel) -> str:
    if channel.scale:
        return f"unit {channel.unit!r} = {channel.scale:.12g} uV" if channel.scale != 1 else "unit uV"
    declared = f"unit {channel.unit!r} is not known" if channel.unit else "no unit is declared"
    return f"{declared}, uV assumed (see --unit)"
