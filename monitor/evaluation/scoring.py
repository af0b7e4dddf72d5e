"""SzCORE's event scores, and the delay of each alert."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from scipy.special import gammaincinv
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.burden import seizures_in
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.evaluation.dataset import Case
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.szcore import Seizure, read_events

_RATE = 10
"""Hz: the precision at which timescoring works."""


@dataclass(frozen=True)
class Score:
    """The counts for one recording or, through ``total``, for many. A ratio without a denominator is None."""

    hours: float = 0.0
    seizures: int = 0
    found: int = 0
    false_alerts: int = 0
    delays: tuple[float, ...] = ()
    """Seconds from each labelled onset to the moment its alert was raised."""

    @property
    def sensitivity(self) -> float | None:
        return _ratio(self.found, self.seizures)

    @property
    def precision(self) -> float | None:
        return _ratio(self.found, self.found + self.false_alerts)

    @property
    def f1(self) -> float | None:
        return _ratio(2 * self.found, self.found + self.false_alerts + self.seizures)

    @property
    def median_delay(self) -> float | None:
        return statistics.median(self.delays) if self.delays else None

    @property
    def false_per_day(self) -> float:
        return self.false_alerts * 24 / self.hours

    @property
    def false_per_day_interval(self) -> tuple[float, float]:
        """The exact 95 % interval of a Poisson rate."""
        low = gammaincinv(self.false_alerts, 0.025) if self.false_alerts else 0.0
        return float(low) * 24 / self.hours, float(gammaincinv(self.false_alerts + 1, 0.975)) * 24 / self.hours


def total(scores: Iterable[Score]) -> Score:
    parts = list(scores)
    return Score(
        sum(part.hours for part in parts),
        sum(part.seizures for part in parts),
        sum(part.found for part in parts),
        sum(part.false_alerts for part in parts),
        tuple(delay for part in parts for delay in part.delays),
    )


def score_case(case: Case, settings: Settings) -> Score:
    """Run the engine over one recording and score it. All that goes in and comes out can be pickled."""
    seizures = read_events(case.labels)
    recording = open_recording(case.path, settings.input.rate)
    if recording.duration < 1:
        raise InputError(f"{case.path} holds less than a second")
    for seizure in seizures:
        if seizure.onset >= recording.duration:
            raise InputError(f"{case.path} ends at {recording.duration:g} s, before its seizure at {seizure.onset:g} s")
    alerts = [alert for update in play(recording, settings) for alert in update.alerts]
    return score_alerts(seizures, alerts, recording.duration)


def score_alerts(labelled: Sequence[Seizure], alerts: Sequence[Alert], duration: float) -> Score:
    """The events scored are those of ``events.tsv``. The delay takes no credit for their estimated onsets."""
    detected = seizures_in(alerts, duration)
    raised = [alert.time for alert in alerts if alert.rule == SEIZURE_RULE and alert.state == "raised"]
    rules = EventScoring.Parameters()
    scoring = EventScoring(_annotation(labelled, duration), _annotation(detected, duration), rules)
    delays, previous_end = [], -math.inf
    for onset, end in scoring.ref.events:
        early, late = onset - rules.toleranceStart, end + rules.toleranceEnd
        times = [t for t, s in zip(raised, detected, strict=True) if s.onset < late and s.onset + s.duration > early]
        # SzCORE cuts a long seizure into pieces; only the first has an onset.
        if times and onset > previous_end:
            delays.append(times[0] - onset)
        previous_end = end
    return Score(duration / 3600, int(scoring.refTrue), int(scoring.tp), int(scoring.fp), tuple(delays))


def _annotation(seizures: Sequence[Seizure], duration: float) -> Annotation:
    """Through a mask, which joins events that overlap."""
    spans = [(s.onset, s.onset + max(s.duration, 1.5 / _RATE)) for s in seizures]
    return Annotation(Annotation(spans, _RATE, round(duration * _RATE)).mask, _RATE)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
