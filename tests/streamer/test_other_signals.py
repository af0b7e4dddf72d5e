"""Signals that cannot be EEG are left out, and faulty or quiet electrodes are not."""

import numpy as np
import pylsl
import pytest

from entrowatch.monitor.settings.input import InputSettings, Selection
from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.files import recording as recording_module
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.items import Chunk, StreamInfo
from entrowatch.streamer.lsl.connection import Connection
from entrowatch.streamer.lsl.discovery import StreamResolver
from entrowatch.streamer.markers import TriggerLine
from entrowatch.streamer.other_signals import detect_other_signals
from tests.streamer.files.makers import edf_bytes
from tests.support import unique, wait_until

RATE = 250
TIME = np.arange(60 * RATE) / RATE
NOISE, OTHER_NOISE = np.random.default_rng(2).normal(0, 20, (2, len(TIME)))
SQUARE = np.where(TIME % 1 < 0.5, 50.0, -50.0)
SLOW = np.repeat(NOISE[:60] * 1e4 + 1e6, RATE)
PRESSES = 1.0 * ((abs(TIME - 31) < 0.1) | (abs(TIME - 47) < 0.2))


def kinds(labels, columns, units=None):
    info = StreamInfo("amp", RATE, describe_channels(labels, units or ["uV"] * len(labels)))
    blocks = np.array_split(np.column_stack(columns), 7)
    return [channel.kind for channel in detect_other_signals(info, blocks).channels]


@pytest.mark.parametrize(
    "signal",
    [
        SQUARE,
        SQUARE * 1e5,
        1.0 * (TIME * 31.25 % 1 < 0.5),
        1.0 * (TIME * 33.3 % 1 < 0.5),
        SQUARE + OTHER_NOISE / 50,
        SLOW,
        np.where(TIME % 1, np.nan, SLOW),
        PRESSES,
        5.0 * (TIME == 9),
    ],
)
def test_what_cannot_be_eeg_is_left_out_unless_it_has_a_scalp_name(signal):
    assert kinds(["LA1", "LA2"], [NOISE, signal]) == ["eeg", "steps"]
    assert kinds(["LA1", "C3_M2", "AFF1h"], [NOISE, signal, signal]) == ["eeg"] * 3
    assert kinds(["LA1", "LA2"], [signal, signal]) == ["eeg"] * 2


@pytest.mark.parametrize(
    "signal",
    [
        pytest.param(0 * TIME, id="flat"),
        pytest.param(np.nan * TIME, id="missing"),
        pytest.param(np.where(np.repeat(NOISE[:60], RATE) > 0, 3200, -3200), id="from rail to rail"),
        pytest.param(np.where(TIME * 50 % 1 < 0.5, 3200, -3200), id="saturated by mains"),
        pytest.param((NOISE / 90).round() * 0.5, id="suppressed"),
        pytest.param(np.clip(3e5 * np.sin(TIME), 600, 7700), id="gliding between levels"),
        pytest.param(NOISE * (abs(TIME - 50) < 0.2), id="one burst"),
        pytest.param(np.where(TIME < 55, SQUARE, NOISE), id="calibration first"),
        pytest.param(SQUARE * 100 + np.convolve(NOISE, np.ones(9) / 3, "same"), id="under a stimulator's pulses"),
        pytest.param(SQUARE * 100 + NOISE * (TIME > 59.5), id="one burst on a square wave"),
        pytest.param(np.repeat(NOISE[::5], 5), id="held at 50 Hz"),
    ],
)
def test_a_faulty_or_quiet_electrode_is_still_eeg(signal):
    assert kinds(["LA1", "LA2", "key"], [OTHER_NOISE, signal, PRESSES]) == ["eeg", "eeg", "steps"]


def test_a_loggers_readings_and_its_counts_beside_its_volts():
    labels = ["raw", "scaled", "second", "lowAlpha", "contact"]
    columns = [(NOISE * 4).round(), NOISE * 1e-6, OTHER_NOISE, SLOW, 0 * TIME]
    assert kinds(labels, columns, ["", "V", "", "", ""]) == ["copy", "eeg", "eeg", "steps", "steps"]


@pytest.mark.parametrize("examined_values", [1 << 24, 1 << 14])
def test_in_a_file_it_is_named_and_can_be_chosen(tmp_path, monkeypatch, examined_values):
    monkeypatch.setattr(recording_module, "_EXAMINED_VALUES", examined_values)
    signals = {"B1": NOISE * 10, "B2": np.where(TIME < 58, SQUARE, OTHER_NOISE) * 10, "B3": SQUARE * 10}
    (tmp_path / "a.edf").write_bytes(edf_bytes(signals, 60))
    info = open_recording(tmp_path / "a.edf").info
    assert Selection(info, InputSettings()).warnings == ["Not measured: B3 (changes in steps, as EEG cannot)"]
    assert Selection(info, InputSettings(channels=("B3",))).plain_names == ("B3",)


def test_a_stream_is_judged_by_its_first_seconds_and_a_channel_that_becomes_eeg_is_measured():
    name = unique()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 3, RATE, "double64", name))
    resolver = StreamResolver()
    wait_until(lambda: any(stream.name == name for stream in resolver.available_streams()))
    connection = Connection(next(stream for stream in resolver.available_streams() if stream.name == name), None)
    samples = np.column_stack([NOISE, SQUARE, np.where(TIME < 4, SLOW, OTHER_NOISE)])
    chunks = []

    def send(start, stop):
        outlet.push_chunk(samples[start:stop].tolist(), (100 + TIME[start:stop]).tolist())

    def has_come(rows):
        chunks.extend(item for item in connection.pull(0.05) if isinstance(item, Chunk))
        return sum(len(chunk.samples) for chunk in chunks) == rows

    send(0, RATE)
    wait_until(lambda: has_come(0) and connection.last_arrival is not None)
    send(RATE, 4 * RATE)
    wait_until(lambda: has_come(4 * RATE))
    send(4 * RATE, 7 * RATE)
    wait_until(lambda: has_come(7 * RATE))
    assert [channel.kind for channel in chunks[0].info.channels] == ["eeg", "steps", "steps"]
    assert [channel.kind for channel in chunks[-1].info.channels] == ["eeg", "steps", "eeg"]


def test_a_square_wave_about_zero_gives_no_markers():
    assert TriggerLine("Trigger").push(SQUARE, 0.0, RATE) == []
