"""The live measures. Each module here has a class ``Settings``, which is the table ``[measures.<module>]``."""

import importlib
import pkgutil
from functools import cache

from entrowatch.monitor.measures.measure import MeasureSettings


@cache
def built_in_measures() -> dict[str, type[MeasureSettings]]:
    """The settings class of every built-in measure, by name."""
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    return {name: importlib.import_module(f"{__name__}.{name}").Settings for name in names}
