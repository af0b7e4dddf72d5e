"""mne-lsl's player as the source. It runs in another process, because it brings its own liblsl."""

import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

import entrowatch
from tests.support import unique, wait_until

PLAYERS = """
import sys, mne, numpy as np
from mne_lsl.player import PlayerLSL
raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 2e-5, (2, 400)), mne.create_info(["C3", "C4"], 200, "eeg"))
raw.set_annotations(mne.Annotations([0.2, 0.7, 1.2], [0.4, 0, 0.25], ["left, hand", "0", "BAD_blink"]))
players = [
    PlayerLSL(raw.copy(), name=sys.argv[1] + encoding, source_id=encoding, annotations_encoding=encoding).start()
    for encoding in ("one-hot", "string")
]
sys.stdin.read()
for player in players:
    player.stop()
"""


def test_annotations_become_their_names_and_durations_without_being_asked_for(tmp_path):
    name = unique()
    markers = {"one-hot": [], "string": []}
    with ExitStack() as stack:
        stack.enter_context(subprocess.Popen([sys.executable, "-c", PLAYERS, name], stdin=subprocess.PIPE))
        for encoding, received in markers.items():
            stack.enter_context(entrowatch.Monitor(name + encoding, out=tmp_path / encoding, on_marker=received.append))
        wait_until(lambda: all(len(received) >= 4 for received in markers.values()), 120)

    durations = {"left, hand": 0.4, "0": 0, "BAD_blink": 0.25}
    assert {marker.text: marker.duration for marker in markers["one-hot"]} == pytest.approx(durations)
    assert {marker.text: marker.duration for marker in markers["string"]} == dict.fromkeys(durations, 0)
    assert entrowatch.read_run(tmp_path / "one-hot").markers == tuple(markers["one-hot"])
    assert np.median(np.diff([marker.time for marker in markers["one-hot"][:4]])) == pytest.approx(0.5, abs=0.01)
