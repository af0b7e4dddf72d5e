"""The figure that sets the monitor's seizure alerts and burden beside those of the review."""

from collections.abc import Sequence

import numpy as np
from matplotlib.patches import Patch

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.burden import five_minute_burdens
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.readiness import ReadinessLog
from entrowatch.monitor.alerts.verdicts import remaining_seizures
from entrowatch.monitor.report import drawing, numbers
from entrowatch.monitor.report.drawing import Picture
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.theme import LIGHT, PRIORITY_COLOURS
from entrowatch.streamer.files.szcore import Seizure

_MONITOR_COLOUR = PRIORITY_COLOURS["high"][0]
_STATUS_STYLES = {
    "confirmed": ("Confirmed", LIGHT.accent),
    "added": ("Added", "#1f9e89"),
    "rejected": ("Rejected", "#b4bbc6"),
    "unreviewed": ("No verdict", PRIORITY_COLOURS["medium"][0]),
}
_POINTS = 1500
_THINNEST_BAR = 1 / 500
"""As a fraction of the run."""


def draw_review(events: Sequence[Event], end: float, clock: Clock, readiness: ReadinessLog) -> Picture:
    """The seizures among ``events`` and their burden, from the start of the run to the run time ``end``."""
    seizures = [event for event in events if event.is_seizure]
    by_monitor = [(event.start, event.stop) for event in seizures if event.alert]
    figure, (bars, burden) = drawing.stacked_panels([0.65, 0.9])

    def draw_bars(spans: Sequence[tuple[float, float]], row: int, label: str, colour: str) -> None:
        widths = [(start, max(stop - start, _THINNEST_BAR * end)) for start, stop in spans]
        bars.broken_barh(widths, (row - 0.35, 0.7), color=colour, lw=0)
        numbers.state(bars, f"{label}, from x to y", [start for start, _ in spans], [stop for _, stop in spans])

    draw_bars(by_monitor, 0, "Monitor", _MONITOR_COLOUR)
    for status, (label, colour) in reversed(_STATUS_STYLES.items()):
        spans = [(event.onset, event.end) for event in seizures if event.verdict.status == status]
        draw_bars(spans, 1, label, colour)
    bars.set(title="Seizures", ylim=(1.5, -0.5), yticks=(0, 1), yticklabels=("Monitor", "Review"))
    drawing.legend(bars, [Patch(color=colour, label=label) for label, colour in _STATUS_STYLES.values()])

    times = np.linspace(0, end, _POINTS)
    monitor_burden = five_minute_burdens((Seizure(start, stop - start) for start, stop in by_monitor), times)
    review_burden = five_minute_burdens(remaining_seizures(seizures), times)
    for start, stop in readiness.unwatched(0, end, SEIZURE_RULE):
        for curve in monitor_burden, review_burden:
            curve[(times >= start) & (times <= stop) & (curve == 0)] = np.nan
    burden.plot(times, 100 * monitor_burden, color=_MONITOR_COLOUR, ls="--", label="Monitor")
    burden.plot(times, 100 * review_burden, color=LIGHT.accent, label="Review")
    burden.set(title="Seizure burden of the last 5 minutes", ylabel="%", ylim=(0, 102), yticks=(0, 50, 100))
    drawing.legend(burden)
    drawing.time_axis([bars, burden], clock, 0.0, end)
    caption = "The review's burden counts confirmed and added seizures, and any alert that has no verdict."
    caption += " A burden of zero is drawn only where the seizure rule could have raised its alert."
    return drawing.render(figure, "Monitor and review", caption)
