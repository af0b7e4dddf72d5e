"""The matplotlib set-up that all saved figures share. Importing this module loads matplotlib, which is slow."""

import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib.style

OPEN_AXES = {"axes.spines.top": False, "axes.spines.right": False}
"""The style of axes that have no frame at the top and on the right."""

_STYLE_LOCK = threading.RLock()
"""matplotlib's style is global, and a cluster's worker may run several jobs in threads."""


@contextmanager
def figure_style(style: Mapping[str, Any] | None = None) -> Iterator[None]:
    """Create and save figures inside this block, which only one thread enters at a time.

    The block uses matplotlib's defaults and the rcParams in ``style``, whatever the user's matplotlibrc says. Labels
    may hold users' text: a dollar sign does not start a formula, and a character that the font lacks causes no warning.
    """
    styles: list[Any] = ["default", {"text.parse_math": False}, dict(style or {})]
    with _STYLE_LOCK, matplotlib.style.context(styles), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
