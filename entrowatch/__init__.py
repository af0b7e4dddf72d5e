"""entrowatch: real-time EEG entropy monitoring. Research software, not a medical device.

The names here, in ``entrowatch.methods`` and in ``entrowatch.testing`` are public and will keep working.
See docs/python.md.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from entrowatch._arrays import Engine, Result, analyze
    from entrowatch._monitor import Monitor
    from monitor.alerts.alert import Alert
    from monitor.config import load_settings
    from monitor.feedback.scorer import Feedback
    from monitor.outputs.readings import Reading
    from monitor.settings import Settings
    from monitor.version import __version__
    from streamer.errors import InputError

__all__ = [
    "Alert",
    "Engine",
    "Feedback",
    "InputError",
    "Monitor",
    "Reading",
    "Result",
    "Settings",
    "__version__",
    "analyze",
    "load_settings",
]

# Imported on first use: the command line and the pytest plugin come through this package and must start at once.
_HOMES = {
    "Alert": "monitor.alerts.alert",
    "Engine": "entrowatch._arrays",
    "Feedback": "monitor.feedback.scorer",
    "InputError": "streamer.errors",
    "Monitor": "entrowatch._monitor",
    "Reading": "monitor.outputs.readings",
    "Result": "entrowatch._arrays",
    "Settings": "monitor.settings",
    "__version__": "monitor.version",
    "analyze": "entrowatch._arrays",
    "load_settings": "monitor.config",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
