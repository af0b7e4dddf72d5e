"""What each part of the default seizure rule adds, with every person scored by a model that has not seen them.

    python benchmarks/seizure_rule.py DIR

DIR holds the sets of docs/recordings.md. It prints the tables of docs/evaluation.md, in about 15 minutes on two cores.
"""

import sys
from pathlib import Path

from entrowatch.monitor.cli.commands.tune import make_tuner
from entrowatch.monitor.cli.main import build_parser
from entrowatch.monitor.evaluation import report
from entrowatch.monitor.evaluation.scoring import total
from entrowatch.monitor.settings.loading import load_settings

FITTED_WITH = "default-0.2"
"""The shipped model and its threshold were fitted under this preset. The variants are of its rule."""
SHIPPED_FLAGS = (
    *("--same-person", "chb01,chb21", "--same-person", "SC4001,SC4002", "--same-person", "SC4011,SC4012"),
    *("--test-only", "tonic_clonic", "--test-only", "nap"),
)
GROUPS = {
    "Joined": ("joined",),
    "Cold starts": ("cold-start", "cold-start-more"),
    "Continuous": ("continuous",),
    "False, many channels": ("sham-joined", "resting", "children", "motor", "awake", "headset"),
    "False, one channel": ("daytime", "anaesthesia", "nap"),
    "False, after a seizure": ("after-seizure",),
}
PATTERNS = ("sustained", "abrupt", "evolving", "large")
VARIANTS = {
    "Sensitivity `low`": {"sensitivity": "low"},
    "Sensitivity `high`": {"sensitivity": "high"},
    "The four patterns, without the score": {"confirm.enabled": False, "any.score.enabled": False},
    "The four patterns, confirmed by the score": {"any.score.enabled": False},
    "The pattern `score` alone": {f"any.{name}.enabled": False for name in PATTERNS},
}
WITHOUT_WAVELET_LIMITS = {
    "any.sustained.all.order.enabled": False,
    "any.sustained.all.no_transient.enabled": False,
    "any.evolving.all.structure.enabled": False,
    "any.large.all.lasting.all.order.enabled": False,
}


def with_rule(changes):
    return load_settings(FITTED_WITH, {f"rules.seizure.{key}": value for key, value in changes.items()})


def print_row(title, scores):
    cells = [title]
    for sets in GROUPS.values():
        score = total(each for name, each in scores.items() if Path(name).parent.name in sets)
        cells.append(f"{score.found}, {score.median_delay:.0f} s" if score.found else str(score.false_alarms))
    print(f"| {' | '.join(cells)} |", flush=True)


def tuner_for(folder, settings):
    return make_tuner(build_parser().parse_args(["tune", str(folder), "--out", "unused", *SHIPPED_FLAGS]), settings)


def main(folder):
    tuner = tuner_for(folder, load_settings(FITTED_WITH))
    tuned = tuner.refit()
    print(f"Threshold {tuned.model.threshold:g}")
    models = tuned.for_testing
    default = tuner.score(models, load_settings())
    print(report.format_table("set", report.set_totals(default)))
    print(f"\n| Variant | {' | '.join(GROUPS)} |\n{'|---' * (len(GROUPS) + 1)}|")
    print_row("**Default**", default)
    print_row(f"`{FITTED_WITH}`", tuner.score(models))
    for title, changes in VARIANTS.items():
        print_row(title, tuner.score(models, with_rule(changes)))
    tuner = tuner_for(folder, with_rule(WITHOUT_WAVELET_LIMITS))
    print_row("No entropy or other wavelet measure", tuner.score(tuner.refit(without=["wavelet"]).for_testing))


if __name__ == "__main__":
    main(sys.argv[1])
