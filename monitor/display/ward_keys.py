"""The keys of a ward that runs in a terminal."""

import threading
from collections.abc import Callable
from contextlib import suppress

from entrowatch.monitor.display.keyboard import pressed_keys
from entrowatch.monitor.ward.board import Board

_HELP = "Keys: S pauses the sound, A acknowledges what no bedside can, D dismisses lost monitors, Ctrl-C stops."


def follow_keys(board: Board, finished: threading.Event) -> None:
    """Carry out the keys that are pressed in the terminal, if there is one, until ``finished`` is set."""
    actions: dict[str, Callable[[], None]] = {
        "s": board.pause_sound,
        "a": board.acknowledge,
        "d": board.dismiss_lost,
    }
    with suppress(OSError), pressed_keys() as read_keys:
        if read_keys:
            print(_HELP, flush=True)
        while read_keys and not finished.wait(0.2):
            keys = read_keys().lower()
            for key, action in actions.items():
                if key in keys and "\x1b" not in keys:  # The escape code of an arrow key ends in a letter.
                    action()
    while not finished.wait(0.2):  # On Windows, a wait without a timeout would not notice Ctrl-C.
        pass
