"""One bed on the ward's board: what its monitor last said, or that it has fallen silent."""

from dataclasses import dataclass, replace
from datetime import datetime

from entrowatch.monitor.alerts.alert import Alert, State
from entrowatch.monitor.viewmodel.summary import Assessment
from entrowatch.monitor.ward.bed_status import BedAlert, BedStatus

LOST_RULE = "monitor_lost"
_LOST_TITLE = "Monitor lost"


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

    @property
    def alerts(self) -> tuple[BedAlert, ...]:
        """The alerts that stand. Those of a lost monitor stay as they last were, but only the loss itself sounds."""
        own = self.status.alerts if self.status else ()
        if not self.lost:
            return own
        state: State = "acknowledged" if self.is_loss_acknowledged else "raised"
        alert = Alert(0.0, LOST_RULE, "technical", "high", state, message=f"{_LOST_TITLE}: {self.lost}")
        loss = BedAlert(alert, _LOST_TITLE, self.lost, is_audible=not self.is_loss_acknowledged)
        return (loss, *(replace(each, is_audible=False) for each in own))

    @property
    def patient(self) -> Assessment:
        """What is known of the patient. Nothing is, once the monitor is lost."""
        if self.status and not self.lost:
            return self.status.patient
        titles = [each.title.lower() for each in self.alerts if each.alert.kind == "physiological"]
        return Assessment("unknown", "Not monitored", f"When last heard: {', '.join(titles)}" if titles else "")

    @property
    def monitor(self) -> Assessment:
        """What is known of the monitor."""
        if self.lost:
            detail = f"Since {self.lost_at:%H:%M:%S}"
            return Assessment("high", _LOST_TITLE, detail, "", not self.is_loss_acknowledged, self.lost)
        return self.status.monitor if self.status else Assessment("unknown", "Looking for its monitor")
