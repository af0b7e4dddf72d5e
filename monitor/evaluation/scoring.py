"""SzCORE's event scores, and the delay of each alert."""

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, TypeVar

from scipy.special import gammaincinv
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.burden import seizures_in
from entrowatch.monitor.alerts.settings import SCORE, Condition, shift_score
from entrowatch.monitor.engine.candidates import Candidate, CandidateFinder, without_alarm
from entrowatch.monitor.engine.playback import own_measure_failure, play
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
_Condition = TypeVar("_Condition", bound=Condition)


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
    held: int = 0
    """How many of the seizures the alarms and the candidates hold together."""
    false_candidates: int = 0
    """How many candidates match no seizure."""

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
    nothing = vars(Score())
    return Score(**{name: sum((getattr(part, name) for part in parts), zero) for name, zero in nothing.items()})


def score_recording(labelled: LabelledRecording, settings: Settings) -> Score:
    """Run the engine over one recording and score it. The arguments and the result can be pickled."""
    return score_shifts(labelled, settings, [0.0])[0]


def score_shifts(labelled: LabelledRecording, settings: Settings, shifts: Sequence[float]) -> list[Score]:
    """How a recording scores with the seizure rule's limits on the score raised by each of ``shifts``, in log odds.

    To measure the recording only once, copies of the rule with shifted limits run beside the rule itself.
    """
    recording, labels = open_labelled(labelled, settings)
    rule = settings.rules[SEIZURE_RULE]
    names = [f"shift {shift}" if shift else SEIZURE_RULE for shift in shifts]
    rules = {SEIZURE_RULE: rule} | {name: _shifted(rule, shift) for name, shift in zip(names, shifts, strict=True)}
    finder = CandidateFinder(settings)
    alerts: list[Alert] = []
    candidates = []
    for update in play(recording, replace(settings, rules=rules)):
        alerts += update.alerts
        candidates += finder.take(update)
    if failure := own_measure_failure(alerts, settings):
        raise InputError(failure)
    candidates += finder.finish()
    logs = ([replace(alert, rule=SEIZURE_RULE) for alert in alerts if alert.rule == name] for name in names)
    return [
        score_alerts(labels.seizures, log, recording.duration, labels.unknown, without_alarm(candidates, log))
        for log in logs
    ]


def _shifted(condition: _Condition, shift: float) -> _Condition:
    changes: dict[str, Any] = {}
    for key, value in vars(condition).items():
        if isinstance(value, Condition):
            changes[key] = _shifted(value, shift)
        elif isinstance(value, dict):
            changes[key] = {name: _shifted(part, shift) for name, part in value.items()}
    if condition.measure == SCORE and condition.above is not None:
        changes["above"] = shift_score(condition.above, shift)
    return replace(condition, **changes)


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
    labelled: Sequence[Seizure],
    alerts: Sequence[Alert],
    duration: float,
    unknown: Sequence[tuple[float, float]] = (),
    candidates: Iterable[Candidate] = (),
) -> Score:
    """Score the alert log and the candidates of a recording that lasts ``duration`` seconds.

    The detections that are scored are the seizures that ``events.tsv`` would list, which begin at their estimated
    onsets. A delay runs to the moment at which the alert was raised, which is later. The ``unknown`` stretches, each
    a start and a stop in seconds, are not scored, and neither is a detection that touches one and no labelled seizure.
    """
    detected = seizures_in(alerts, duration)
    raised_times = [alert.time for alert in alerts if alert.rule == SEIZURE_RULE and alert.state == "raised"]
    is_scored = [_is_known(detection, labelled, unknown) for detection in detected]
    detected = list(compress(detected, is_scored))
    raised_times = list(compress(raised_times, is_scored))
    offered = [Seizure(candidate.onset, candidate.end - candidate.onset) for candidate in candidates]
    offered = [each for each in offered if _is_known(each, labelled, unknown)]
    unknown_seconds = sum(min(stop, duration) - min(start, duration) for start, stop in unknown)
    rules = EventScoring.Parameters()
    reference = _annotation(labelled, duration)
    scoring = EventScoring(reference, _annotation(detected, duration), rules)
    with_candidates = EventScoring(reference, _annotation(detected + offered, duration), rules) if offered else scoring
    delays = []
    onset_errors = []
    true_alarms = set()
    true_candidates = set()
    previous_end = -math.inf
    for onset, end in scoring.ref.events:
        span = onset - rules.toleranceStart, end + rules.toleranceEnd
        matching = _within(detected, *span)
        true_alarms.update(matching)
        true_candidates.update(_within(offered, *span))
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
        held=int(with_candidates.tp),
        false_candidates=len(offered) - len(true_candidates),
    )


def _within(detections: Sequence[Seizure], start: float, stop: float) -> list[int]:
    """The indices of the detections that overlap a span of time."""
    return [index for index, detection in enumerate(detections) if detection.onset < stop and detection.end > start]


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
