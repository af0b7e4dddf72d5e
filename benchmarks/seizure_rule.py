"""What each part of the default seizure rule adds, and how it holds on a patient who was left out.

    python benchmarks/seizure_rule.py ../shared/data

It prints the tables of docs/alerts.md. All variants run side by side as rules of one engine, so that each
recording is measured once.
"""

import itertools
import re
import sys
from dataclasses import replace
from pathlib import Path

from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.evaluation.dataset import find_labelled_recordings
from entrowatch.monitor.evaluation.scoring import score_alerts, total
from entrowatch.monitor.settings.loading import load_settings, with_overrides
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.szcore import read_events

DEFAULTS = load_settings()
PARTS = dict(DEFAULTS.rules["seizure"].walk())


def everywhere(key, value, where):
    """Set ``key`` in every part of the rule that ``where`` accepts."""
    return {prefix + key: value for prefix, part in PARTS.items() if prefix.startswith("any.") and where(part)}


def without(*measures):
    """Drop every condition on these measures, and any choice that one of them was an alternative in."""
    choices = [prefix for prefix, part in PARTS.items() if prefix and part.any]
    dropped = [key.removesuffix("enabled") for key in everywhere("enabled", False, lambda p: p.measure in measures)]
    return {next((c for c in choices if prefix.startswith(c)), prefix) + "enabled": False for prefix in dropped}


def alone(pattern):
    return {f"any.{name}.enabled": name == pattern for name in DEFAULTS.rules["seizure"].any}


ABLATIONS = {
    "**Default**": {},
    "Sensitivity `low`": {"sensitivity": "low"},
    "Sensitivity `high`": {"sensitivity": "high"},
    **{f"Only `{name}`": alone(name) for name in DEFAULTS.rules["seizure"].any},
    **{f"No `{name}`": {f"any.{name}.enabled": False} for name in DEFAULTS.rules["seizure"].any},
    "No limits on frequency": without("frequency"),
    "No rhythm": without("rhythm"),
    "No entropy": without("entropy"),
    "No complexity": without("complexity"),
    "No leader entropy": without("leader_entropy"),
    "No muscle veto": without("muscle"),
    "No blink veto": everywhere("without", [], lambda part: part.without),
    "No neighbours": everywhere("neighbours", False, lambda part: part.neighbours),
    "One channel is enough": everywhere("min_channels", 1, lambda part: part.min_channels)
    | everywhere("neighbours", False, lambda part: part.neighbours),
    "Montage as recorded": {"montage": "recorded"},
    "Entropy under 0.65 for 5 s in two channels": {
        "measure": "entropy",
        "below": 0.65,
        "duration": 5,
        "min_channels": 2,
    },
}
GRID = {
    f"rise {rise}, {seconds} s, {size} µV": everywhere("above", rise, lambda part: part.measure == "theta_alpha")
    | {"any.sustained.duration": seconds, "any.large.all.lasting.all.size.between": [size, 1000]}
    for rise, seconds, size in itertools.product((1.7, 1.9, 2.1), (4, 6, 8), (30, 40, 55))
}


def score_variants(folder, variants):
    """By variant, then by recording."""
    rules = {
        name: with_overrides(DEFAULTS, {f"rules.seizure.{key}": value for key, value in changes.items()}).rules[
            "seizure"
        ]
        for name, changes in variants.items()
    }
    scores = {name: {} for name in variants}
    for case in find_labelled_recordings(folder)[0]:
        recording = open_recording(case.path)
        alerts = [alert for update in play(recording, replace(DEFAULTS, rules=rules)) for alert in update.alerts]
        for name in variants:
            own = [replace(alert, rule="seizure") for alert in alerts if alert.rule == name]
            scores[name][case.name] = score_alerts(read_events(case.labels), own, recording.duration)
    return scores


def row(title, scores):
    def of(folder):
        return total(score for name, score in scores.items() if folder in name)

    joined, continuous = sum(delay > 0 for delay in of("/joined/").delays), of("/continuous/")
    delay = f"{continuous.median_delay:.1f} s" if continuous.delays else "–"
    cells = title, joined, of("/cold-start/").found, continuous.found, delay, of("seizure-free/").false_alerts
    return "| " + " | ".join(map(str, cells)) + " |"


def patient_of(name):
    stem = name.rpartition("/")[2]
    return match[0] if (match := re.match(r"PN\d+|chb\d+|SC4\d\d", stem)) else stem


def leave_one_out(grid):
    """Score each patient with the setting that has the best F1 on all others; of equals, the fastest."""
    names, held_out, chosen = list(next(iter(grid.values()))), {}, []
    for patient in sorted(set(map(patient_of, names))):
        rest = {
            key: total(s for name, s in scores.items() if patient_of(name) != patient) for key, scores in grid.items()
        }
        chosen.append(max(rest, key=lambda key: (rest[key].f1, -rest[key].median_delay)))
        held_out |= {name: grid[chosen[-1]][name] for name in names if patient_of(name) == patient}
    return held_out, {key: chosen.count(key) for key in chosen}


if __name__ == "__main__":
    scores = score_variants(Path(sys.argv[1]), ABLATIONS | GRID)
    print("| Variant | Joined | Cold start | Continuous | Median delay | False |\n|---|---|---|---|---|---|")
    print("\n".join(row(name, by_file) for name, by_file in scores.items()))
    held_out, chosen = leave_one_out({name: scores[name] for name in GRID})
    print(row("Leaving one patient out", held_out), f"\nChosen: {chosen}", sep="\n")
