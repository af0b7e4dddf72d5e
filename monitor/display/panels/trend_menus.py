"""The titles of the trends, and the menus that they open."""

from collections.abc import Callable
from functools import partial

from entrowatch.monitor.viewmodel.text import name_and_unit, name_of
from entrowatch.monitor.viewmodel.trend_choice import CLINICAL_SET, STANDARD_SET, TREND_NAMES, Strip
from entrowatch.monitor.viewmodel.view import View

MenuEntry = tuple[str, bool, Callable[[], object]]
_SHORT_NAMES = {"aeeg": "aEEG", "suppression": "Suppression"}


def title_of(strip: Strip, view: View) -> str:
    """A strip's title. Δ marks a change from the baseline."""
    if strip.measure:
        title = name_and_unit(view.history.columns[strip.measure])
        if strip.kind == "means":
            title = f"Mean {title[:1].lower()}{title[1:]}"
    else:
        title = _SHORT_NAMES.get(strip.kind, TREND_NAMES[strip.kind])
    return f"Δ {title}" if strip.as_change else title


def trends_menu(view: View) -> list[MenuEntry]:
    """The two sets of trends, and then each kind of trend to switch on or off."""
    choice = view.trend_choice
    entries: list[MenuEntry] = [
        (name, choice.kinds == kinds, partial(choice.show, kinds))
        for name, kinds in (("Standard set", STANDARD_SET), ("Clinical set", CLINICAL_SET))
    ]
    for kind in choice.available:
        entries.append((TREND_NAMES[kind], kind in choice.kinds, partial(choice.toggle, kind)))
    return entries


def strip_menu(view: View, index: int) -> list[MenuEntry]:
    """What can be chosen for the strip at ``index``."""
    choice = view.trend_choice
    strip = choice.strips[index]
    entries: list[MenuEntry] = []
    if strip.kind in ("map", "spectrogram"):
        entries.append(("Change from baseline", strip.as_change, partial(choice.toggle_change, index)))
    if strip.as_change:
        is_own = choice.baseline_end is not None
        entries += [
            ("Baseline: the start of the run", not is_own, partial(setattr, choice, "baseline_end", None)),
            ("Baseline: the 5 min up to this page", is_own, lambda: setattr(choice, "baseline_end", view.end)),
        ]
    if not strip.measure:
        return entries + trends_menu(view)
    for column in view.history.measures:
        entries.append((name_of(column), column.name == strip.measure, partial(choice.set_measure, index, column.name)))
    return entries
