"""How the monitor itself is doing."""

from dataclasses import dataclass
from typing import Literal

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.streamer.items import StreamInfo


@dataclass(frozen=True)
class Status:
    """At one moment."""

    info: StreamInfo | None = None
    """The measured channels; None while waiting for the stream."""
    source: StreamInfo | None = None
    """The stream as it was declared."""
    time: float = 0.0
    """Run time of the newest sample processed."""
    silence: float = 0.0
    """Wall-clock seconds since a sample was last processed."""
    true_rate: float | None = None
    """Hz, as measured; None until known."""
    lag: float = 0.0
    """Seconds for which the oldest unprocessed samples have been waiting."""
    lost_samples: int = 0
    """Never measured: in gaps of the stream, or dropped because the monitor was too far behind."""
    active_alerts: tuple[Alert, ...] = ()
    recording: Literal["off", "on", "failing"] = "off"
    audio_pause: float = 0.0
    """Seconds that are left of the audio pause."""
