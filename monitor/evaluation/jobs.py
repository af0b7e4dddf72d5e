"""``evaluate`` as jobs: one for each labelled recording."""

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from entrowatch.monitor.batch.finding import relative_names
from entrowatch.monitor.batch.job import Job, Outcome
from entrowatch.monitor.evaluation.dataset import Case, find_cases
from entrowatch.monitor.evaluation.scoring import Score, score_case
from entrowatch.monitor.settings.model import Settings


def scoring_jobs(folders: Sequence[Path], variants: Sequence[Settings]) -> tuple[list[Job], list[Path]]:
    """The jobs, and the recordings without labels. A recording below two of the folders counts once."""
    roots = [Path(os.path.abspath(folder)) for folder in folders]  # noqa: PTH100 (a link keeps its own name)
    cases, unlabelled = dict[Path, Case](), list[Path]()
    for folder, root in zip(folders, roots, strict=True):
        found, without_labels = find_cases(folder)
        cases |= {
            root / case.name: replace(case, path=case.path.absolute(), labels=case.labels.absolute()) for case in found
        }
        unlabelled += without_labels
    named = zip(relative_names(list(cases), roots), cases.values(), strict=True)
    return [Job(name, partial(_score, case, variants), case.path, (case.labels,)) for name, case in named], unlabelled


def scores_of(outcome: Outcome) -> list[Score]:
    """One for each variant of the settings."""
    return [Score(**{**fields, "delays": tuple(fields["delays"])}) for fields in outcome.value]


def _score(case: Case, variants: Sequence[Settings]) -> list[dict[str, Any]]:
    return [asdict(score_case(case, settings)) for settings in variants]
