"""Made-up statuses of beds, and a board whose clock the test sets."""

from dataclasses import replace

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.viewmodel.summary import Assessment
from entrowatch.monitor.ward.bed_status import BedAlert, BedStatus, BedTrends
from entrowatch.monitor.ward.board import Board

SEIZURE = Alert(60.0, "seizure", "physiological", "high", "raised", ("C3",), "Possible seizure: 5 Hz", {"onset": 50})


def status(bed="bed1", *alerts, **changes):
    patient = Assessment("good", "No alert", "None since the run began")
    if alerts:
        patient = Assessment(alerts[0].priority, "Possible seizure", "Since 03:12:45", "HIGH PRIORITY", True, "5 Hz")
    worded = tuple(BedAlert(alert, "Possible seizure", "5 Hz", alert.state == "raised") for alert in alerts)
    monitor = Assessment("good", "Monitoring", "19 of 19 channels usable")
    trends = BedTrends(300, (None, 0, 10, 90), (None, 90, 80, 50))
    return replace(BedStatus("pc", patient, monitor, bed, "", "EEG", worded, trends=trends), **changes)


class TestBoard(Board):
    __test__ = False

    def __init__(self, *names):
        self.now = 0.0
        self.changes = []
        super().__init__(names, self.changes.append, lambda: self.now)

    def wait(self, seconds):
        self.now += seconds
        self.check_silence()

    def lines(self):
        """The changes since the last call, without the assessments."""
        lines = [str(change) for change in self.changes if "patient: " not in change.text]
        self.changes.clear()
        return lines

    def summary(self):
        return [(bed.name, bool(bed.lost)) for bed in self.beds]
