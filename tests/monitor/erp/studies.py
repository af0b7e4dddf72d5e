"""What the tests of ``erp`` share."""

import csv
from collections import defaultdict

import numpy as np

from entrowatch.monitor.erp.files import add_recording
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.study import Study
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.streamer.items import Marker
from tests.support import ArrayRecording, pink_noise, stream_info

MUSE = {"non-target": ("1",), "target": ("2",)}


def study_of(recordings, channels=(), **settings):
    """Study the recordings, and return the results and every trial."""
    study = Study(ErpSettings(**settings), InputSettings(channels))
    trials = [trial for index, one in enumerate(recordings) for trial in add_recording(study, f"run {index}", one)]
    return Results.of(study), trials


def noise(trials, channels=2, seed=0, rate=100, texts="aab"):
    """A marker every 2.2 s, and no response to any."""
    markers = [Marker(1.5 + 2.2 * index, texts[index % len(texts)]) for index in range(trials)]
    info = stream_info(rate, channels)
    return ArrayRecording(info, pink_noise(2.2 * trials + 1, rate, len(info.channels), seed), markers)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def averages(folder):
    """(times, 2) of time and microvolts, by condition and channel."""
    series = defaultdict(list)
    for row in rows(folder / "erp.csv"):
        series[row["condition"], row["channel"]].append((float(row["time"]), float(row["microvolts"] or "nan")))
    return {key: np.array(values) for key, values in series.items()}
