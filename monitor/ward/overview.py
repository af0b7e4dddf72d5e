"""The whole ward in one line, for the top of its window."""

from entrowatch.monitor.alerts.alert import PRIORITIES, is_over, needs_attention
from entrowatch.monitor.viewmodel.summary import Assessment
from entrowatch.monitor.ward.bed import LOST_RULE, Bed
from entrowatch.monitor.ward.bed_status import BedAlert
from entrowatch.monitor.ward.board import Board
from entrowatch.streamer.text import list_names

_BEDS_NAMED = 6


def assess_ward(board: Board) -> Assessment:
    """It names the most urgent alert. It is good only while every patient and every monitor is."""
    beds = board.beds
    problem = board.problem.message if board.problem else ""
    alerts = sorted(
        ((bed, each) for bed in beds for each in bed.alerts if _is_current(bed, each)), key=_urgency, reverse=True
    )
    if alerts:
        bed, first = alerts[0]
        others = list(dict.fromkeys(other.name for other, _ in alerts if other is not bed))
        detail = f"Also alerts at {list_names(others, _BEDS_NAMED)}" if others else ""
        headline = f"{bed.name}: {first.title}"
        return Assessment(first.alert.priority, headline, detail, "", needs_attention(first.alert), problem)
    if problem:
        return Assessment("medium", "The alert command failed", wants_attention=True, reason=problem)
    if not beds:
        return Assessment("unknown", "Looking for beds", "Start each bed's monitor with: entrowatch watch --publish")
    if doubtful := [bed.name for bed in beds if bed.patient.level != "good"]:
        return Assessment("unknown", "No alert", f"Not fully monitored: {list_names(doubtful, _BEDS_NAMED)}")
    return Assessment("good", "No alert", "1 bed is monitored" if len(beds) == 1 else f"{len(beds)} beds are monitored")


def _is_current(bed: Bed, each: BedAlert) -> bool:
    """Of a lost bed, only the loss is known. A technical alert that is over needs nobody to come."""
    if bed.lost:
        return each.alert.rule == LOST_RULE
    return each.alert.kind == "physiological" or not is_over(each.alert)


def _urgency(entry: tuple[Bed, BedAlert]) -> tuple[bool, int, bool, bool]:
    alert = entry[1].alert
    return needs_attention(alert), PRIORITIES.index(alert.priority), alert.kind == "physiological", not is_over(alert)
