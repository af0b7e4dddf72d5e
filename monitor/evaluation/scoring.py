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
from entrowatch.monitor.evaluation.dataset import LabelledRecording
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.szcore import Seizure, read_events

_RATE_HZ = 10
"""The resolution at which timescoring works."""
_SHORTEST_SECONDS = 1.5 / _RATE_HZ
"""A shorter seizure is lengthened to this, so that it does not vanish at that resolution."""


@dataclass(frozen=True)
class Score:
    """The counts for one recording or, through ``total``, for many. A ratio whose denominator is 0 is None."""

    hours: float = 0.0
    seizures: int = 0
    """How many seizures are labelled. SzCORE counts a long one as several."""
    found: int = 0
    """How many of them were detected."""
    false_alerts: int = 0
    delays: tuple[float, ...] = ()
    """Seconds from each labelled onset to the moment its alert was raised."""

    @property
    def sensitivity(self) -> float | None:
        """The fraction of the seizures that were detected."""
        return _ratio(self.found, self.seizures)

    @property
    def precision(self) -> float | None:
        """The fraction of the detections that were true."""
        return _ratio(self.found, self.found + self.false_alerts)

    @property
    def f1(self) -> float | None:
        """The harmonic mean of sensitivity and precision."""
        return _ratio(2 * self.found, self.found + self.false_alerts + self.seizures)

    @property
    def median_delay(self) -> float | None:
        """The median of ``delays`` in seconds, or None if there are none."""
        return statistics.median(self.delays) if self.delays else None

    @property
    def false_per_day(self) -> float:
        """False alerts in 24 hours."""
        return self.false_alerts * 24 / self.hours

    @property
    def false_per_day_interval(self) -> tuple[float, float]:
        """The exact 95 % confidence interval of ``false_per_day``, taken as the rate of a Poisson process."""
        low = gammaincinv(self.false_alerts, 0.025) if self.false_alerts else 0.0
        high = gammaincinv(self.false_alerts + 1, 0.975)
        return float(low) * 24 / self.hours, float(high) * 24 / self.hours


def total(scores: Iterable[Score]) -> Score:
    """The score of all these recordings together."""
    parts = list(scores)
    return Score(
        sum(part.hours for part in parts),
        sum(part.seizures for part in parts),
        sum(part.found for part in parts),
        sum(part.false_alerts for part in parts),
        tuple(delay for part in parts for delay in part.delays),
    )


def score_recording(labelled: LabelledRecording, settings: Settings) -> Score:
    """Run the engine over one recording and score it. The arguments and the result can be pickled."""
    seizures = read_events(labelled.labels)
    recording = open_recording(labelled.path, settings.input.rate)
    if recording.duration < 1:
        raise InputError(f"{labelled.path} holds less than a second")
    for seizure in seizures:
        if seizure.onset >= recording.duration:
            raise InputError(
                f"{labelled.path} ends at {recording.duration:g} s, before its seizure at {seizure.onset:g} s"
            )
    alerts = [alert for update in play(recording, settings) for alert in update.alerts]
    return score_alerts(seizures, alerts, recording.duration)


def score_alerts(labelled: Sequence[Seizure], alerts: Sequence[Alert], duration: float) -> Score:
    """Score the alert log of a recording that lasts ``duration`` seconds.

    The detections that are scored are the seizures that ``events.tsv`` would list, which begin at their estimated
    onsets. A delay runs to the moment at which the alert was raised, which is later.
    """
    detected = seizures_in(alerts, duration)
    raised_times = [alert.time for alert in alerts if alert.rule == SEIZURE_RULE and alert.state == "raised"]
    rules = EventScoring.Parameters()
    scoring = EventScoring(_annotation(labelled, duration), _annotation(detected, duration), rules)
    delays = []
    previous_end = -math.inf
    for onset, end in scoring.ref.events:
        earliest = onset - rules.toleranceStart
        latest = end + rules.toleranceEnd
        matching_times = [
            time
            for time, detection in zip(raised_times, detected, strict=True)
            if detection.onset < latest and detection.onset + detection.duration > earliest
        ]
        # SzCORE cuts a long seizure into pieces, and only the first of them has an onset.
        if matching_times and onset > previous_end:
            delays.append(matching_times[0] - onset)
        previous_end = end
    return Score(duration / 3600, int(scoring.refTrue), int(scoring.tp), int(scoring.fp), tuple(delays))


def _annotation(seizures: Sequence[Seizure], duration: float) -> Annotation:
    """The seizures as timescoring takes them. Making a mask first joins those that overlap."""
    spans = [(seizure.onset, seizure.onset + max(seizure.duration, _SHORTEST_SECONDS)) for seizure in seizures]
    mask = Annotation(spans, _RATE_HZ, round(duration * _RATE_HZ)).mask
    return Annotation(mask, _RATE_HZ)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
