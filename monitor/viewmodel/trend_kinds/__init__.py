"""The trends. Each module here has a class ``Kind``, which appears in the window, its menu and the report."""

import importlib
import pkgutil
from functools import cache

from entrowatch.monitor.viewmodel.trend_kind import Trend


@cache
def trend_kinds() -> dict[str, type[Trend]]:
    """The class of every trend by the name of its module, in the order in which they are drawn."""
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    kinds = {name: importlib.import_module(f"{__name__}.{name}").Kind for name in names}
    return dict(sorted(kinds.items(), key=lambda item: item[1].place))


def new_trends(step: float, horizon: float, budget: int) -> dict[str, Trend]:
    """Every trend by its name, for a run that has not begun. See ``Trend`` for the arguments."""
    return {name: kind(step, horizon, budget) for name, kind in trend_kinds().items()}
