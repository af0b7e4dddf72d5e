import mne
import numpy as np
import pytest

from entrowatch.streamer.electrodes import electrode, position, side


@pytest.mark.parametrize(
    ("name", "expected"),
    [("t3", "left"), ("FP2", "right"), ("Cz", "midline"), ("FZ-CZ", "midline"), ("C4-A1", "right"), ("ECG", None)],
)
def test_a_channel_has_the_side_of_its_electrodes(name, expected):
    assert side(name) == expected


def test_positions_follow_mne_s_spherical_layout():
    checked = 0
    for name, (x, y, z) in mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"].items():
        flat = np.array([x, y]) / max(np.hypot(x, y), 1e-12) * np.arctan2(np.hypot(x, y), z) / np.radians(92)
        assert electrode(name.lower()) == name
        assert position(name) == pytest.approx(flat, abs=0.06), name
        checked += 1
    assert checked == 64
