"""entrowatch: real-time EEG entropy monitoring. Research software, not a medical device."""

from monitor.version import __version__

__all__ = ["__version__"]
