"""The verdicts of a reviewed run as the expectations of a case."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.regression.cases import RegressionCase
from entrowatch.monitor.regression.expectations import Expectations, ExpectedAlert, NoAlert
from entrowatch.monitor.runs.reader import Run

_EARLY_SECONDS = 30.0
_LATE_SECONDS = 60.0
"""As in SzCORE, an event is found by an alert from this long before its onset to this long after its end."""
_SHORTEST_SECONDS = 1.0


def with_verdicts(expectations: Expectations, case: RegressionCase) -> tuple[Expectations, list[str]]:
    """``expectations`` with those that follow from the case's verdicts, and lines that say what was taken.

    An alert without a verdict gives no expectation. Raises ``InputError`` if the verdicts cannot be read.
    """
    if expectations.verdicts == "none" or case.reviewed_run is None:
        return expectations, []
    run = Run(case.reviewed_run)
    events = run.reviewed_events()
    statuses = ("confirmed", "added", "rejected") if expectations.verdicts == "all" else ("confirmed",)
    taken = [event for event in events if event.verdict.status in statuses]
    wanted = [_wanted(event, events) for event in taken if event.verdict.is_accepted]
    unwanted = [_unwanted(event) for event in taken if not event.verdict.is_accepted]
    counts = Counter[str](event.verdict.status for event in events)
    line = "verdicts expected: " + ", ".join(f"{counts[status]} {status}" for status in statuses)
    if counts["unreviewed"]:
        line += f"; {counts['unreviewed']} alert(s) without one are held to the snapshot alone"
    lines = [line, f"warning: {run.verdict_file.warning}"] if run.verdict_file.warning else [line]
    alert = (*expectations.alert, *wanted)
    return replace(expectations, alert=alert, no_alert=(*expectations.no_alert, *unwanted)), lines


def _wanted(event: Event, events: Sequence[Event]) -> ExpectedAlert:
    """The alert may come wherever the confirmed one did, or that of a confirmed event which this one overlaps."""
    times = [event.onset, event.end]
    for other in events:
        overlaps = other.onset <= event.end and other.end >= event.onset
        if other.alert and overlaps and other.rule == event.rule and other.verdict.is_accepted:
            times.append(other.raised.time)
    after = max(0.0, round(min(times) - _EARLY_SECONDS, 3))
    before = round(max(times) + _LATE_SECONDS, 3)
    return ExpectedAlert(rule=event.rule, after=after, before=before, why=f"{event.verdict.status} in review")


def _unwanted(event: Event) -> NoAlert:
    after = max(0.0, event.onset)
    before = max(event.end, event.raised.time, after + _SHORTEST_SECONDS)
    return NoAlert(rule=event.rule, after=after, before=before, why=f"rejected in review: {event.verdict.reason}")
