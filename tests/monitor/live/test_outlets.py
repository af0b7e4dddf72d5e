import json
import socket
import subprocess
import sys

import mne
import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

import entrowatch
from entrowatch.streamer.lsl.library import load_pylsl
from tests.platforms import interpreter_of
from tests.senders import Sender, eeg_like_sender
from tests.support import patient, unique, wait_until

ALWAYS_REWARDED = {"feedback": {"calibration": 1, "threshold": 1e6}}


def connect(name):
    pylsl = load_pylsl()
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0])
    inlet.info(30)
    inlet.open_stream(30)
    return inlet


def test_a_plain_inlet_gets_labelled_values_with_the_timestamp_of_their_newest_sample():
    name = unique()
    readings = []
    rule = {"rules.noisy": {"measure": "entropy", "above": 0.1, "duration": 8}}
    settings = entrowatch.load_settings(overrides=rule)
    with Sender(name, [{"label": "C3"}, {"label": "C4"}], pace=4) as sender:
        sender.edit = lambda samples, first: samples * 0  # An inlet misses an alert that comes before it is connected.
        with entrowatch.Monitor(name, settings, publish=True, on_reading=readings.append):
            measures = connect(f"{name}-measures")
            alerts = connect(f"{name}-alerts")
            sender.edit = lambda samples, first: samples * [1, 0]
            wait_until(lambda: (text := alerts.pull_sample(0.1)[0]) and json.loads(text[0])["rule"] == "noisy")
            samples, timestamps = measures.pull_chunk(0.0, as_numpy=True)

    info = measures.info()
    labels = info.get_channel_labels()
    assert (info.type(), info.nominal_srate(), labels[:3]) == (
        "Measures",
        3.2,
        ["C3_entropy", "C4_entropy", "C3_complexity"],
    )
    assert np.isnan(samples[-1, labels.index("C4_entropy")])
    reading = min(readings, key=lambda reading: abs(reading.lsl_time - timestamps[-1]))
    assert samples[-1, labels.index("C3_holder")] == pytest.approx(reading["holder"][0], abs=1e-6)
    # A step is 78.125 samples, so the newest sample's distance from the step's end goes round in eighths.
    newest = np.ceil(np.array([reading.time for reading in readings[-16:]]) * 250 - 1e-9) - 1
    first_samples = [reading.lsl_time for reading in readings[-16:]] - newest / 250
    assert np.ptp(first_samples) < 1e-3
    assert timestamps[-1] == pytest.approx(reading.lsl_time, abs=1e-9)
    assert (first_samples[-1] - sender.origin) * 250 == pytest.approx(
        round((first_samples[-1] - sender.origin) * 250), abs=0.2
    )


def test_the_reward_is_withdrawn_when_the_samples_stop():
    name = unique()
    with entrowatch.Monitor(name, entrowatch.load_settings("feedback", ALWAYS_REWARDED), publish=True):
        with eeg_like_sender(name):
            inlet = connect(f"{name}-feedback")
            wait_until(lambda: (sample := inlet.pull_sample(0.1)[0]) and sample[1] == 1)
        wait_until(lambda: (sample := inlet.pull_sample(0.1)[0]) and sample[1] == 0 and np.isnan(sample[0]))
    assert inlet.info().get_channel_labels() == ["score", "reward"]


def test_a_frozen_consumer_does_not_hold_up_the_monitor():
    name = unique()
    consumer = f"import pylsl; i = pylsl.StreamInlet(pylsl.resolve_byprop('name', '{name}-measures')[0])\n"
    consumer += "i.pull_sample(); print(flush=True); input()"
    with (
        Sender(name, 128, pace=8),
        entrowatch.Monitor(name, "feedback", publish=True) as monitor,
        subprocess.Popen([sys.executable, "-c", consumer], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as frozen,
    ):
        try:
            frozen.stdout.readline()
            interpreter_of(frozen).suspend()
            since = monitor.latest().time
            wait_until(lambda: monitor.latest().time > since + 40)  # some megabytes more than a socket holds
            newest = monitor.latest().lsl_time
            assert connect(f"{name}-measures").pull_sample(60)[1] >= newest - 8
            assert not [alert for alert in monitor.alerts if alert.rule.startswith("outlets")]
        finally:
            frozen.kill()


def test_osc_carries_names_values_feedback_and_alerts():
    name = unique()
    received = {}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(60)
        rule = {"rules.noisy": {"measure": "entropy", "above": 0.01, "duration": 3}}
        settings = entrowatch.load_settings("feedback", ALWAYS_REWARDED | rule)
        with eeg_like_sender(name), entrowatch.Monitor(name, settings, osc=str(receiver.getsockname()[1])):
            while not {"noisy", "running"} <= {each for params in received.values() for each in params}:
                message = OscMessage(receiver.recv(65536))
                if message.params[-1] != "stale":
                    received[message.address] = message.params
    assert received["/entrowatch/channels"] == ["Ch1", "Ch2"]
    assert received["/entrowatch/measures/entropy"] == pytest.approx([0.1, 0.1], abs=0.05)
    assert received["/entrowatch/feedback"][1:] == [1, "running"]


@pytest.mark.parametrize("address", ["", "nine", "127.0.0.1:0", "127.0.0.1:70000"])
def test_a_bad_osc_address_leaves_no_folder(cli, tmp_path, address):
    result = cli("watch", "--osc", address, "--headless", "--out", tmp_path / "run")
    assert (result.code, "PORT" in result.err, (tmp_path / "run").exists()) == (2, True, False)


def test_mne_lsl_as_source_and_as_client(tmp_path):
    """Both run in another process, because mne-lsl brings its own liblsl."""
    name = unique()
    recording = patient("background")
    info = mne.create_info(list(recording.info.channel_names), 256, "eeg")
    mne.io.RawArray(recording.read(0, 60 * 256).T / 1e6, info, verbose="error").save(
        tmp_path / "a_raw.fif", verbose="error"
    )
    script = f"""
import json, time
from mne_lsl.player import PlayerLSL
from mne_lsl.stream import StreamLSL
with PlayerLSL({str(tmp_path / "a_raw.fif")!r}, name={name!r}, source_id={name!r}):
    stream = StreamLSL(10, name="{name}-measures").connect(timeout=60)
    while not (value := stream.get_data(picks="Cz_entropy")[0][0, -1]) > 0:
        time.sleep(0.1)
    stream.disconnect()
print(json.dumps(float(value)))
"""
    readings = []
    settings = entrowatch.load_settings(overrides={"measures.size.function": lambda window, rate: window.std(axis=0)})
    with entrowatch.Monitor(name, settings, publish=True, on_reading=readings.append):
        client = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=180)
    assert client.returncode == 0, client.stderr
    value = json.loads(client.stdout.splitlines()[-1])
    cz = readings[0].channels.index("Cz")
    assert np.nanmin([abs(reading["entropy"][cz] - value) for reading in readings]) < 1e-6
    assert 10 < np.nanmedian([reading["size"][cz] for reading in readings]) < 25  # volts became microvolts
