"""The keys that every window has. The help card is made from the same table."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from entrowatch.monitor.viewmodel.rows import by_side, montages_for
from entrowatch.monitor.viewmodel.view import HIGH_PASSES, LOW_PASSES, NOTCHES, PAGE_SECONDS, SENSITIVITIES, neighbour

if TYPE_CHECKING:
    from entrowatch.monitor.display.window import Window

_SHOWN = {"Left": "←", "Right": "→", "Up": "↑", "Down": "↓", "-": "−", "=": ""}


@dataclass(frozen=True)
class Keys:
    """One line of the help card."""

    group: str
    meaning: str
    actions: Mapping[str, Callable[[], object]]
    """By Qt's name of the key."""

    @property
    def shown(self) -> str:
        names = (name if name in _SHOWN else name.replace("Left", "←").replace("Right", "→") for name in self.actions)
        return "  ".join(filter(None, (_SHOWN.get(name, name) for name in names)))


def common_keys(window: "Window") -> list[Keys]:
    view = window.view

    def both(back: str, forth: str, step: Callable[[int], object]) -> dict[str, Callable[[], object]]:
        return {back: partial(step, -1), forth: partial(step, 1)}

    def page(by: int) -> None:
        view.scroll(by * view.page_seconds)

    def sensitivity(by: int) -> None:
        view.chosen_sensitivity = neighbour(SENSITIVITIES, view.sensitivity, by)

    def length(by: int) -> None:
        view.page_seconds = neighbour(PAGE_SECONDS, view.page_seconds, by)

    def sheet(by: int) -> None:
        view.sheet = (view.sheet + by) % len(view.sheets)

    def channel(by: int) -> None:
        if labels := [row.label for row in by_side(view.channels)]:
            view.select(neighbour(labels, view.channel, by, wrap=True))

    def montage() -> None:
        view.chosen_montage = neighbour(montages_for(view.channels), view.montage, 1, wrap=True)

    def corner(key: str, corners: tuple[float | None, ...]) -> Callable[[], None]:
        return lambda: view.set_filter(key, neighbour(corners, getattr(view.filters, key), 1, wrap=True))

    filters = {
        "H": corner("high_pass", HIGH_PASSES),
        "L": corner("low_pass", LOW_PASSES),
        "F": corner("notch", NOTCHES),
    }
    return [
        Keys("Time", "Back or forward a page", both("Left", "Right", page)),
        Keys("Time", "Back or forward a second", both("Shift+Left", "Shift+Right", view.scroll)),
        Keys("Time", "Previous or next event", both("J", "K", window.step_event)),
        Keys("Time", "The start, or the newest", {"Home": lambda: view.hold_at(0), "End": view.resume}),
        Keys("Time", "Shorter or longer trends", both("Z", "X", view.zoom_trends)),
        Keys("EEG page", "Larger or smaller traces", both("Up", "Down", sensitivity)),
        Keys("EEG page", "Shorter or longer page", {**both("-", "+", length), "=": partial(length, 1)}),
        Keys("EEG page", "Montage", {"M": montage}),
        Keys("EEG page", "High-pass, low-pass, notch", filters),
        Keys("EEG page", "Other channels", both("PgUp", "PgDown", sheet)),
        Keys("EEG page", "Channel in detail", both(",", ".", channel)),
        Keys("Window", "Show or hide the details", {"D": window.toggle_details}),
        Keys("Window", "Dark or light", {"T": window.switch_theme}),
        Keys("Window", "Save a screenshot", {"P": window.save_screenshot}),
        Keys("Window", "Full screen", {"F11": window.toggle_full_screen}),
        Keys("Window", "This help", {"?": window.toggle_help, "F1": window.toggle_help}),
        Keys("Window", "Quit", {"Ctrl+Q": window.close}),
    ]
