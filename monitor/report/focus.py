"""What the page shows when it has no room for everything: which episodes, and which stretch of which channel."""

from collections.abc import Iterable
from dataclasses import dataclass

from entrowatch.monitor.alerts.alert import PRIORITIES
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.report.phases import Phases
from entrowatch.monitor.viewmodel.clock import Clock

_MIN_CORE_SECONDS = 30.0


def by_importance(events: Iterable[Event]) -> list[Event]:
    """The added seizures, the seizure alerts, the most urgent and then the longest. Rejected alerts come last."""

    def rank(event: Event) -> tuple[bool, bool, bool, int, float]:
        is_rejected = event.verdict.status == "rejected"
        return is_rejected, bool(event.alert), not event.is_seizure, -PRIORITIES.index(event.priority), -event.length

    return sorted(events, key=rank)


@dataclass(frozen=True)
class Focus:
    """The channel and the stretch, in run times, that one set of the papers' figures shows."""

    channel: str
    start: float
    stop: float
    seizure: Event | None
    """The seizure for which the stretch was chosen."""
    phases: Phases
    clock: Clock

    @property
    def core(self) -> tuple[float, float]:
        """The start and stop of the seizure, extended to a length that can be correlated, or else of the stretch."""
        if self.seizure is None:
            return self.start, self.stop
        margin = max(0.0, _MIN_CORE_SECONDS - self.seizure.length) / 2
        return max(self.start, self.seizure.start - margin), min(self.stop, self.seizure.stop + margin)
