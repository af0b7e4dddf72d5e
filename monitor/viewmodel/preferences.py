"""The display settings that are remembered for each user, live and in a review alike."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from entrowatch.monitor.settings.user_state import recall, remember
from entrowatch.monitor.viewmodel.theme import DARK, LIGHT
from entrowatch.monitor.viewmodel.trend_kinds import trend_kinds
from entrowatch.monitor.viewmodel.view import FILTER_CHOICES_HZ, PAGE_SECONDS, PAGES_PER_SECOND, SENSITIVITIES, View

_TOPIC = "display"
_MONTAGES_TOPIC = "montages"
_THEMES = {theme.name: theme for theme in (DARK, LIGHT)}


@dataclass(frozen=True)
class _Preference:
    """How one setting is read from a view and given to it, in JSON types."""

    get: Callable[[], object]
    set: Callable[[Any], None]
    accepts: Callable[[object], bool]


class DisplayMemory:
    """Keeps the settings of a view from one start to the next. Create it while the view still has its defaults."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._preferences = _preferences_of(view)
        self._defaults = self._values()
        self._saved = self._defaults

    def restore(self) -> None:
        """Give the view what was remembered. A value that this release does not offer is passed over."""
        self._view.saved_montages = _recall_montages()
        self._apply(recall(_TOPIC))
        self._saved = self._values()

    def reset(self) -> None:
        self._apply(self._defaults)

    def save_changes(self) -> None:
        """Remember what has changed since the last call. What another window has changed meanwhile is kept."""
        values = self._values()
        if values != self._saved:
            changes = {name: value for name, value in values.items() if value != self._saved[name]}
            remember(_TOPIC, recall(_TOPIC) | changes)
            self._saved = values

    def _values(self) -> dict[str, object]:
        return {name: preference.get() for name, preference in self._preferences.items()}

    def _apply(self, values: Mapping[str, object]) -> None:
        view = self._view
        start = view.start
        event = view.current_event
        for name, preference in self._preferences.items():
            if name in values and preference.accepts(values[name]):
                preference.set(values[name])
        if view.paused and view.start != start:
            if event is None:
                view.pause_at(start + view.page_seconds)
            else:
                view.go_to(event)


def save_montage(view: View, name: str, rows: tuple[str, ...]) -> bool:
    """Give a view an own montage, or without ``rows`` remove it. Returns whether that is remembered, too."""

    def changed(montages: Mapping[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        return {each: wanted for each, wanted in {**montages, name: rows}.items() if wanted}

    view.saved_montages = changed(view.saved_montages)
    return remember(_MONTAGES_TOPIC, changed(_recall_montages()))


def _recall_montages() -> dict[str, tuple[str, ...]]:
    return {
        name: tuple(rows)
        for name, rows in recall(_MONTAGES_TOPIC).items()
        if name and isinstance(rows, list) and all(isinstance(row, str) for row in rows)
    }


def _one_of(choices: Collection[object]) -> Callable[[object], bool]:
    return lambda value: value in list(choices) and not isinstance(value, bool)


def _are_trends(value: object) -> bool:
    return isinstance(value, list) and all(map(_one_of(trend_kinds()), value))


def _is_list_of(kind: type, value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(each, kind) for each in value)


def _are_pane_sizes(value: object) -> bool:
    return isinstance(value, dict) and all(
        _is_list_of(int, sizes) and all(0 <= size < 100_000 for size in sizes) for sizes in value.values()
    )


def _preferences_of(view: View) -> dict[str, _Preference]:
    def attribute(name: str, accepts: Callable[[object], bool]) -> _Preference:
        return _Preference(partial(getattr, view, name), partial(setattr, view, name), accepts)

    def page_filter(name: str) -> _Preference:
        accepts = _one_of(FILTER_CHOICES_HZ[name])
        return _Preference(lambda: getattr(view.filters, name), partial(view.set_filter, name), accepts)

    def set_theme(name: str) -> None:
        view.theme = _THEMES[name]

    return {
        "montage": attribute("chosen_montage", lambda value: isinstance(value, str)),
        "sensitivity": attribute("chosen_sensitivity", _one_of((None, *SENSITIVITIES))),
        "page_seconds": _Preference(
            lambda: view.usual_page_seconds or view.page_seconds,
            partial(setattr, view, "page_seconds"),
            _one_of(PAGE_SECONDS),
        ),
        "paging": attribute("pages_per_second", _one_of(PAGES_PER_SECOND)),
        "ecg": attribute("shows_others", lambda value: isinstance(value, bool)),
        "others": attribute(
            "chosen_others", lambda value: isinstance(value, dict) and _is_list_of(bool, [*value.values()])
        ),
        **{name: page_filter(name) for name in FILTER_CHOICES_HZ},
        "theme": _Preference(lambda: view.theme.name, set_theme, _one_of(_THEMES)),
        "trends": _Preference(lambda: list(view.trend_choice.kinds), view.trend_choice.show, _are_trends),
        "measures": attribute("chosen_measures", partial(_is_list_of, str)),
        "panes": attribute("pane_sizes", _are_pane_sizes),
    }
