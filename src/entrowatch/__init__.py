"""entrowatch: real-time EEG entropy monitoring. Research software, not a medical device.

The names here, in ``entrowatch.methods`` and in ``entrowatch.testing`` are public and will keep working.
See docs/python.md and docs/reference/python.md.
"""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from entrowatch import methods
    from entrowatch._arrays import Engine, Result, analyze
    from entrowatch._monitor import Monitor
    from entrowatch._saved_run import SavedRun, Verdict, read_run
    from entrowatch.monitor.alerts.alert import Alert
    from entrowatch.monitor.engine.candidates import Candidate
    from entrowatch.monitor.feedback.scorer import Feedback
    from entrowatch.monitor.feedback.summary import BlockSummary
    from entrowatch.monitor.live.outputs.readings import Reading
    from entrowatch.monitor.settings.loading import load_settings
    from entrowatch.monitor.settings.model import Settings
    from entrowatch.monitor.version import __version__
    from entrowatch.streamer.errors import InputError
    from entrowatch.streamer.items import Marker

# In a checkout, monitor, streamer, simulators and configs are symbolic links to the repository's top level. Where Git
# cannot make links, as on Windows by default, it writes small files instead, and an sdist leaves them out. The packages
# are then found directly.
if not Path(__file__).with_name("monitor").is_dir():
    __path__.append(str(Path(__file__).resolve().parents[2]))

__all__ = [
    "Alert",
    "BlockSummary",
    "Candidate",
    "Engine",
    "Feedback",
    "InputError",
    "Marker",
    "Monitor",
    "Reading",
    "Result",
    "SavedRun",
    "Settings",
    "Verdict",
    "__version__",
    "analyze",
    "load_settings",
    "methods",
    "read_run",
]

# Imported on first use: the command line and the pytest plugin come through this package and must start at once.
_HOMES = {
    "Alert": "entrowatch.monitor.alerts.alert",
    "Candidate": "entrowatch.monitor.engine.candidates",
    "Engine": "entrowatch._arrays",
    "Feedback": "entrowatch.monitor.feedback.scorer",
    "BlockSummary": "entrowatch.monitor.feedback.summary",
    "InputError": "entrowatch.streamer.errors",
    "Marker": "entrowatch.streamer.items",
    "Monitor": "entrowatch._monitor",
    "Reading": "entrowatch.monitor.live.outputs.readings",
    "Result": "entrowatch._arrays",
    "SavedRun": "entrowatch._saved_run",
    "Settings": "entrowatch.monitor.settings.model",
    "Verdict": "entrowatch._saved_run",
    "__version__": "entrowatch.monitor.version",
    "analyze": "entrowatch._arrays",
    "load_settings": "entrowatch.monitor.settings.loading",
    "read_run": "entrowatch._saved_run",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "methods":
            return importlib.import_module("entrowatch.methods")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
