"""What many tests share: synthetic EEG, the engine over arrays, and the command line."""

import csv
import json
import re
import sys
import time
import uuid
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.simulators.patient import SyntheticPatient, load_scenario
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.files.recording import GaplessRecording
from entrowatch.streamer.items import StreamInfo
from tests.platforms import interpreter_of

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "entrowatch"]


class ArrayRecording(GaplessRecording):
    """A recording held in memory."""

    def __init__(self, info, samples, markers=()):
        self.info, self.samples, self.markers = info, samples, markers
        self.duration = len(samples) / info.sampling_frequency

    def read(self, start, stop):
        return self.samples[start:stop]


def code_blocks(page, language):
    """The examples in this language on a page of the manual."""
    return re.findall(f"(?s)```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"))


def unique(prefix="test"):
    """A stream name or source id that no other test has."""
    return f"{prefix}-{uuid.uuid4().hex[:8]}"


def pink_noise(seconds, rate, channels=1, seed=0):
    """1/f noise of 20 µV RMS, (samples, channels)."""
    count = round(seconds * rate)
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=(count, channels)), axis=0)
    noise = np.fft.irfft(spectrum / np.sqrt(np.maximum(np.fft.rfftfreq(count, 1 / rate), 0.5))[:, None], count, axis=0)
    return 20 * noise / noise.std(axis=0)


def tone(seconds, rate, frequency, amplitude=50.0):
    return amplitude * np.sin(2 * np.pi * frequency * np.arange(round(seconds * rate)) / rate)[:, None]


def patient(scenario, seed=0, **changes):
    """A built-in scenario as a recording; ``changes`` are fields of the scenario, such as ``duration``."""
    return SyntheticPatient(replace(load_scenario(scenario), **changes), seed)


def stream_info(rate, channels, unit="uV", name="test"):
    """``channels`` is a count or a list of names."""
    names = [f"E{index}" for index in range(channels)] if isinstance(channels, int) else channels
    return StreamInfo(name, rate, tuple(Channel(label, unit=unit) for label in names), source_id=name)


def run_engine(samples, rate, overrides=None, chunk=None, names=None, unit="uV"):
    """The steps (None if there are none) and alerts of the engine over an array."""
    recording = ArrayRecording(stream_info(rate, names or samples.shape[1], unit), samples)
    return collect(play(recording, load_settings(overrides=overrides), chunk))


def collect(updates):
    updates = list(updates)
    parts = [update.steps for update in updates if update.steps is not None]
    return Steps.join(parts) if parts else None, [alert for update in updates for alert in update.alerts]


def read_measures(folder):
    with (folder / "measures.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_alerts(folder):
    return [json.loads(line) for line in (folder / "alerts.jsonl").read_text().splitlines()]


def children_of(process):
    """The processes that one of ours has started, if it still runs."""
    try:
        return interpreter_of(process).children() if process.poll() is None else []
    except psutil.NoSuchProcess:
        return []


def wait_until(condition, timeout=45):
    """Poll until ``condition()`` is true, and return it. The timeout only keeps a failure from hanging."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result
