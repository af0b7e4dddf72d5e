"""Key bindings, and those that change the view. The help card is made from the same bindings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QKeyEvent

from entrowatch.monitor.viewmodel.view import PAGE_SECONDS, PAGES_PER_SECOND, SENSITIVITIES, View, neighbour

_KEY_LABELS = {
    "Left": "←",
    "Right": "→",
    "Up": "↑",
    "Down": "↓",
    "Shift+Left": "Shift+←",
    "Shift+Right": "Shift+→",
    "-": "−",
}
_UNLISTED_KEY = "="
"""It does what + does, on keyboards where + needs Shift."""


class MissedRepeats(QObject):
    """An event filter that drops the repeats of a held key which Qt has taken for new presses.

    X11 repeats a key by a release and a press with the same time. On a busy computer, Qt can handle the release before
    the press has arrived, and a held Y would then confirm alerts that nobody has seen.
    """

    _release: tuple[int, int] | None = None

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent) or event.isAutoRepeat():
            return False
        stroke = event.key(), event.timestamp()
        if event.type() == QEvent.Type.KeyRelease:
            self._release = stroke
            return False
        if stroke == self._release:
            event.accept()  # That keeps it from the shortcuts too.
        return stroke == self._release


@dataclass(frozen=True)
class KeyBinding:
    """Some related keys, which make one line of the help card."""

    group: str
    meaning: str
    actions: Mapping[str, Callable[[], object]]
    """By Qt's name of the key."""
    repeats: bool = True
    """Whether a key that is held down acts again and again."""

    @property
    def label(self) -> str:
        return "  ".join(_KEY_LABELS.get(key, key) for key in self.actions if key != _UNLISTED_KEY)


def view_keys(view: View, step_event: Callable[[int], None]) -> list[KeyBinding]:
    """The keys that move through time and change the EEG page. ``step_event`` goes one event forward or back."""

    def pair(back: str, forward: str, step: Callable[[int], object]) -> dict[str, Callable[[], object]]:
        return {back: partial(step, -1), forward: partial(step, 1)}

    def step_page(by: int) -> None:
        view.scroll(by * view.page_seconds)

    def step_sensitivity(by: int) -> None:
        view.chosen_sensitivity = neighbour(SENSITIVITIES, view.sensitivity, by)

    def step_page_length(by: int) -> None:
        view.page_seconds = neighbour(PAGE_SECONDS, view.page_seconds, by)

    def step_paging_speed(by: int) -> None:
        view.pages_per_second = neighbour(PAGES_PER_SECOND, view.pages_per_second, by)

    def step_channel_page(by: int) -> None:
        view.channel_page = (view.channel_page + by) % len(view.channel_pages)

    def step_channel(by: int) -> None:
        if rows := [row for page in view.channel_pages for row in page]:
            current = next(iter(view.marked_rows), rows[0])
            view.select_channel(neighbour(rows, current, by, wrap=True).label)

    def next_montage() -> None:
        if not view.shows_measures:
            view.choose_montage(neighbour(view.montages, view.montage, 1, wrap=True))

    def next_filter(name: str) -> None:
        view.set_filter(name, neighbour(view.filter_choices(name), view.filter_in_force(name), 1, wrap=True))

    paging_key = "Shift+Space" if view.status else "Space"  # In a live window, Space pauses.
    length_keys = pair("-", "+", step_page_length)
    length_keys[_UNLISTED_KEY] = length_keys["+"]
    filter_keys = {
        "H": partial(next_filter, "high_pass"),
        "L": partial(next_filter, "low_pass"),
        "F": partial(next_filter, "notch"),
    }
    return [
        KeyBinding("Time", "Back or forward a page", pair("Left", "Right", step_page)),
        KeyBinding("Time", "Back or forward a second", pair("Shift+Left", "Shift+Right", view.scroll)),
        KeyBinding("Time", "Page automatically, or stop", {paging_key: view.toggle_paging}, repeats=False),
        KeyBinding("Time", "Page slower or faster", pair("[", "]", step_paging_speed)),
        KeyBinding("Time", "Previous or next event", pair("J", "K", step_event)),
        KeyBinding("Time", "The start, or the newest", {"Home": lambda: view.pause_at(0), "End": view.resume}),
        KeyBinding("Time", "Shorter or longer trends", pair("Z", "X", view.zoom_trends)),
        KeyBinding("EEG page", "Larger or smaller traces", pair("Up", "Down", step_sensitivity)),
        KeyBinding("EEG page", "Shorter or longer page", length_keys),
        KeyBinding("EEG page", "Montage", {"M": next_montage}),
        KeyBinding("EEG page", "High-pass, low-pass, notch", filter_keys),
        KeyBinding("EEG page", "Other channels", pair("PgUp", "PgDown", step_channel_page)),
        KeyBinding("EEG page", "Channel in detail", pair(",", ".", step_channel)),
    ]
