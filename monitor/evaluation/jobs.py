"""The jobs of ``evaluate``, one for each labelled recording."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from entrowatch.monitor.batch.finding import absolute_paths, relative_names
from entrowatch.monitor.batch.job import Job, Outcome
from entrowatch.monitor.evaluation.dataset import LabelledRecording, find_labelled_recordings
from entrowatch.monitor.evaluation.scoring import Score, open_labelled, score_shifts
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.files.sidecars import sidecars_of


def scoring_jobs(
    folders: Sequence[Path], variants: Sequence[Settings], shifts: Sequence[float]
) -> tuple[list[Job], list[Path]]:
    """The jobs, and the recordings without labels.

    Each job scores one recording with every variant of the settings, and with each variant at all the ``shifts``.
    """
    recordings, unlabelled = named_recordings(folders)
    jobs = [
        Job(name, partial(_score_variants, recording, variants, shifts), recording.path, _other_files(recording))
        for name, recording in recordings.items()
    ]
    return jobs, unlabelled


def named_recordings(folders: Sequence[Path]) -> tuple[dict[str, LabelledRecording], list[Path]]:
    """The labelled recordings below some folders, each under a name of its own, and the recordings without labels.

    A recording that lies below two of the folders counts once.
    """
    roots = absolute_paths(folders)
    recordings: dict[Path, LabelledRecording] = {}
    all_unlabelled = []
    for folder, root in zip(folders, roots, strict=True):
        labelled, unlabelled = find_labelled_recordings(folder)
        all_unlabelled += unlabelled
        for found in labelled:
            place = root if found.path == folder else root / found.name
            recordings[place] = replace(found, path=found.path.absolute(), labels=found.labels.absolute())
    names = relative_names(list(recordings), [root for root in roots if root not in recordings])
    return dict(zip(names, recordings.values(), strict=True)), all_unlabelled


def scores_of(outcome: Outcome) -> list[Score]:
    """The scores in the outcome of such a job, one for each variant of the settings and each shift."""
    return [
        Score(**{**fields, "delays": tuple(fields["delays"]), "onset_errors": tuple(fields["onset_errors"])})
        for fields in outcome.value["scores"]
    ]


def warnings_of(outcome: Outcome) -> list[str]:
    """What such a job repaired, assumed or left out in its recording and its labels."""
    return list(outcome.value["warnings"])


def _other_files(recording: LabelledRecording) -> tuple[Path, ...]:
    return (recording.labels, *sidecars_of(recording.path))


def _score_variants(
    recording: LabelledRecording, variants: Sequence[Settings], shifts: Sequence[float]
) -> dict[str, Any]:
    warnings = list(open_labelled(recording, variants[0])[0].warnings)
    scores = [asdict(score) for settings in variants for score in score_shifts(recording, settings, shifts)]
    return {"scores": scores, "warnings": warnings}
