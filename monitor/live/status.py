"""The state of a live session, as its views show it."""

from dataclasses import dataclass
from typing import Literal

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.streamer.items import StreamInfo


@dataclass(frozen=True)
class SessionStatus:
    """The state of the stream, the engine and the recording at one moment."""

    info: StreamInfo | None = None
    """The measured channels, or None while the session waits for the stream."""
    source: StreamInfo | None = None
    """The stream as it was declared."""
    time: float = 0.0
    """The run time of the newest sample that was processed."""
    silence: float = 0.0
    """Wall-clock seconds since a sample was last processed."""
    true_rate: float | None = None
    """The measured sampling frequency in Hz, or None until it is known."""
    lag: float = 0.0
    """Seconds for which the oldest unprocessed samples have been waiting."""
    lost_samples: int = 0
    """How many samples were never measured, because the stream had gaps or the monitor was too far behind."""
    active_alerts: tuple[Alert, ...] = ()
    """The active alerts, most urgent first."""
    recording: Literal["off", "on", "failing"] = "off"
    """Whether the samples are being saved."""
    audio_pause: float = 0.0
    """Seconds that are left of the audio pause."""
