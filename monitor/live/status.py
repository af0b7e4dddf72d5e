"""The state of a live session, as its views show it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from entrowatch.monitor.alerts.alert import Alert, is_over
from entrowatch.monitor.alerts.readiness import Readiness
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.thresholds import Thresholds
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
    is_compiling: bool = False
    """Whether the engine is still being compiled. The samples are recorded meanwhile, and measured afterwards."""
    readiness: tuple[Readiness, ...] = ()
    """For each rule about the patient that is on, whether it could raise its alert now."""
    last_cleared: Mapping[str, Alert] = field(default_factory=dict)
    """By the name of each alert, the line that last cleared it."""
    thresholds: Thresholds | None = None
    """The rules' numbers in force, and how they differ from the defaults."""
    bed: str = ""
    """The bed's label. It may be empty."""
    bad_channels: tuple[str, ...] = ()
    """Those that a user has marked as bad, and that the rules leave out."""

    @property
    def ongoing_alerts(self) -> list[Alert]:
        """The active alerts, without the technical ones that are over and only latched."""
        return [alert for alert in self.active_alerts if alert.kind != "technical" or not is_over(alert)]

    @staticmethod
    def at_start(settings: Settings) -> "SessionStatus":
        """The state of a session that has seen nothing yet."""
        return SessionStatus(thresholds=Thresholds(settings, settings), bed=settings.display.bed or "")

    def with_alerts(
        self, active: tuple[Alert, ...], lines: Iterable[Alert], readiness: tuple[Readiness, ...]
    ) -> "SessionStatus":
        """This state with the alerts that are ``active`` after some new ``lines`` of the alert log."""
        cleared = {line.rule: line for line in lines if line.state == "cleared"}
        last_cleared = {**self.last_cleared, **cleared} if cleared else self.last_cleared
        return replace(self, active_alerts=active, readiness=readiness, last_cleared=last_cleared)

    def with_settings(self, settings: Settings) -> "SessionStatus":
        """This state with the settings that are now in force."""
        if self.thresholds is None or settings is self.thresholds.current:
            return self
        return replace(self, thresholds=Thresholds(settings, self.thresholds.initial))
