"""The whole ward in one line, for the top of its window."""

from entrowatch.monitor.alerts.alert import Alert, is_over, needs_attention, readable_name, urgency
from entrowatch.monitor.viewmodel.summary import Assessment
from entrowatch.monitor.ward.bed import LOST_RULE, Bed
from entrowatch.monitor.ward.bed_status import BedAlert
from entrowatch.monitor.ward.board import Board
from entrowatch.streamer.text import list_names

_BEDS_NAMED = 6
_WARD = "This ward"


def assess_ward(board: Board) -> Assessment:
    """It names the most urgent thing that is happening now. It is good only while every patient and monitor is."""
    beds = board.beds
    alerts = [(bed.name, each) for bed in beds for each in bed.alerts if _is_current(bed, each)]
    alerts += [(_WARD, BedAlert(alert, readable_name(rule))) for rule, alert in board.problems.items()]
    if alerts:
        alerts.sort(key=lambda entry: _urgency(entry[1].alert), reverse=True)
        name, first = alerts[0]
        others = list(dict.fromkeys(other for other, _ in alerts if other not in (name, _WARD)))
        detail = f"Also alerts at {list_names(others, _BEDS_NAMED)}" if others else ""
        headline = f"{name}: {first.title} (ended)" if is_over(first.alert) else f"{name}: {first.title}"
        wants_attention = any(needs_attention(each.alert) for _, each in alerts)
        problems = " · ".join(alert.message for alert in board.problems.values())
        return Assessment(first.alert.priority, headline, detail, "", wants_attention, problems)
    if not beds:
        return Assessment("unknown", "Looking for beds", "Start each bed's monitor with: entrowatch watch --publish")
    if doubtful := [bed.name for bed in beds if bed.patient.level != "good"]:
        return Assessment("unknown", "No alert", f"Not fully monitored: {list_names(doubtful, _BEDS_NAMED)}")
    return Assessment("good", "No alert", "1 bed is monitored" if len(beds) == 1 else f"{len(beds)} beds are monitored")


def _is_current(bed: Bed, each: BedAlert) -> bool:
    """Of a lost bed, only the loss and the unanswered alarms count. A technical alert that is over needs nobody."""
    if bed.lost:
        return each.alert.rule == LOST_RULE or each.is_audible
    return each.alert.kind == "physiological" or not is_over(each.alert)


def _urgency(alert: Alert) -> tuple[bool, tuple[float, bool, bool]]:
    """The bedside's order, except that an acknowledged fault comes last: an empty bed must not hide another's alarm."""
    return alert.kind == "physiological" or needs_attention(alert), urgency(alert)
