"""Whether blinks pause the feedback on Cz, by two peak finders that share no code with entrowatch.

    python benchmarks/blinks.py DIR [KEY=VALUE ...]

DIR holds the sets of docs/recordings.md. It prints the table of docs/background/feedback.md.
The detector was designed on every third person of `awake` and the first of `motor`, who are left out here.
"""

import logging
import sys
from pathlib import Path

import mne
import numpy as np
import pandas
from scipy import signal

import entrowatch
from entrowatch.monitor.settings.loading import parse_assignment

BLINK_MICROVOLTS = 75
SETTINGS = {"feedback.channels": "Cz", "feedback.calibration": 20}


def person(path):
    return path.name.split("_")[0]


def held_out(folder):
    files = sorted(folder.glob("*_eeg.edf"))
    designed_on = sorted(set(map(person, files)))[::3]
    return [path for path in files if person(path) not in designed_on]


def peaks(raw):
    """The times of the blinks by each finder."""
    rate = raw.info["sfreq"]
    poles = [name for name in raw.ch_names if "Fp1" in name or "Fp2" in name]
    band = signal.butter(2, (1, 10), "bandpass", fs=rate, output="sos")
    waves = signal.sosfiltfilt(band, 1e6 * raw.get_data(poles).mean(axis=0))
    by_scipy = signal.find_peaks(np.abs(waves), height=BLINK_MICROVOLTS, distance=rate / 2)[0]
    by_mne = mne.preprocessing.find_eog_events(raw, ch_name=poles)[:, 0]
    return {"scipy": by_scipy / rate, "mne": by_mne / rate}


def steps_of(path, settings):
    """The feedback, with the seconds since the last blink by each finder."""
    steps = pandas.DataFrame(map(vars, entrowatch.analyze(path, settings).feedback))
    for finder, times in peaks(mne.io.read_raw_edf(path, preload=True)).items():
        times = np.concatenate(([-np.inf], np.sort(times)))
        steps[finder] = steps.time - times[times.searchsorted(steps.time, "right") - 1]
    return steps.assign(file=path.name, paused=steps.state == "artefact")[steps.time > 2]


def print_row(title, steps):
    calibrated = steps[steps.progress >= 1]
    by_file = 100 * steps.groupby("file").paused.mean()
    scored = calibrated[~calibrated.paused]
    shares = (
        steps.paused[steps.scipy <= 1],
        steps.paused[steps.mne <= 1],
        calibrated.reward[calibrated.scipy <= 1],
        scored.reward[scored.scipy.between(1, 3)],
        scored.reward[scored.scipy > 3],
    )
    cells = [f"{100 * share.mean():.0f} %" for share in shares]
    cost = f"{by_file.median():.0f} % ({by_file.min():.0f}–{by_file.max():.0f})"
    print(f"| {title} | {len(by_file)} | {' | '.join(cells)} | {cost} |", flush=True)


def main(folder, *assignments):
    mne.set_log_level("ERROR")
    logging.getLogger("entrowatch").setLevel(logging.ERROR)
    awake = held_out(Path(folder, "seizure-free-hard/awake"))
    sets = {
        "motor": held_out(Path(folder, "seizure-free/motor")),
        "awake, eyes open": [path for path in awake if "_EO" in path.name],
        "awake, eyes closed": [path for path in awake if "_EC" in path.name],
    }
    print("| Set | Files | Paused, SciPy | Paused, MNE | Rewarded in 0–1 s | 1–3 s | Later | Time paused |")
    for blinks in ("anywhere", "channels"):
        overrides = {**SETTINGS, "feedback.blinks": blinks, **dict(map(parse_assignment, assignments))}
        settings = entrowatch.load_settings("feedback", overrides)
        for title, paths in sets.items():
            print_row(f"{title}, `{blinks}`", pandas.concat(steps_of(path, settings) for path in paths))


if __name__ == "__main__":
    main(*sys.argv[1:])
