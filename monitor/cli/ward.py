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

_MOST_WAITING_CHANGES = 10_000
_DRAIN_SECONDS = 2.0
_WINDOW_FAILED = "window_failed"


def run_ward(names: Sequence[str], headless: bool, duration: float, command: AlertCommand | None) -> None:
    """Show the beds of these ``names``, or all, for ``duration`` seconds. Each change is printed as well.

    If the window fails, the ward goes on in the terminal, and raises ``InputError`` at its end.
    """
    if not all(name.strip() for name in names):
        raise InputError("a bed's name is empty")
    has_window = not headless and can_open_window("entrowatch.monitor.display.ward_window")
    finished = threading.Event()

    def print_change(change: Change) -> None:
        print_result(f"{datetime.now():%H:%M:%S}  {change}")

    def page(change: Change) -> None:
        if command and (alert := change.raised or change.acknowledged):
            command.send(alert, change.bed)

    # Each has a thread of its own, because a full pipe must hold up neither the board nor a page.
    consumers = [Consumer(each.__name__, each, _MOST_WAITING_CHANGES, _DRAIN_SECONDS) for each in (print_change, page)]

    def tell(change: Change) -> None:
        for consumer in consumers:
            consumer.offer(change)

    with stopping_on_signals(finished), ExitStack() as stack:
        print_result(f"Listening for {', '.join(names) or 'every bed that runs `entrowatch watch --publish`'}")
        keep_awake(finished, print_result)
        board = Board(names, tell)
        if command:
            command.report = board.report
            stack.callback(command.close)
        for consumer in consumers:
            consumer.start()
            stack.callback(consumer.wait)
            stack.callback(consumer.close)
        stack.enter_context(Listener(board))
        sounder = stack.enter_context(AlarmSounder(board.audible_alerts, board.report))
        stack.callback(finished.set)
        if math.isfinite(duration):
            timer = threading.Timer(min(duration, threading.TIMEOUT_MAX), finished.set)
            timer.start()
            stack.callback(timer.cancel)
        _open_view(board, sounder, finished, has_window)()
    if failure := board.problems.get(_WINDOW_FAILED):
        raise InputError(failure.message)


def _open_view(board: Board, sounder: AlarmSounder, finished: threading.Event, has_window: bool) -> Show:
    def show_terminal() -> None:
        follow_keys(board, finished)

    def fall_back(error: Exception) -> Show:
        board.report(_WINDOW_FAILED, True, f"The ward's window failed ({error})")
        return show_terminal

    def open_window() -> Show:
        from entrowatch.monitor.display.ward_window import WardWindow

        window = WardWindow(board, sounder)
        return lambda: window.run(finished)

    return window_or_terminal(open_window, fall_back) if has_window else show_terminal
