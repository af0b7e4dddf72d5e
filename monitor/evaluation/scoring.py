"""SzCORE's event scores, and the delay of each alert."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress

from scipy.special import gammaincinv
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.burden import seizures_in
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.evaluation.dataset import LabelledRecording
from entrowatch.monitor.evaluation.labels import Labels, read_labelled
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.warnings import list_warnings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording, TransformedRecording
from entrowatch.streamer.files.szcore import Seizure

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
    false_alarms: int = 0
    """How often the alarm sounded for no seizure. ``false_alerts`` merges those that are less than 90 s apart."""
    onset_errors: tuple[float, ...] = ()
    """Seconds from each labelled onset to the onset that its alert estimated."""

    @property
    def median_onset_error(self) -> float | None:
        """The median of ``onset_errors`` in seconds, or None if there are none."""
        return statistics.median(self.onset_errors) if self.onset_errors else None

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
        hours=sum(part.hours for part in parts),
        seizures=sum(part.seizures for part in parts),
        found=sum(part.found for part in parts),
        false_alerts=sum(part.false_alerts for part in parts),
        delays=tuple(delay for part in parts for delay in part.delays),
        false_alarms=sum(part.false_alarms for part in parts),
        onset_errors=tuple(error for part in parts for error in part.onset_errors),
    )


def score_recording(labelled: LabelledRecording, settings: Settings) -> Score:
    """Run the engine over one recording and score it. The arguments and the result can be pickled."""
    recording, labels = open_labelled(labelled, settings)
    alerts = [alert for update in play(recording, settings) for alert in update.alerts]
    return score_alerts(labels.seizures, alerts, recording.duration, labels.unknown)


def open_labelled(labelled: LabelledRecording, settings: Settings) -> tuple[Recording, Labels]:
    """A recording and its labels, once they are seen to fit each other.

    Of a run, only the samples are played. The changes that were made to its rules must not alter those under test.
    The warnings include what is left out of the channels and of the labels.
    """
    recording, labels = read_labelled(labelled, settings.input)
    if recording.duration < 1:
        raise InputError(f"{labelled.path} holds less than a second")
    for seizure in labels.seizures:
        if seizure.onset >= recording.duration:
            raise InputError(
                f"{labelled.path} ends at {recording.duration:g} s, before its seizure at {seizure.onset:g} s"
            )
    recording.warnings = [*recording.warnings, *list_warnings(settings, recording.info), *labels.warnings]
    return TransformedRecording(recording, lambda chunk: [chunk]), labels


def score_alerts(
    labelled: Sequence[Seizure], alerts: Sequence[Alert], duration: float, unknown: Sequence[tuple[float, float]] = ()
) -> Score:
    """Score the alert log of a recording that lasts ``duration`` seconds.

    The detections that are scored are the seizures that ``events.tsv`` would list, which begin at their estimated
    onsets. A delay runs to the moment at which the alert was raised, which is later. The ``unknown`` stretches, each
    a start and a stop in seconds, are not scored, and neither is a detection that touches one and no labelled seizure.
    """
    detected = seizures_in(alerts, duration)
    raised_times = [alert.time for alert in alerts if alert.rule == SEIZURE_RULE and alert.state == "raised"]
    is_scored = [_is_known(detection, labelled, unknown) for detection in detected]
    detected = list(compress(detected, is_scored))
    raised_times = list(compress(raised_times, is_scored))
    unknown_seconds = sum(min(stop, duration) - min(start, duration) for start, stop in unknown)
    rules = EventScoring.Parameters()
    scoring = EventScoring(_annotation(labelled, duration), _annotation(detected, duration), rules)
    delays = []
    onset_errors = []
    true_alarms = set()
    previous_end = -math.inf
    for onset, end in scoring.ref.events:
        earliest = onset - rules.toleranceStart
        latest = end + rules.toleranceEnd
        matching = [
            number
            for number, detection in enumerate(detected)
            if detection.onset < latest and detection.onset + detection.duration > earliest
        ]
        true_alarms.update(matching)
        # SzCORE cuts a long seizure into pieces, and only the first of them has an onset.
        if matching and onset > previous_end:
            delays.append(float(raised_times[matching[0]] - onset))
            onset_errors.append(float(detected[matching[0]].onset - onset))
        previous_end = end
    return Score(
        hours=max(duration - unknown_seconds, 1 / _RATE_HZ) / 3600,
        seizures=int(scoring.refTrue),
        found=int(scoring.tp),
        false_alerts=int(scoring.fp),
        delays=tuple(delays),
        false_alarms=len(detected) - len(true_alarms),
        onset_errors=tuple(onset_errors),
    )


def _is_known(detection: Seizure, labelled: Sequence[Seizure], unknown: Sequence[tuple[float, float]]) -> bool:
    if any(seizure.onset <= detection.end and seizure.end >= detection.onset for seizure in labelled):
        return True
    return not any(start <= detection.end and stop >= detection.onset for start, stop in unknown)


def _annotation(seizures: Sequence[Seizure], duration: float) -> Annotation:
    """The seizures as timescoring takes them. Making a mask first joins those that overlap."""
    spans = [(seizure.onset, seizure.onset + max(seizure.duration, _SHORTEST_SECONDS)) for seizure in seizures]
    mask = Annotation(spans, _RATE_HZ, round(duration * _RATE_HZ)).mask
    return Annotation(mask, _RATE_HZ)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
