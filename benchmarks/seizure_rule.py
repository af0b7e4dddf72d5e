"""How well the default seizure rule does, with every person scored by a model that has not seen them.

    python -m benchmarks.seizure_rule DIR

DIR holds the sets of docs/recordings.md. It prints the figures of docs/evaluation.md, in about 10 minutes on two cores.
"""

import logging
import sys
from collections import Counter
from pathlib import Path

from entrowatch import analyze
from entrowatch.monitor.cli.commands.tune import make_tuner
from entrowatch.monitor.cli.main import build_parser
from entrowatch.monitor.evaluation import report
from entrowatch.monitor.evaluation.scoring import total
from entrowatch.monitor.settings.loading import load_settings, with_overrides
from entrowatch.monitor.tuning.examples import FRONTAL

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
VARIANTS = {
    "Sensitivity `low`": {"sensitivity": "low"},
    "Sensitivity `high`": {"sensitivity": "high"},
    "Without `clear_theta`": {"any.clear_theta.enabled": False},
    "Without the limit on entropy": {"any.likely.all.order.enabled": False},
    "The score alone": {"any.clear_theta.enabled": False}
    | {f"any.likely.all.{part}.enabled": False for part in ("rhythm", "order", "frequency", "no_muscle")},
}
WITH_FRONTAL_ELECTRODES = ("joined", "sham-joined", "resting", "children", "motor", "awake")
SIDES = dict.fromkeys(("PN00", "PN03"), "right") | dict.fromkeys(("PN05", "PN09", "PN14", "PN16"), "left")
"""As the Siena data set states them."""


def with_rule(changes):
    return load_settings(overrides={f"rules.seizure.{key}": value for key, value in changes.items()})


def print_row(title, scores):
    cells = [title]
    for sets in GROUPS.values():
        score = total(each for name, each in scores.items() if Path(name).parent.name in sets)
        cells.append(f"{score.found}, {score.median_delay:.0f} s" if score.found else str(score.false_alarms))
    print(f"| {' | '.join(cells)} |", flush=True)


def tuner_for(folder):
    arguments = build_parser().parse_args(["tune", str(folder), "--out", "unused", *SHIPPED_FLAGS])
    return make_tuner(arguments, load_settings())


def seizure_alerts(path, settings):
    return [alert for alert in analyze(path, settings).alerts if (alert.rule, alert.state) == ("seizure", "raised")]


def print_sides(settings_by_path):
    counts = Counter()
    for path, settings in settings_by_path.items():
        if path.parent.name == "joined" and path.name[:4] in SIDES:
            counts.update((SIDES[path.name[:4]], alert.values["side"]) for alert in seizure_alerts(path, settings)[:1])
    for (true, named), count in sorted(counts.items()):
        print(f"{count} seizure(s) on the {true} were called {named}")


def print_frontal(settings_by_path):
    alerts = {name: [] for name in WITH_FRONTAL_ELECTRODES}
    for path, settings in settings_by_path.items():
        if path.parent.name in alerts:
            frontal = with_overrides(settings, {"input.channels": FRONTAL})
            alerts[path.parent.name].append(len(seizure_alerts(path, frontal)))
    joined = alerts.pop("joined")
    false = sum(map(sum, alerts.values()))
    print(f"With {', '.join(FRONTAL)}: an alert in {sum(map(bool, joined))} of {len(joined)} joined, and {false} false")


def print_figures(tuner, models):
    default = tuner.score(models)
    print(report.format_table("set", report.set_totals(default)))
    print_sides(tuner.settings_by_path(models, load_settings()))
    print_frontal(tuner.settings_by_path(models, load_settings()))
    print(f"\n| Variant | {' | '.join(GROUPS)} |\n{'|---' * (len(GROUPS) + 1)}|")
    print_row("**Default**", default)
    for title, changes in VARIANTS.items():
        print_row(title, tuner.score(models, with_rule(changes)))


def main(folder):
    logging.getLogger("entrowatch").setLevel(logging.ERROR)  # The tuner has given each warning once.
    tuner = tuner_for(folder)
    print_figures(tuner, tuner.refit().for_testing)


if __name__ == "__main__":
    main(sys.argv[1])
