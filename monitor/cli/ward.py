"""A ward from the command line: its board, what the changes are passed to, and its view."""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from datetime import datetime

from entrowatch._alert_list import WINDOW_FAILED
from entrowatch.monitor.cli.messages import print_result
from entrowatch.monitor.cli.signals import stopping_on_signals
from entrowatch.monitor.display.fallback import Show, can_open_window, window_or_terminal
from entrowatch.monitor.display.keyboard import pressed_keys
from entrowatch.monitor.display.sound import AlarmSounder
from entrowatch.monitor.live.awake import keep_awake
from entrowatch.monitor.live.consumer import Consumer
from entrowatch.monitor.live.outputs.alert_command import AlertCommand
from entrowatch.monitor.ward.bed import Change
from entrowatch.monitor.ward.board import Board
from entrowatch.monitor.ward.listener import Listener
from entrowatch.monitor.ward.local_beds import LocalBeds
from entrowatch.streamer.errors import InputError

_MOST_WAITING_CHANGES = 10_000
_DRAIN_SECONDS = 2.0
_KEYS_HELP = "Keys: S pauses the sound, A acknowledges, D dismisses lost monitors, Ctrl-C stops."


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
        local_beds = stack.enter_context(LocalBeds(board))
        sounder = stack.enter_context(AlarmSounder(board.audible_alerts, board.report))
        stack.callback(finished.set)
        if math.isfinite(duration):
            timer = threading.Timer(min(duration, threading.TIMEOUT_MAX), finished.set)
            timer.start()
            stack.callback(timer.cancel)
        _open_view(board, local_beds, sounder, finished, has_window)()
    if failure := board.problems.get(WINDOW_FAILED):
        raise InputError(failure.message)


def _open_view(
    board: Board, local_beds: LocalBeds, sounder: AlarmSounder, finished: threading.Event, has_window: bool
) -> Show:
    def show_terminal() -> None:
        _follow_keys(board, local_beds, finished)

    def fall_back(error: Exception) -> Show:
        board.report(WINDOW_FAILED, True, f"The ward's window failed ({error})")
        return show_terminal

    def open_window() -> Show:
        from entrowatch.monitor.display.ward_window import WardWindow

        window = WardWindow(board, local_beds, sounder)
        return lambda: window.run(finished)

    return window_or_terminal(open_window, fall_back) if has_window else show_terminal


def _follow_keys(board: Board, local_beds: LocalBeds, finished: threading.Event) -> None:
    """Carry out the keys that are pressed in the terminal, if there is one, until ``finished`` is set."""
    actions: dict[str, Callable[[], None]] = {
        "s": board.pause_sound,
        "a": local_beds.acknowledge_next,
        "d": board.dismiss_lost,
    }
    with suppress(OSError), pressed_keys() as read_keys:
        if read_keys:
            print(_KEYS_HELP, flush=True)
        while read_keys and not finished.wait(0.2):
            keys = read_keys().lower()
            for key, action in actions.items():
                if key in keys:
                    action()
    while not finished.wait(0.2):  # On Windows, a wait without a timeout would not notice Ctrl-C.
        pass
