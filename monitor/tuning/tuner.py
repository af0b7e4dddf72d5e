"""The steps of ``entrowatch tune``: collect examples, fit with people left out, choose a threshold, and score."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, TypeAlias

from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.batch.job import Job
from entrowatch.monitor.evaluation.dataset import LabelledRecording
from entrowatch.monitor.evaluation.people import split_into_groups
from entrowatch.monitor.evaluation.scoring import Score, score_recording, score_shifts
from entrowatch.monitor.seizure_score.model import Model
from entrowatch.monitor.seizure_score.settings import ScoreSettings
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.tuning.examples import collect_examples
from entrowatch.monitor.tuning.fitting import Examples, fit
from entrowatch.monitor.tuning.threshold import best_shift

RunJobs: TypeAlias = Callable[[Sequence[Job], str], dict[str, Any]]
"""Runs jobs under a label for the progress bar, and gives their values by name, in order."""

FEWEST_PEOPLE = 4
FEWEST_SEIZURES = 12
"""With fewer people who have seizures, or fewer seizures, trees would learn little but those examples."""
_SHIFTS_AFTER_FITTING = (-1.0, -0.75, -0.5, -0.25, 0.0, 0.25, 0.5, 1.0)
_SHIFTS_OF_A_GIVEN_MODEL = (-3.0, -2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 3.0)


@dataclass(frozen=True)
class Tuned:
    """A model for use, and for each person the model with which to test that person."""

    model: Model
    for_testing: Mapping[str, Model]


class Tuner:
    """Tunes the score on some recordings.

    Args:
        recordings: By name.
        people: The person behind each of those names.
        test_only: The names of the recordings that are scored, but that no model or threshold is fitted to.
        settings: Their seizure rule is the one that the threshold is chosen for.
        run: Runs the jobs of one step.
    """

    def __init__(
        self,
        recordings: Mapping[str, LabelledRecording],
        people: Mapping[str, str],
        test_only: Collection[str],
        settings: Settings,
        run: RunJobs,
    ) -> None:
        self._recordings = recordings
        self._people = people
        self._fitted = [name for name in recordings if name not in test_only]
        self._settings = settings
        self._run = run

    @cached_property
    def examples(self) -> list[Examples]:
        """Those of every recording that is fitted to."""
        work = {
            name: partial(collect_examples, person=self._people[name], settings=self._settings) for name in self._fitted
        }
        return [each for examples in self._on_recordings(work, "Measuring").values() for each in examples]

    @property
    def people_with_seizures(self) -> set[str]:
        """The people who have a seizure that is long enough to learn from."""
        return {recording.person for recording in self.examples if recording.seizures}

    @property
    def seizure_count(self) -> int:
        """The number of seizures that are long enough to learn from."""
        return sum(len(recording.seizures) for recording in self.examples if not recording.is_frontal)

    @property
    def can_fit(self) -> bool:
        """Whether there are enough examples to fit new trees."""
        return len(self.people_with_seizures) >= FEWEST_PEOPLE and self.seizure_count >= FEWEST_SEIZURES

    def refit(self) -> Tuned:
        """Fit new trees. A person's test model has its trees and its threshold from the other groups of people."""
        groups = split_into_groups(set(self._people.values()), self.people_with_seizures)
        source = self._recordings[self._fitted[0]].path
        jobs = [
            Job(f"fit {number}", partial(fit, [each for each in self.examples if each.person not in group]), source)
            for number, group in enumerate([[], *groups])
        ]
        whole, *left_out = self._run(jobs, "Fitting").values()
        trees = {person: model for group, model in zip(groups, left_out, strict=True) for person in group}
        curves = self._curves(trees, _SHIFTS_AFTER_FITTING)
        for_testing: dict[str, Model] = {}
        for group, model in zip(groups, left_out, strict=True):
            others = [curve for name, curve in curves.items() if self._people[name] not in group]
            for_testing |= dict.fromkeys(group, replace(model, threshold=best_shift(_SHIFTS_AFTER_FITTING, others)))
        return Tuned(replace(whole, threshold=best_shift(_SHIFTS_AFTER_FITTING, curves.values())), for_testing)

    def adjust_threshold(self, model: Model) -> Tuned:
        """Keep the trees of ``model``. Nobody is left out, so the test is on the very events that set the threshold."""
        curves = self._curves(dict.fromkeys(self._people.values(), model), _SHIFTS_OF_A_GIVEN_MODEL)
        adjusted = replace(model, threshold=model.threshold + best_shift(_SHIFTS_OF_A_GIVEN_MODEL, curves.values()))
        return Tuned(adjusted, dict.fromkeys(self._people.values(), adjusted))

    def score(self, models: Mapping[str, Model] | None, settings: Settings | None = None) -> dict[str, Score]:
        """Score every recording as ``evaluate`` does, with its person's model, or else with that of the settings."""
        by_person = _with_models(settings or self._settings, models or {})
        work = {
            name: partial(score_recording, settings=by_person.get(person, settings or self._settings))
            for name, person in self._people.items()
        }
        return self._on_recordings(work, "Scoring")

    def settings_by_path(self, models: Mapping[str, Model], settings: Settings) -> dict[Path, Settings]:
        """For each recording, ``settings`` with its person's model."""
        by_person = _with_models(settings, models)
        return {self._recordings[name].path: by_person[person] for name, person in self._people.items()}

    def _curves(self, models: Mapping[str, Model], shifts: Sequence[float]) -> dict[str, list[Score]]:
        by_person = _with_models(self._settings, models)
        work = {
            name: partial(score_shifts, settings=by_person[self._people[name]], shifts=shifts) for name in self._fitted
        }
        return self._on_recordings(work, "Trying thresholds")

    def _on_recordings(self, work: Mapping[str, Callable[[LabelledRecording], Any]], label: str) -> dict[str, Any]:
        recordings = self._recordings
        return self._run(
            [Job(name, partial(work[name], recordings[name]), recordings[name].path) for name in work], label
        )


def _with_models(settings: Settings, models: Mapping[str, Model]) -> dict[str, Settings]:
    by_model = {
        model: replace(settings, measures={**settings.measures, SCORE: ScoreSettings(True, model.to_text())})
        for model in set(models.values())
    }
    return {person: by_model[model] for person, model in models.items()}
