"""What is known of a recording's seizures, from a file of events or from the verdicts of a run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from entrowatch.monitor.alerts.verdicts import accepted_seizures, joined_seizures, unreviewed_seizures
from entrowatch.monitor.evaluation.dataset import LabelledRecording
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.runs.verdict_file import VERDICTS_FILE, has_verdicts
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.labels import in_run_time, read_labels
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.files.szcore import Seizure

_SLACK_SECONDS = 1.0


@dataclass(frozen=True)
class Labels:
    """The seizures of a recording. All other time is free of seizures, except what is ``unknown``."""

    seizures: Sequence[Seizure]
    unknown: Sequence[tuple[float, float]] = ()
    """The start and the stop, in seconds, of each stretch that nobody has judged. They do not overlap."""
    warnings: Sequence[str] = ()


def read_labelled(labelled: LabelledRecording, settings: InputSettings) -> tuple[Recording, Labels]:
    """Open a recording, and read its labels. Raises ``InputError`` if either cannot be read."""
    if labelled.labels.name == VERDICTS_FILE:
        return _read_reviewed_run(Run(labelled.path), settings)
    warnings: list[str] = []
    recording = open_recording(labelled.path, settings.rate)
    seizures = in_run_time(read_labels(labelled.labels, labelled.path, warnings.append), labelled.labels, recording)
    if has_verdicts(labelled.path):
        warnings.append("The labels are those in the _events.tsv beside the run, and its verdicts are not used")
    return recording, Labels(seizures, warnings=warnings)


def _read_reviewed_run(run: Run, settings: InputSettings) -> tuple[Recording, Labels]:
    own = run.settings.input
    if settings.rate not in (None, own.rate):
        raise InputError("--rate would move the run's samples away from its verdicts")
    events = run.reviewed_events()
    recording = run.verified_recording()
    warnings = [run.verdict_file.warning] if run.verdict_file.warning else []
    unreviewed = unreviewed_seizures(events)
    unknown = [(seizure.onset, seizure.end) for seizure in joined_seizures(unreviewed)]
    if unreviewed:
        warnings.append(
            f"{len(unreviewed)} seizure alert(s) have no verdict. They count neither as seizures nor as false,"
            " so the rate of false alerts may be too low"
        )
    if recording.duration > run.duration + _SLACK_SECONDS:
        unknown.append((run.duration, math.inf))
        warnings.append(f"The run ends at {run.duration:.0f} s. The rest of its recording has no labels")
    if run.verdict_file.verdicts.read_until < run.duration - _SLACK_SECONDS:
        warnings.append(
            "The run is not marked as read to its end. A seizure that nobody looked for counts as ordinary EEG,"
            " so the sensitivity may be too high"
        )
    if replace(settings, rate=own.rate) != own:
        warnings.append("The run had another choice of channels or unit. That of this command is used")
    return recording, Labels(accepted_seizures(events), unknown, warnings)
