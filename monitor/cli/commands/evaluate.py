"""Score the seizure alerts against labelled recordings.

    entrowatch evaluate labelled

Every recording NAME_eeg, NAME_ieeg or NAME below DIR is scored against its NAME_events.tsv, by SzCORE's rules. The
labels of the TUH corpus and of CHB-MIT are read too, and a run without labels is scored against its verdicts. If a
recording cannot be scored, the others still are, and the exit code is 2. See docs/evaluation.md.
"""

import argparse
import math
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from entrowatch.monitor.cli import batches, options
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import printable

if TYPE_CHECKING:
    from entrowatch.monitor.evaluation.report import Results
    from entrowatch.monitor.evaluation.scoring import Score
    from entrowatch.monitor.settings.model import Settings

_SWEEP_VALUE = re.compile(r"\s*\[[^]]*]|[^,]+")
"""A list in brackets, which may hold commas, or else the text up to the next comma."""
_LEVELS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR", help="a folder of labelled recordings")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="save evaluation.json in this new folder, and for a sweep also sweep.png",
    )
    sweeps = parser.add_mutually_exclusive_group()
    sweeps.add_argument(
        "--sweep", metavar="KEY=A,B,C", help="score each value of a setting, as in rules.seizure.sensitivity=low,high"
    )
    sweeps.add_argument(
        "--levels",
        action="store_true",
        help="sweep the level of the seizure score at which the alert is raised, from 0.05 to 0.99",
    )
    parser.add_argument(
        "--by-person", action="store_true", help="also score each person, and average over people as SzCORE does"
    )
    batches.add_same_person(parser)
    parser.add_argument(
        "--all",
        action="store_true",
        help="list every recording; otherwise only the worst are listed if there are more than 15",
    )
    options.add_settings(parser)
    batches.add_batch(parser)


def run(arguments: argparse.Namespace) -> int:
    """Score the recordings. Those that cannot be scored are named in an error, after the scores of the others."""
    from entrowatch.monitor.batch.runner import Runner
    from entrowatch.monitor.evaluation.jobs import scores_of, scoring_jobs, warnings_of
    from entrowatch.monitor.evaluation.people import people_of
    from entrowatch.monitor.runs.writer import create_run_folder

    settings = options.settings_from(arguments)
    swept_key, variants = _variants(settings, arguments.sweep)
    shifts = _level_shifts(settings) if arguments.levels else {"": 0.0}
    jobs, unlabelled = scoring_jobs(arguments.folders, list(variants.values()), list(shifts.values()))
    by_person = arguments.by_person or arguments.same_person
    people = people_of({job.name: job.source for job in jobs}, arguments.same_person) if by_person else {}
    if arguments.out:
        create_run_folder(arguments.out)
    for path in unlabelled:
        print(printable(f"Not scored: {path} has no _events.tsv and no verdicts"), file=sys.stderr)

    runner = Runner(arguments.jobs, arguments.scheduler)
    batch_name = f"evaluate {[folder.resolve() for folder in arguments.folders]}"
    with batches.with_progress(runner.run_resumably(jobs, batch_name), len(jobs), "Scoring") as outcomes:
        outcome_by_name = {outcome.name: outcome for outcome in outcomes}

    results: dict[str, dict[str, Score]] = {value: {} for value in (shifts if arguments.levels else variants)}
    failures = []
    warnings = {}
    for job in jobs:
        outcome = outcome_by_name[job.name]
        if outcome.error is not None:
            failures.append(f"{job.name}: {outcome.error}")
            continue
        for value, score in zip(results, scores_of(outcome), strict=True):
            results[value][job.name] = score
        warnings[job.name] = warnings_of(outcome)
    batches.print_warnings(warnings)
    if len(failures) < len(jobs):
        own_level = min(shifts, key=lambda level: abs(shifts[level])) if arguments.levels else None
        _print_and_save(results, "level" if arguments.levels else swept_key, own_level, people, settings, arguments)
    if failures:
        raise InputError(f"{len(failures)} of {len(jobs)} not scored: {printable('; '.join(failures))}")
    return 0


def _variants(settings: "Settings", sweep: str | None) -> "tuple[str | None, dict[str, Settings]]":
    """The swept key, and the settings for each of its values. Without a sweep, the only value is an empty text."""
    from entrowatch.monitor.alerts.alert import SEIZURE_RULE
    from entrowatch.monitor.settings.loading import parse_assignment, with_overrides

    if SEIZURE_RULE not in settings.rules or not settings.rules[SEIZURE_RULE].enabled:
        raise InputError(f"setting rules.{SEIZURE_RULE}.enabled: this is the rule that is scored, and it is off")
    if sweep is None:
        return None, {"": settings}
    key, _, listed = (part.strip() for part in sweep.partition("="))
    values = [value.strip() for value in _SWEEP_VALUE.findall(listed)]
    if not key or not values:
        raise InputError(f"--sweep takes KEY=A,B,C, not {sweep!r}")
    return key, {value: with_overrides(settings, dict([parse_assignment(f"{key}={value}")])) for value in values}


def _level_shifts(settings: "Settings") -> dict[str, float]:
    """For each level, and for the rule's own, the log odds that move the rule's limit on the score there."""
    from entrowatch.monitor.alerts.alarm_level import alarm_level
    from entrowatch.monitor.alerts.alert import SEIZURE_RULE

    own = alarm_level(settings.rules[SEIZURE_RULE])
    if own is None or not 0 < own.score < 1:
        raise InputError(f"--levels needs a rule {SEIZURE_RULE} that asks for a seizure_score above some level")
    odds = own.score / (1 - own.score)
    return {f"{level:.3g}": math.log(level / (1 - level) / odds) for level in sorted({*_LEVELS, own.score})}


def _print_and_save(
    results: "Results",
    key: str | None,
    own: str | None,
    people: dict[str, str],
    settings: "Settings",
    arguments: argparse.Namespace,
) -> None:
    from entrowatch.monitor.evaluation import report
    from entrowatch.monitor.evaluation.people import totals_by
    from entrowatch.monitor.evaluation.scoring import total

    if key:
        print(report.format_table(key, {value: total(scores.values()) for value, scores in results.items()}))
    else:
        print(report.format_results(results[""], arguments.all))
        if people:
            print(f"\n{report.format_table('person', totals_by(results[''], people))}")
    if people:
        print(f"\nAveraged over people, with standard deviations:\n{report.format_means(key or '', results, people)}")
    if out := arguments.out:
        report.write_json(out / "evaluation.json", settings, key, results, people)
        if key:
            report.plot_sweep(out / "sweep.png", key, results, people, own)
        print(f"Saved to {out}")
    elif key:
        print("Add --out DIR for the plot.")
