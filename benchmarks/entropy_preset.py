"""How often the alerts of the preset `entropy` are raised, in ordinary EEG and in seizures.

    python benchmarks/entropy_preset.py DIR [CONFIG]

DIR holds the sets of docs/recordings.md. It prints a table of docs/evaluation.md. Give a settings file as CONFIG to
count the alerts of your own thresholds instead.
"""

import sys
from pathlib import Path

import entrowatch
from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.streamer.files.szcore import read_events

SEIZURES = {"seizures/continuous": "One channel", "seizures/joined": "17 channels"}
ORDINARY = {
    "seizure-free/sham-joined": "The patients between seizures, 17 channels",
    "seizure-free/resting": "Adults at rest, 19 channels",
    "seizure-free-hard/awake": "Adults with open or closed eyes, 19 channels",
    "seizure-free/children": "Children at a task, 19 channels",
    "seizure-free-hard/headset": "A consumer headset, 14 channels",
    "seizure-free/daytime": "A waking day, one channel",
}
LEARNING_SECONDS = 20
"""No rule has a baseline before this, so that time is not counted."""


def episodes_and_seconds(path, settings):
    result = entrowatch.analyze(path, settings)
    end = float(result.times[-1])
    return episodes_in(result.alerts, end), end - LEARNING_SECONDS


def print_row(*cells):
    print(f"| {' | '.join(cells)} |", flush=True)


def count_ordinary(folder, title, settings, rules):
    runs = [episodes_and_seconds(path, settings) for path in sorted(folder.glob("*_eeg.edf"))]
    seconds = sum(seconds for _, seconds in runs)
    cells = []
    for rule in rules:
        lengths = [episode.length for episodes, _ in runs for episode in episodes if episode.rule == rule]
        cells.append(f"{3600 * len(lengths) / seconds:.1f} an hour, {100 * sum(lengths) / seconds:.0f} %")
    print_row(f"{title}, {seconds / 3600:.1f} h", *cells)


def count_seizures(folder, title, settings, rules):
    raised_in = []
    for path in sorted(folder.glob("*_eeg.edf")):
        episodes, _ = episodes_and_seconds(path, settings)
        for seizure in read_events(path.with_name(path.name.replace("_eeg.edf", "_events.tsv"))):
            raised_in.append({each.rule for each in episodes if seizure.onset <= each.raised.time <= seizure.end})
    cells = [f"{sum(rule in raised for raised in raised_in)} of {len(raised_in)}" for rule in rules]
    print_row(f"Seizures in which it is raised, {title.lower()}", *cells)


def main(folder, config="entropy"):
    settings = entrowatch.load_settings(config)
    rules = [name for name, rule in settings.rules.items() if rule.enabled and rule.is_threshold]
    print_row("Recordings", *(f"`{rule}`" for rule in rules))
    print("|---" * (len(rules) + 1) + "|")
    for count, sets in ((count_ordinary, ORDINARY), (count_seizures, SEIZURES)):
        for name, title in sets.items():
            count(Path(folder, name), title, settings, rules)


if __name__ == "__main__":
    main(*sys.argv[1:])
