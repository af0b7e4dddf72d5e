"""A ward from the command line: its board, what the changes are passed to, and its view."""

import math
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from datetime import datetime

from entrowatch.monitor.cli.messages import print_result
from entrowatch.monitor.cli.signals import stopping_on_signals
from entrowatch.monitor.display.fallback import Show, can_open_window, window_or_terminal
from entrowatch.monitor.display.sound import AlarmSounder
from entrowatch.monitor.display.ward_keys import follow_keys
from entrowatch.monitor.live.awake import keep_awake
from entrowatch.monitor.live.consumer import Consumer
from entrowatch.monitor.live.outputs.alert_command import AlertCommand
from entrowatch.monitor.ward.board import Board
from entrowatch.monitor.ward.changes import Change
from entrowatch.monitor.ward.listener import Listener
from entrowatch.streamer.errors import InputError

_MOST_UNPRINTED_LINES = 10_000
_DRAIN_SECONDS = 2.0


def run_ward(names: Sequence[str], headless: bool, duration: float, command: AlertCommand | None) -> None:
    """Show the beds of these ``names``, or all, for ``duration`` seconds. Each change is printed as well."""
    if not all(name.strip() for name in names):
        raise InputError("a bed's name is empty")
    has_window = not headless and can_open_window("entrowatch.monitor.display.ward_window")
    finished = threading.Event()
    # Printing has a thread of its own, because a full pipe must not hold up the board.
    printer = Consumer("terminal", print_result, _MOST_UNPRINTED_LINES, _DRAIN_SECONDS)

    def tell(change: Change) -> None:
        printer.offer(f"{datetime.now():%H:%M:%S}  {change}")
        if command and change.raised:
            command.send(change.raised, change.bed)

    with stopping_on_signals(finished), ExitStack() as stack:
        print_result(f"Listening for {', '.join(names) or 'every bed that runs `entrowatch watch --publish`'}")
        keep_awake(finished, print_result)
        printer.start()
        stack.callback(printer.wait)
        stack.callback(printer.close)
        board = Board(names, tell)
        if command:
            command.report = board.report
            stack.callback(command.close)
        stack.enter_context(Listener(board))
        sounder = stack.enter_context(AlarmSounder(board.audible_alerts))
        stack.callback(finished.set)
        if math.isfinite(duration):
            timer = threading.Timer(min(duration, threading.TIMEOUT_MAX), finished.set)
            timer.start()
            stack.callback(timer.cancel)
        _open_view(board, sounder, finished, has_window)()


def _open_view(board: Board, sounder: AlarmSounder, finished: threading.Event, has_window: bool) -> Show:
    def show_terminal() -> None:
        if sounder.problem:
            print_result(f"No sound: {sounder.problem}")
        follow_keys(board, finished)

    def open_window() -> Show:
        from entrowatch.monitor.display.ward_window import WardWindow

        window = WardWindow(board, sounder)
        return lambda: window.run(finished)

    return window_or_terminal(open_window, lambda error: show_terminal) if has_window else show_terminal
