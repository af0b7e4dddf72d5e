"""Fit the seizure score to labelled recordings, and choose its threshold.

It reads what evaluate reads, and prints the results before and after. After, every person is scored by a model that
has not seen them. With few people or few seizures, it keeps the present model and adjusts only its threshold.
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
    """Add the command's arguments."""
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR", help="a folder of labelled recordings or runs")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="save the model as this new JSON file")
    parser.add_argument(
        "--same-person",
        action="append",
        default=[],
        metavar="A,B",
        help="these names are one person; may be repeated (a person is the BIDS subject, or how a file's name begins)",
    )
    parser.add_argument(
        "--test-only",
        action="append",
        default=[],
        metavar="PATTERN",
        help="score the recordings whose names match, e.g. 'night*', but do not learn from them; may be repeated",
    )
    options.add_settings(parser)
    batches.add_batch(parser)


def run(arguments: argparse.Namespace) -> int:
    """Tune, save the model, and print how it does."""
    from entrowatch.monitor.evaluation.people import MOST_GROUPS

    if arguments.out.exists():
        raise InputError(f"{arguments.out} exists already; give --out a new name")
    if not arguments.out.parent.is_dir():
        raise InputError(f"{arguments.out.parent} is not a folder")
    settings = options.settings_from(arguments)
    present = _present_model(settings)
    tuner = make_tuner(arguments, settings)
    about = {"seizures": tuner.seizure_count, "people_with_seizures": len(tuner.people_with_seizures)}
    events = f"{tuner.seizure_count} seizure(s) in {len(tuner.people_with_seizures)} person(s)"
    if not tuner.can_fit:
        tuned = tuner.adjust_threshold(present)
        model = replace(tuned.model, about={**present.about, "threshold_adjusted_on": about})
        heading = "After, on the same events that set the threshold"
        conclusion = (
            f"With {events} to learn from, only the threshold was adjusted, from {present.threshold:g} to"
            f" {model.threshold:g}. This proves little: it was chosen on these very events, and the next may differ."
        )
    elif importlib.util.find_spec("sklearn") is None:
        raise InputError('fitting needs scikit-learn; in the clone, run pip install ".[tune]"')
    else:
        tuned = tuner.refit()
        model = replace(tuned.model, about={**about, "people": len({each.person for each in tuner.examples})})
        heading = f"After, each person scored by a model fitted without them (in up to {MOST_GROUPS} groups of people)"
        conclusion = f"The saved model is fitted to everyone, with {events}. Its threshold is {model.threshold:g}."
    with arguments.out.open("x", encoding="utf-8", newline="\n") as file:
        file.write(model.to_text())
    _print_sets("Before, with the present model, which may have been fitted to these people", tuner.score(None))
    _print_sets(heading, tuner.score(tuned.for_testing))
    print(conclusion)
    print_result(f"Saved to {arguments.out}. Use it with --set measures.seizure_score.file={arguments.out}")
    return 0


def make_tuner(arguments: argparse.Namespace, settings: "Settings") -> "Tuner":
    """A tuner for the recordings and people that the arguments name."""
    from entrowatch.monitor.evaluation.jobs import named_recordings
    from entrowatch.monitor.evaluation.people import person_of
    from entrowatch.monitor.evaluation.scoring import open_labelled
    from entrowatch.monitor.tuning.tuner import Tuner

    recordings, unlabelled = named_recordings(arguments.folders)
    for path in unlabelled:
        print_warning(f"{path} has no _events.tsv and no verdicts, and is not used")
    same = [[name.strip() for name in names.split(",")] for names in arguments.same_person]
    known = sorted(set(map(person_of, recordings)))
    for person in (person for names in same for person in names if person not in known):
        raise InputError(f"--same-person: {person!r} is none of {list_names(known, 12)}")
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
    people = {name: person_of(name, same) for name in recordings}
    print_result(f"{len(recordings)} recording(s) of {list_names(sorted(set(people.values())), 12)}")
    return Tuner(recordings, people, test_only, settings, partial(_run_jobs, arguments))


def _present_model(settings: "Settings") -> "Model":
    from entrowatch.monitor.alerts.alert import SEIZURE_RULE
    from entrowatch.monitor.alerts.settings import SCORE

    rule = settings.rules.get(SEIZURE_RULE)
    if settings.score is None or rule is None or not rule.enabled or SCORE not in rule.measures:
        raise InputError(
            f"setting rules.{SEIZURE_RULE}: the threshold is chosen for this rule, so it must read {SCORE}"
        )
    return settings.score.load_model()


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
