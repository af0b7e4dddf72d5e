from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.regression.comparison import compare
from entrowatch.monitor.regression.expectations import Tolerance
from entrowatch.monitor.regression.snapshot import (
    Digest,
    Snapshot,
    SnapshotAlert,
    SnapshotInput,
    choose_span,
    read_snapshot,
    write_snapshot,
)
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.simulators.patient import TEN_TWENTY

SETTINGS = settings_to_table(load_settings())


def snapshot_of(values, cuts=()):
    times = np.arange(1, len(values) + 1) * 0.3125
    digest = Digest(("entropy",), choose_span(times[-1], values.shape[1]))
    for when, part in zip(np.split(times, cuts), np.split(values, cuts), strict=True):
        digest.add(Steps(when, TEN_TWENTY[: values.shape[1]], {"entropy": part}))
    return Snapshot("0", SnapshotInput("", 0, (), times[-1], 1.0), (), digest.span, digest.result(), SETTINGS)


def test_a_day_stays_small_and_still_shows_one_changed_step(tmp_path):
    values = np.random.default_rng(0).uniform(0.5, 1, (276_480, 19))
    write_snapshot(tmp_path / "day", snapshot_of(values))
    assert (tmp_path / "day").stat().st_size < 40_000
    values[100_000, 8] += 0.02
    (line,) = compare(read_snapshot(tmp_path / "day"), snapshot_of(values), Tolerance()).measures
    assert line.startswith("entropy on C3: the mean of 28800–32400 s")


def test_a_snapshot_has_the_permissions_of_an_ordinary_file(tmp_path):
    (tmp_path / "ordinary").touch()
    write_snapshot(tmp_path / "snapshot", snapshot_of(np.ones((16, 1))))
    assert (tmp_path / "snapshot").stat().st_mode == (tmp_path / "ordinary").stat().st_mode
    assert sorted(path.name for path in tmp_path.iterdir()) == ["ordinary", "snapshot"]


@given(st.lists(st.integers(0, 200), max_size=5), st.integers(0, 99))
def test_chunking_and_rounding_noise_change_nothing(cuts, seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=(200, 2)) * 10.0 ** random.integers(-20, 6)
    values[random.random(values.shape) < 0.5] = np.nan
    noisy = values * random.normal(1, 1e-9, values.shape)
    assert not compare(snapshot_of(values), snapshot_of(noisy, sorted(cuts)), Tolerance()).causes


@pytest.mark.parametrize(
    ("rows", "value", "words"),
    [(slice(16, 32), np.nan, "5–10 s was 1, is not evaluated"), (3, np.nan, "47 have"), ([3, 4], [[0], [2]], "RMS")],
)
def test_changes_that_leave_the_means_alone(rows, value, words):
    values = np.ones((48, 1))
    old = snapshot_of(values)
    values[rows] = value
    assert words in compare(old, snapshot_of(values), Tolerance()).measures[0]


def test_one_alert_gone_does_not_make_its_neighbours_look_moved():
    def raised(*times, channels=("C3",)):
        return tuple(SnapshotAlert(time, "r", "raised", "technical", "low", channels) for time in times)

    base = snapshot_of(np.ones((16, 1)))
    old = raised(10, 15, 20, 100, 200)
    new = raised(15, 20, 101) + raised(200, 400, channels=("C4",))
    assert compare(replace(base, alerts=old), replace(base, alerts=new), Tolerance()).alerts == [
        "r raised at 10.000 s on C3: is gone",
        "r raised at 100.000 s on C3: moved to 101.000 s (+1.000 s)",
        "r raised at 200.000 s on C3: gained C4; lost C3",
        "r raised at 400.000 s on C4: is new",
    ]
