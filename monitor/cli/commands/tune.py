"""Fit the seizure score to your own labelled recordings.

    entrowatch tune labelled --out mine.json
    entrowatch watch --set measures.seizure_score.file=mine.json

It reads what `evaluate` reads, fits a model, chooses its threshold, and prints the results before and after. After,
every person is scored by a model that has not seen them. With few people or few seizures, it keeps the present model
and adjusts only its threshold. See docs/seizure-score.md.
"""

import argparse
import importlib.util
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from entrowatch.monitor.cli import batches, options
from entrowatch.monitor.cli.messages import print_result, print_warning
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import list_names

if TYPE_CHECKING:
    from entrowatch.monitor.batch.job import Job
    from entrowatch.monitor.evaluation.scoring import Score
    from entrowatch.monitor.seizure_score.model import Model
    from entrowatch.monitor.settings.model import Settings
    from entrowatch.monitor.tuning.tuner import Tuner


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR", help="a folder of labelled recordings or runs")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="save the model as this new JSON file")
    batches.add_same_person(parser)
    parser.add_argument(
        "--test-only",
        action="append",
        default=[],
        metavar="PATTERN",
        help='score the recordings whose names match, as in "night*", but do not learn from them; may be repeated',
    )
    options.add_settings(parser)
    batches.add_batch(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.alerts.settings import shift_score
    from entrowatch.monitor.evaluation.people import MOST_GROUPS
    from entrowatch.monitor.evaluation.scoring import total
    from entrowatch.monitor.settings.old_rules import has_old_rule
    from entrowatch.monitor.tuning.threshold import count_errors

    if arguments.out.exists():
        raise InputError(f"{arguments.out} exists already; give --out a new name")
    if not arguments.out.parent.is_dir():
        raise InputError(f"{arguments.out.parent} is not a folder")
    settings = options.settings_from(arguments)
    present, level = _present_model_and_level(settings)
    tuner = make_tuner(arguments, settings)
    about = {"seizures": tuner.seizure_count, "people_with_seizures": len(tuner.people_with_seizures)}
    events = f"{tuner.seizure_count} seizure(s) in {len(tuner.people_with_seizures)} person(s)"
    if not tuner.can_fit:
        tuned = tuner.adjust_threshold(present)
        model = replace(tuned.model, about={**present.about, "threshold_adjusted_on": about})
        heading = "After, on the same events that set the threshold"
        chosen = shift_score(level, model.threshold - present.threshold)
        change = (
            f"from {level:.3g} to {chosen:.3g} on the present score" if chosen != level else f"and stays at {level:.3g}"
        )
        conclusion = (
            f"With {events} to learn from, only the threshold was adjusted, {change}."
            " This proves little: it was chosen on these very events, and the next may differ."
        )
    elif importlib.util.find_spec("sklearn") is None:
        raise InputError('fitting needs scikit-learn; in the clone, run pip install ".[tune]"')
    else:
        tuned = tuner.refit()
        model = replace(tuned.model, about={**about, "people": len({each.person for each in tuner.examples})})
        heading = f"After, each person scored by a model fitted without them (in up to {MOST_GROUPS} groups of people)"
        chosen = shift_score(level, model.threshold)
        conclusion = f"The saved model is fitted to everyone, with {events}. Its best threshold is {chosen:.3g}."
    if chosen != level:
        conclusion += f" The saved model shows that level as {level:.3g}, so the rule needs no change."
    with arguments.out.open("x", encoding="utf-8", newline="\n") as file:
        file.write(replace(model, for_old_rule=has_old_rule(settings)).to_text())
    before, after = tuner.score(None), tuner.score(tuned.for_testing)
    _print_sets("Before, with the present model, which may have been fitted to these people", before)
    _print_sets(heading, after)
    print(conclusion)
    if count_errors(total(after.values())) < count_errors(total(before.values())):
        print_result(f"Saved to {arguments.out}. Use it with --set measures.seizure_score.file={arguments.out}")
    else:
        print_result(
            "Tuning gained nothing: the result makes no fewer errors than the present model, so keep the present one."
            f" The result is saved to {arguments.out} for the record."
        )
    return 0


def make_tuner(arguments: argparse.Namespace, settings: "Settings") -> "Tuner":
    from entrowatch.monitor.evaluation.jobs import named_recordings
    from entrowatch.monitor.evaluation.people import people_of
    from entrowatch.monitor.evaluation.scoring import open_labelled
    from entrowatch.monitor.tuning.tuner import Tuner

    recordings, unlabelled = named_recordings(arguments.folders)
    for path in unlabelled:
        print_warning(f"{path} has no _events.tsv and no verdicts, and is not used")
    people = people_of({name: labelled.path for name, labelled in recordings.items()}, arguments.same_person)
    test_only = set()
    for pattern in arguments.test_only:
        matches = [name for name in recordings if fnmatchcase(name, pattern) or fnmatchcase(Path(name).name, pattern)]
        if not matches:
            raise InputError(f"--test-only: {pattern!r} matches none of {list_names(list(recordings), 4)}")
        test_only.update(matches)
    if len(test_only) == len(recordings):
        raise InputError("--test-only leaves no recording to learn from")
    warnings = {}
    for name, labelled in recordings.items():
        with suppress(InputError):  # The job that reads the recording reports this.
            warnings[name] = open_labelled(labelled, settings)[0].warnings
    batches.print_warnings(warnings)
    print_result(f"{len(recordings)} recording(s) of {list_names(sorted(set(people.values())), 12)}")
    return Tuner(recordings, people, test_only, settings, partial(_run_jobs, arguments))


def _present_model_and_level(settings: "Settings") -> "tuple[Model, float]":
    from entrowatch.monitor.alerts.alarm_level import alarm_level
    from entrowatch.monitor.alerts.alert import SEIZURE_RULE
    from entrowatch.monitor.alerts.settings import SCORE

    rule = settings.rules.get(SEIZURE_RULE)
    level = alarm_level(rule) if rule and rule.enabled else None
    if settings.score is None or level is None:
        raise InputError(
            f"setting rules.{SEIZURE_RULE}: the threshold is chosen for this rule, so it must read {SCORE}"
        )
    return settings.score.load_model(), level.score


def _run_jobs(arguments: argparse.Namespace, jobs: "Sequence[Job]", label: str) -> dict[str, Any]:
    from entrowatch.monitor.batch.runner import Runner

    values = {}
    running = Runner(arguments.jobs, arguments.scheduler).run(jobs)
    with batches.with_progress(running, len(jobs), label, resumable=False) as outcomes:
        for outcome in outcomes:
            if outcome.error is not None:
                raise InputError(f"{outcome.name}: {outcome.error}")
            values[outcome.name] = outcome.value
    return {job.name: values[job.name] for job in jobs}


def _print_sets(heading: str, scores: "dict[str, Score]") -> None:
    from entrowatch.monitor.evaluation import report

    print(f"\n{heading}:\n{report.format_table('set', report.set_totals(scores))}\n", flush=True)
