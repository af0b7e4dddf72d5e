"""Runs with alerts at known times, and verdicts on them."""

from dataclasses import replace

from entrowatch.monitor.alerts.episodes import alert_key
from entrowatch.monitor.alerts.verdicts import VerdictEntry
from entrowatch.monitor.runs.analyze import analyze
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.runs.verdict_file import VerdictFile
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.files.edf.writer import write_edf
from entrowatch.streamer.files.formats import open_recording
from tests.support import ArrayRecording, pink_noise, stream_info, tone

RATE = 128
LOUD_RULE = {"measure": "amplitude", "above": 120, "duration": 1, "priority": "high"}
"""A seizure rule that every burst meets, and nothing else."""


def bursts(seconds, onsets, length=8):
    """One channel of noise, with a large rhythm of ``length`` seconds at each of ``onsets``."""
    samples = pink_noise(seconds, RATE)
    for onset in onsets:
        samples[onset * RATE : (onset + length) * RATE] += tone(length, RATE, 4.5, 400)
    return ArrayRecording(stream_info(RATE, ["C4"]), samples)


def loud_settings():
    settings = load_settings(overrides={"rules.loud": LOUD_RULE})
    return replace(settings, rules={"seizure": settings.rules["loud"]})


def run_of(folder, recording):
    """Analyse a recording into ``folder / "run"``."""
    folder.mkdir(exist_ok=True)
    write_edf(folder / "source.edf", recording)
    analyze(open_recording(folder / "source.edf"), folder / "source.edf", folder / "run", loud_settings())
    return folder / "run"


def keys_of(run):
    """The keys of a run's patient alerts, in order."""
    return [alert_key(alert) for alert in Run(run).alerts if (alert.kind, alert.state) == ("physiological", "raised")]


def say(run, action, event=None, **fields):
    """Append a verdict. ``event`` is the index of an alert."""
    key = None if event is None else keys_of(run)[event]
    return VerdictFile(run).append(VerdictEntry(action, key, **fields))
