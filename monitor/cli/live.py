"""A live run from the command line: the signals that end it, its view, and what is printed before and after."""

import argparse
import gc
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

from entrowatch._alert_list import ALERT_COMMAND_FAILED
from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.cli import options
from entrowatch.monitor.cli.messages import print_result
from entrowatch.monitor.cli.signals import stopping_on_signals
from entrowatch.monitor.display.fallback import ViewFailure
from entrowatch.monitor.engine.blind_spots import describe_blind_spots
from entrowatch.monitor.engine.carry_over import CARRY_OVER, CarryOver
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.live.outputs.alert_command import AlertCommand
from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.user_state import remember_run
from entrowatch.monitor.settings.warnings import list_warnings
from entrowatch.monitor.viewmodel.cache import LiveCache
from entrowatch.monitor.ward.status_outlet import StatusOutlet
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, StreamInfo

_SWITCH_SECONDS = 0.001
"""By default a busy thread, such as a view's, keeps the interpreter for 5 ms before the engine gets a turn."""


def run_with_view(
    run: LiveRun,
    attach_view: Callable[[], Callable[[], None]],
    waiting_message: str | None,
    save_results: Callable[[], None] = lambda: None,
) -> None:
    """Carry out a live run, until its duration is over, its window is closed or a signal comes.

    Args:
        run: A run that has not been entered.
        attach_view: Attaches the command's consumers, and returns a function that shows the run until it is finished.
        waiting_message: The line to print once the run is looking for its stream.
        save_results: It is called after the run, while signals still cannot interrupt.

    Raises:
        InputError: The run could not start, or its folder is incomplete.
    """
    sys.setswitchinterval(_SWITCH_SECONDS)
    run.session.waits_for_compiler = False
    with stopping_on_signals(run.session.finished):
        with run:
            show = attach_view()
            cache = LiveCache(run.session, run.out) if run.out else None
            run.start(warn=print_result)
            if run.out is not None:
                remember_run(run.out)
            if waiting_message:
                print_result(waiting_message)
            # A full garbage collection over the libraries' objects would hold every thread for tens of milliseconds.
            gc.freeze()
            with ViewFailure(run.session.report).caught():
                show()
            while not run.session.finished.wait(0.2):  # On Windows, a wait without a timeout would not notice Ctrl-C.
                pass
            if run.session.status.is_compiling and run.session.has_samples:
                print("Finishing the compilation, to measure what was recorded.", file=sys.stderr)
        save_results()
        if cache and run.saved and not run.losses:
            cache.close()
    if run.saved and run.losses:
        raise InputError(f"the run in {run.out} is incomplete: {'; '.join(run.losses)}")
    if run.out is not None and not run.saved:
        print("No samples came, so nothing was saved")


def monitor_stream(
    arguments: argparse.Namespace,
    settings: Settings,
    stream: str | None,
    out: Path | None,
    markers: Sequence[str] = (),
    publish: bool = False,
    private: bool = False,
    carried: CarryOver | None = None,
) -> int:
    """Monitor a stream, as ``watch`` and ``demo`` do, and return the exit code.

    ``carried`` is what the last run hands on. See ``LiveRun`` for the other parameters.
    """
    from entrowatch.monitor.cli.views import open_views

    shows_bar = arguments.bar or arguments.bar_screen is not None
    if shows_bar and not settings.feedback.enabled:
        raise InputError("--bar shows the feedback, which is off; add --config feedback")
    if shows_bar and arguments.headless:
        raise InputError("--bar is a window, and does not go with --headless")
    command = options.alert_command_from(arguments)
    subject = arguments.subject or ""
    run = LiveRun(settings, stream, out, markers, arguments.duration, publish, arguments.osc, private, subject=subject)

    def attach_view() -> Callable[[], None]:
        if carried:
            run.session.command(CARRY_OVER, **asdict(carried))
        if publish:  # Not before this, or the ward would see the carried alarms go and come again.
            outputs.enter_context(StatusOutlet(run.session, stream, can_attach=True))
        run.session.attach("description", _StreamDescriber(settings))
        return open_views(run.session, stream, run.out, arguments, outputs)

    waiting = f"Waiting for {stream or 'an EEG stream'}; `entrowatch streams` lists what is there"
    with ExitStack() as outputs:
        if command:
            _attach_alert_command(run.session, command, stream, carried)
            outputs.callback(command.close)
        run_with_view(run, attach_view, None if private else waiting)
    if run.saved:
        print_result(f"Saved to {out}")
    return 0


def _attach_alert_command(
    session: Session, command: AlertCommand, stream: str | None, carried: CarryOver | None
) -> None:
    """Page each alert. Those that are ``carried`` over have been paged, unless the last run's paging was failing."""

    def send(alert: Alert) -> None:
        status = session.status
        command.send(alert, status.bed or (status.info.name if status.info else stream or ""))

    command.report = session.report
    session.attach_to_alerts("alert_command", send)
    if carried and any(alert.rule == ALERT_COMMAND_FAILED for alert in carried.alerts):
        for alert in carried.alarms:
            send(alert)


class _StreamDescriber:
    """A consumer that prints what is measured, in which unit, and what cannot be seen, whenever the stream changes."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._source: StreamInfo | None = None

    def __call__(self, update: Update) -> None:
        if isinstance(update.item, Chunk) and update.eeg is not None and update.item.info is not self._source:
            self._source = update.item.info
            selection = Selection(self._source, self._settings.input)
            warnings = list_warnings(self._settings, self._source)
            for line in (self._describe(selection), *warnings, *describe_blind_spots(self._settings, selection.info)):
                print_result(line)

    def _describe(self, selection: Selection) -> str:
        source = selection.source
        declared = dict.fromkeys(_describe_unit(source.channels[index]) for index in selection.indices)
        given = self._settings.input.unit
        units = f"unit {given}, as given" if given else "; ".join(declared)
        return (
            f"Watching {source.name} on {source.hostname} at {source.sampling_frequency:g} Hz, "
            f"measuring {len(selection.indices)} of {len(source.channels)} channels; {units}"
        )


def _describe_unit(channel: Channel) -> str:
    if channel.scale == 1:
        return "unit uV"
    if channel.scale:
        return f"unit {channel.unit!r} = {channel.scale:.12g} uV"
    problem = f"unit {channel.unit!r} is not known" if channel.unit else "no unit is declared"
    return f"{problem}, uV assumed (see --unit)"
