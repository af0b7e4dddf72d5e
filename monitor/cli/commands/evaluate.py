"""Score the seizure alerts against labelled recordings.

Every NAME_eeg.edf or NAME.edf below DIR is scored against its NAME_events.tsv, by SzCORE's rules.
"""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from entrowatch.monitor.cli import batches, options
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import printable

if TYPE_CHECKING:
    from entrowatch.monitor.settings.model import Settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", type=Path, nargs="+", metavar="DIR")
    parser.add_argument("--out", type=Path, metavar="DIR", help="save evaluation.json here, and a sweep's sweep.png")
    parser.add_argument(
        "--sweep", metavar="KEY=A,B,C", help="score each value of a setting, e.g. rules.seizure.sensitivity=low,high"
    )
    options.add_settings(parser)
    batches.add_batch(parser)


def run(arguments: argparse.Namespace) -> int:
    from entrowatch.monitor.batch.runner import Runner
    from entrowatch.monitor.evaluation import report
    from entrowatch.monitor.evaluation.jobs import scores_of, scoring_jobs
    from entrowatch.monitor.evaluation.scoring import Score, total
    from entrowatch.monitor.runs.writer import create_run_folder

    settings = options.settings_from(arguments)
    key, variants = _variants(settings, arguments.sweep)
    jobs, unlabelled = scoring_jobs(arguments.folders, list(variants.values()))
    if arguments.out:
        create_run_folder(arguments.out)
    for path in unlabelled:
        print(printable(f"Not scored: {path} has no _events.tsv"), file=sys.stderr)

    results: dict[str, dict[str, Score]] = {value: {} for value in variants}
    failures = []
    runner, batch = Runner(arguments.jobs, arguments.scheduler), f"evaluate {[p.resolve() for p in arguments.folders]}"
    with batches.followed(runner.run_resumably(jobs, batch), len(jobs), "Scoring") as coming:
        outcomes = {outcome.name: outcome for outcome in coming}
    for outcome in (outcomes[job.name] for job in jobs):
        if outcome.error is not None:
            failures.append(f"{outcome.name}: {outcome.error}")
            continue
        for value, score in zip(variants, scores_of(outcome), strict=True):
            results[value][outcome.name] = score

    if len(failures) < len(jobs):
        totals = {value: total(scores.values()) for value, scores in results.items()}
        print(report.table(key, totals) if key else report.table("recording", report.with_totals(results[""])))
        if arguments.out:
            report.write_json(arguments.out / "evaluation.json", settings, key, results)
            if key:
                report.plot_sweep(arguments.out / "sweep.png", key, totals)
            print(f"Saved to {arguments.out}")
        elif key:
            print("Add --out DIR for the plot.")
    if failures:
        raise InputError(f"{len(failures)} of {len(jobs)} not scored: {printable('; '.join(failures))}")
    return 0


def _variants(settings: "Settings", sweep: str | None) -> "tuple[str | None, dict[str, Settings]]":
    """The swept key, and the settings for each of its values."""
    import re

    from entrowatch.monitor.alerts.alert import SEIZURE_RULE
    from entrowatch.monitor.settings.loading import parse_assignment, with_overrides

    if SEIZURE_RULE not in settings.rules or not settings.rules[SEIZURE_RULE].enabled:
        raise InputError(f"setting rules.{SEIZURE_RULE}.enabled: this is the rule that is scored, and it is off")
    if sweep is None:
        return None, {"": settings}
    key, _, listed = (part.strip() for part in sweep.partition("="))
    values = [value.strip() for value in re.findall(r"\s*\[[^]]*]|[^,]+", listed)]
    if not key or not values:
        raise InputError(f"--sweep takes KEY=A,B,C, not {sweep!r}")
    return key, {value: with_overrides(settings, dict([parse_assignment(f"{key}={value}")])) for value in values}
