"""Real seizures × signal faults × montages: is each seizure alerted, or is it announced that it could not be?

    python -m benchmarks.signal_faults DIR

DIR holds the sets of docs/recordings.md. It prints the tables of docs/background/readiness.md.
That takes about 20 minutes on two cores.
As in benchmarks/seizure_rule.py, every person is judged with a seizure score that was fitted without them.
"""

import math
import sys
import zlib
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.seizure_rule import tuner_for
from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.channels import find_channel
from entrowatch.streamer.electrodes import side
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.szcore import read_events
from entrowatch.streamer.items import Chunk

SEED = 1
OUTCOMES = ("alerted", "announced", "silent")
BLINDNESS = ("seizure_blind", "seizure_side_blind")
LONGEST_LEAD_IN = 120
LATEST_ALERT = 10
"""An alert counts up to this many seconds after the seizure's end, as the measures lag."""
MONTAGES = {
    "As recorded": None,
    "Nine electrodes": "Fp1 Fp2 F7 F8 T3 T4 C3 C4 Cz",
    "Four a side": "Fp1 F7 T3 T5 Fp2 F8 T4 T6",
    "Three a side": "F7 T3 T5 F8 T4 T6",
    "C3 P3 C4 P4": "C3 P3 C4 P4",
    "F7 T3 F8 T4": "F7 T3 F8 T4",
    "T3 T4": "T3 T4",
}
SEIZURE_SETS = ("seizures/joined", "seizures/cold-start", "seizures/continuous")
CONTROL_SETS = ("seizure-free/sham-joined", "seizure-free/resting", "seizure-free-hard/awake")


@dataclass(frozen=True)
class Case:
    """EEG in microvolts, and the start and end of its seizure if it has one."""

    name: str
    eeg: Chunk
    seizure: tuple[float, float] | None = None

    def with_electrodes(self, wanted):
        """The same case with these electrodes alone, or None if it lacks one."""
        if wanted is None:
            return self
        info = self.eeg.info
        columns = [find_channel(name, info.channel_names) for name in wanted.split()]
        if None in columns:
            return None
        info = replace(info, channels=tuple(info.channels[column] for column in columns))
        return replace(self, eeg=Chunk(info, 0.0, self.eeg.samples[:, columns]))


def read_cases(path):
    """One case for each seizure of a recording, or the whole recording if it has none."""
    recording = open_recording(path)
    selection = Selection(recording.info, InputSettings())

    def between(start, stop):
        parts = [selection.apply(chunk).samples for chunk in recording.chunks(1 << 16, start, stop)]
        return Chunk(selection.info, 0.0, np.concatenate(parts))

    labels = path.with_name(path.name.replace("_eeg.edf", "_events.tsv"))
    seizures = read_events(labels) if labels != path and labels.exists() else []
    if not seizures:
        yield Case(path.name, between(0, math.inf))
    for seizure in seizures:
        start = max(0, seizure.onset - LONGEST_LEAD_IN)
        yield Case(path.name, between(start, seizure.end + LATEST_ALERT), (seizure.onset - start, seizure.end - start))


# A fault takes the EEG, the time at which the clean EEG alerts and a random generator. It returns the chunks.


def spoil(eeg, rows, how, columns=slice(None)):
    """Lose the samples in ``rows`` as a gap in the timestamps, or put the value ``how`` in their place."""
    if how == "gap":
        edges = np.flatnonzero(np.diff(np.r_[True, rows, True])).reshape(-1, 2)
        return [eeg.part(start, stop) for start, stop in edges.tolist()]
    samples = eeg.samples.copy()
    samples[np.ix_(rows, np.arange(samples.shape[1])[columns])] = how
    return [replace(eeg, samples=samples)]


def times_of(eeg):
    return np.arange(len(eeg.samples)) / eeg.info.sampling_frequency


def every(period, seconds, how="gap"):
    def fault(eeg, due, random):
        length = max(seconds, 1.001 / eeg.info.sampling_frequency)
        return spoil(eeg, (times_of(eeg) + random.uniform(length, period)) % period < length, how)

    return fault


def before_the_alert(seconds, how="gap"):
    """One hole, which begins 1 to 4 s before the alert was due."""

    def fault(eeg, due, random):
        start = due - random.uniform(1, 4)
        age = times_of(eeg) - start
        chunks = spoil(eeg, (age >= 0) & (age < seconds), how)
        # A gap is known only when a sample follows it, so one does even if the recording has ended by then.
        return [*chunks, replace(eeg.part(0, 1), time=max(start + seconds, chunks[-1].end))]

    return fault


def leads_off(choose, how):
    """Some channels fail for good, 0 to 60 s before the alert was due."""

    def fault(eeg, due, random):
        return spoil(eeg, times_of(eeg) > due - random.uniform(0, 60), how, choose(eeg.info.channel_names, random))

    return fault


def one_lead(names, random):
    return [random.integers(len(names))]


def one_side(names, random):
    chosen = random.choice(["left", "right"])
    return [index for index, name in enumerate(names) if side(name) == chosen]


def most_leads(names, random):
    return random.permutation(len(names))[: len(names) // 2 + 1]


SHORT_LOSSES = {
    "One sample lost every 6 s": every(6, 0),
    "48 ms lost every 2 s": every(2, 0.048),
    "0.2 s lost every 6 s": every(6, 0.2),
    "0.2 s lost every 2 s": every(2, 0.2),
    "48 ms of NaN every 2 s": every(2, 0.048, math.nan),
    "0.2 s of NaN every 2 s": every(2, 0.2, math.nan),
}
FAULTS = SHORT_LOSSES | {
    "0.2 s lost every 0.5 s": every(0.5, 0.2),
    "0.5 s lost every 6 s": every(6, 0.5),
    "1 s lost every 15 s": every(15, 1),
    "2 s of NaN before the alert": before_the_alert(2, math.nan),
    "2 s of saturation before the alert": before_the_alert(2, 187_500),
    "5 s lost before the alert": before_the_alert(5),
    "20 s lost before the alert": before_the_alert(20),
    "One lead flat": leads_off(one_lead, 0),
    "One side flat": leads_off(one_side, 0),
    "Most leads NaN": leads_off(most_leads, math.nan),
}


def episodes_of(chunks, settings):
    engine = Engine(settings)
    return episodes_in([alert for chunk in chunks for alert in engine.push(chunk).alerts], engine.time)


def first_alert(case, episodes):
    """The time of the first seizure alert that belongs to the case's seizure, or None."""
    onset, end = case.seizure
    times = (each.raised.time for each in episodes if each.is_seizure)
    return next((time for time in times if onset <= time <= end + LATEST_ALERT), None)


def with_fault(case, fault, due):
    random = np.random.default_rng([SEED, zlib.crc32(f"{case.name} {fault} {case.eeg.samples.shape}".encode())])
    return FAULTS[fault](case.eeg, due, random)


def outcomes(case, settings, faults=FAULTS):
    """The outcome under each fault. It is empty if the seizure is not found when clean."""
    due = first_alert(case, episodes_of([case.eeg], settings))
    found = {}
    for fault in faults if due is not None else ():
        episodes = episodes_of(with_fault(case, fault, due), settings)
        is_announced = any(each.raised.rule in BLINDNESS and each.active_until >= due for each in episodes)
        found[fault] = "alerted" if first_alert(case, episodes) else "announced" if is_announced else "silent"
    return found


def each_case(folder, sets, settings_by_path):
    for path in (path for name in sets for path in sorted((folder / name).glob("*.edf"))):
        for case in read_cases(path):
            for montage, electrodes in MONTAGES.items():
                if reduced := case.with_electrodes(electrodes):
                    yield montage, reduced, settings_by_path[path]


def print_table(title, columns, rows):
    print(f"\n| {title} | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for name, counts in rows.items():
        print(f"| {name} | {' | '.join(f'{counts[column]:.4g}' for column in columns)} |")


def sweep_seizures(folder, settings_by_path):
    by_fault = defaultdict(Counter)
    by_montage = defaultdict(Counter)
    for montage, case, settings in each_case(folder, SEIZURE_SETS, settings_by_path):
        found = outcomes(case, settings)
        by_montage[montage].update(["seizures", *["found when clean"] * bool(found), *found.values()])
        for fault, outcome in found.items():
            by_fault[fault][outcome] += 1
    print_table("Fault", OUTCOMES, by_fault)
    print_table("Montage", ("seizures", "found when clean", *OUTCOMES), by_montage)
    short = sum((by_fault[fault] for fault in SHORT_LOSSES), Counter())
    whole = sum(by_fault.values(), Counter())
    print(f"\nAlerted with short losses: {short['alerted'] / short.total():.1%} (target: at least 95 %)")
    print(f"Silent misses: {whole['silent'] / whole.total():.1%} of {whole.total()} (target: under 2 %)")
    return short["alerted"] >= 0.95 * short.total() and whole["silent"] < 0.02 * whole.total()


def sweep_controls(folder, settings_by_path):
    """Each control is judged clean and under two faults, which take turns."""
    rows = defaultdict(Counter)
    for number, (montage, case, settings) in enumerate(each_case(folder, CONTROL_SETS, settings_by_path)):
        clean = episodes_of([case.eeg], settings)
        row = rows[montage]
        row["hours"] += case.eeg.end / 3600
        row["false when clean"] += sum(each.is_seizure for each in clean)
        row["blind when clean"] += sum(each.raised.rule in BLINDNESS for each in clean)
        for turn in range(2):
            fault = list(FAULTS)[(number // len(MONTAGES) * 2 + turn) % len(FAULTS)]
            faulty = episodes_of(with_fault(case, fault, case.eeg.end / 2), settings)
            row["more with faults"] += max(0, sum(e.is_seizure for e in faulty) - sum(e.is_seizure for e in clean))
    print_table("Controls", ("hours", "false when clean", "more with faults", "blind when clean"), rows)
    return not any(row["more with faults"] or row["blind when clean"] for row in rows.values())


def main(folder):
    tuner = tuner_for(folder)
    settings_by_path = tuner.settings_by_path(tuner.refit().for_testing, load_settings())
    return 0 if all([sweep_seizures(folder, settings_by_path), sweep_controls(folder, settings_by_path)]) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
