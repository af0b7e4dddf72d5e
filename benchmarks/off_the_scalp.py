"""How the presets `intracranial` and `rodent` do on real recordings.

    python -m benchmarks.off_the_scalp DIR [INTRACRANIAL_CONFIG [RODENT_CONFIG]]

DIR holds the folders `intracranial` and `rodent` of docs/recordings.md. It prints tables of docs/evaluation.md.
"""

import sys
from collections import Counter, defaultdict
from pathlib import Path
from statistics import median

import entrowatch
from entrowatch.streamer.files.edf.reader import EdfRecording
from entrowatch.streamer.files.szcore import read_events

TUNED_UNTIL = {"study005-2": 1200, "rat1047": 1500, "mouse1": 300}
"""The limits were chosen on these recordings up to so many seconds, and on the clips that ``was_tuned_on`` names."""
LABELLED = {"rat1047": (750, 2227)}
LONG_SECONDS = 5
LATE_SECONDS = 2
"""An alert this long after a seizure's end still counts for it."""
FRESH_START_SECONDS = 90
START_EVERY_SECONDS = 10


def was_tuned_on(name, time):
    if name.startswith("bonn"):
        return int(name[-3:]) % 4 == 1
    return int(name[-2:]) <= 5 if name.startswith("mouse6701") else time < TUNED_UNTIL.get(name, 0)


def read(path):
    """The samples in µV, their rate, the channels' names and the labelled seizures."""
    recording = EdfRecording(path)
    info = recording.info
    samples = recording.read(0, round(recording.duration * info.sampling_frequency))
    seizures = read_events(path.with_name(path.name.replace("_eeg.edf", "_events.tsv")))
    return samples, info.sampling_frequency, info.channel_names, seizures


def alert_times(samples, rate, channels, settings):
    """When the seizure alert was raised, and when the alert that its rule is blind."""
    alerts = entrowatch.Engine(rate, channels, settings).push(samples).alerts
    raised = [alert for alert in alerts if alert.state == "raised"]
    return ([alert.time for alert in raised if alert.rule == rule] for rule in ("seizure", "seizure_blind"))


def unexplained(times, seizures, path):
    """The alerts that belong to no seizure, in the part of a recording that has labels."""
    start, stop = LABELLED.get(path.name.removesuffix("_eeg.edf"), (0, float("inf")))
    times = [time for time in times if start <= time <= stop]
    return [time for time in times if not any(each.onset <= time <= each.end + LATE_SECONDS for each in seizures)]


def score(paths, settings):
    """Counts, by whether the limits were chosen on that part, and the delays. A seizure needs an alert of its own."""
    counts, delays = defaultdict(Counter), []
    for path in paths:
        name = path.name.removesuffix("_eeg.edf")
        samples, rate, channels, seizures = read(path)
        times, blind = alert_times(samples, rate, channels, settings)
        for seizure in seizures:
            own = [time - seizure.onset for time in times if seizure.onset <= time <= seizure.end + LATE_SECONDS]
            kind = "seizures" if seizure.end - seizure.onset >= LONG_SECONDS else "short ones"
            counts[was_tuned_on(name, seizure.onset)].update({kind: 1, f"{kind} found": bool(own)})
            delays += own[:1]
        for what, each in (("false", unexplained(times, seizures, path)), ("blind", blind)):
            for time in each:
                counts[was_tuned_on(name, time)][what] += 1
    return counts, delays


def fresh_starts(path, settings):
    """A sentence on runs that begin at many offsets. It says when in the recording their false alerts came."""
    samples, rate, channels, seizures = read(path)
    start, stop = LABELLED.get(path.name.removesuffix("_eeg.edf"), (0, len(samples) / rate))
    offsets = range(start, int(stop) - FRESH_START_SECONDS, START_EVERY_SECONDS)
    false, blinded = [], 0
    for offset in offsets:
        part = samples[round(offset * rate) : round((offset + FRESH_START_SECONDS) * rate)]
        times, blind = alert_times(part, rate, channels, settings)
        false += map(round, unexplained([offset + time for time in times], seizures, path))
        blinded += bool(blind)
    return f"{path.name}: {len(offsets)} fresh starts, {blinded} blind, false alerts at {sorted(false)} s"


def describe(counts):
    kinds = [kind for kind in ("seizures", "short ones") if counts[kind]]
    found = [f"{counts[f'{kind} found']} of {counts[kind]} {kind}" for kind in kinds]
    return ", ".join([*found, f"{counts['false']} false", *([f"{counts['blind']} blind"] if counts["blind"] else [])])


def main(folder, intracranial="intracranial", rodent="rodent"):
    for group, config in (("intracranial", intracranial), ("rodent", rodent)):
        settings = entrowatch.load_settings(config)
        print("\n| Set | Tuned on | Held out | All | Median delay |\n|---|---|---|---|---|")
        for each in sorted(Path(folder, group).iterdir()):
            counts, delays = score(sorted(each.glob("*_eeg.edf")), settings)
            cells = map(describe, (counts[True], counts[False], counts[True] + counts[False]))
            print(
                f"| `{each.name}` | {' | '.join(cells)} | {f'{median(delays):.1f} s' if delays else ''} |", flush=True
            )
        for name in TUNED_UNTIL:
            for path in Path(folder, group).glob(f"*/{name}_eeg.edf"):
                print(fresh_starts(path, settings))


if __name__ == "__main__":
    main(*sys.argv[1:])
