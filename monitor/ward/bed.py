"""One bed on the ward's board: what its monitor last said, or that it has fallen silent."""

from dataclasses import dataclass, replace
from datetime import datetime

from entrowatch.monitor.alerts.alert import PRIORITIES, Alert, State
from entrowatch.monitor.viewmodel.summary import Assessment
from entrowatch.monitor.ward.bed_status import BedAlert, BedStatus

LOST_RULE = "monitor_lost"
_LOST_TITLE = "Monitor lost"
_NO_EEG_REASON = "Its monitor has found no EEG stream"
NO_EEG = BedAlert(
    Alert(0.0, "stream_lost", "technical", "high", "raised", (), _NO_EEG_REASON), "No EEG", _NO_EEG_REASON, True
)
"""The ward raises this for a named bed whose monitor does not, as one of release 0.2 does not."""


@dataclass(frozen=True)
class Bed:
    """A bed at one moment. Its times are values of ``time.monotonic()``."""

    key: str
    """It tells the beds apart, and stays the same when the monitor restarts."""
    name: str
    """It is unique on the board."""
    first_heard: float
    last_heard: float
    """When its monitor was last heard, or when the ward began to wait for it."""
    sender: str = ""
    """LSL's identifier of the monitor's outlet. It is empty for a bed that was named and has not come."""
    status: BedStatus | None = None
    """The last one that could be read."""
    lost: str = ""
    """Why the monitor counts as lost. It is empty while the monitor is heard."""
    lost_at: datetime | None = None
    is_loss_acknowledged: bool = False
    held: tuple[BedAlert, ...] = ()
    """Alarms that its monitor does not tell of, such as those from before a restart. The ward acknowledges them."""

    @property
    def alerts(self) -> tuple[BedAlert, ...]:
        """The alerts that stand. Those of a lost monitor stay as they last were, and sound if ``unanswered``."""
        own = self.status.alerts if self.status else ()
        if not self.lost:
            return (*self.held, *own)
        state: State = "acknowledged" if self.is_loss_acknowledged else "raised"
        alert = Alert(0.0, LOST_RULE, "technical", "high", state, message=f"{_LOST_TITLE}: {self.lost}")
        loss = BedAlert(alert, _LOST_TITLE, self.lost, is_audible=not self.is_loss_acknowledged)
        unanswered = {each.alert.rule: each for each in self.unanswered}
        others = (replace(each, is_audible=False) for each in own if each.alert.rule not in unanswered)
        return (loss, *unanswered.values(), *others)

    @property
    def unanswered(self) -> tuple[BedAlert, ...]:
        """The alarms that nobody has acknowledged, and that can no longer be acknowledged at the bedside."""
        own = self.status.alerts if self.status and self.lost and not self.is_loss_acknowledged else ()
        waiting = (each for each in own if each.alert.kind == "physiological" and each.alert.state == "raised")
        return (*self.held, *(replace(each, is_audible=True) for each in waiting))

    @property
    def patient(self) -> Assessment:
        """What is known of the patient. Once the monitor is lost, that is only what it last said."""
        reported = self.status.patient if self.status and not self.lost else None
        unanswered = [each for each in self.unanswered if each.alert.kind == "physiological"]
        if unanswered and not (reported and reported.level == "high"):
            first = max(unanswered, key=lambda each: PRIORITIES.index(each.alert.priority))
            detail = "Not acknowledged when the monitor was lost"
            return Assessment(first.alert.priority, first.title, detail, "", True, first.reason)
        if reported:
            return reported
        titles = [each.title.lower() for each in self.alerts if each.alert.kind == "physiological"]
        return Assessment("unknown", "Not monitored", f"When last heard: {', '.join(titles)}" if titles else "")

    @property
    def monitor(self) -> Assessment:
        """What is known of the monitor."""
        if self.lost:
            detail = f"Since {self.lost_at:%H:%M:%S}"
            return Assessment("high", _LOST_TITLE, detail, "", not self.is_loss_acknowledged, self.lost)
        if NO_EEG in self.held:
            return Assessment("high", NO_EEG.title, wants_attention=True, reason=NO_EEG.reason)
        return self.status.monitor if self.status else Assessment("unknown", "Looking for its monitor")
