"""Short losses are bridged for the measures, and for nothing else."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.quality.losses import LossBridge
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.items import Chunk
from tests.support import collect, pink_noise, run_engine, stream_info

RATE = 100


def with_gaps(signal, gaps, settings):
    """The engine's updates for a signal that lacks the samples in each (first, stop)."""
    edges = np.reshape([0, *np.ravel(gaps), len(signal)], (-1, 2)).astype(int)
    info = stream_info(RATE, signal.shape[1])
    engine = Engine(settings)
    return [engine.push(Chunk(info, first / RATE, signal[first:stop])) for first, stop in edges]


@given(st.integers(0, 2**32), st.lists(st.integers(0, 300), max_size=6))
def test_nan_is_held_as_a_plain_loop_would_whatever_the_chunks(seed, cuts):
    random = np.random.default_rng(seed)
    signal = random.normal(size=(300, 3))
    for _ in range(12):
        first = random.integers(300)
        signal[first : first + random.integers(1, 40), random.integers(3)] = random.choice([np.nan, np.inf, -1e30])
    expected = signal.copy()
    for channel in range(3):
        last, lost = np.nan, 0
        for row, value in enumerate(signal[:, channel]):
            last, lost = (value, 0) if abs(value) < 1e12 else (last, lost + 1)
            if lost <= 25 and not np.isnan(last):
                expected[row, channel] = last
    bridge = LossBridge(Context(Analysis(), ("a", "b", "c"), RATE, (True,) * 3), 0.25)
    filled = [bridge.fill(signal[first:stop], 0) for first, stop in pairwise([0, *sorted(cuts), 300])]
    np.testing.assert_array_equal(np.concatenate(filled), expected)


def test_a_gap_gives_the_measures_of_a_straight_line_and_is_flagged_for_3_s():
    signal = pink_noise(30, RATE, 2)
    updates = with_gaps(signal, [(1000, 1025)], load_settings())
    steps, alerts = collect(updates)
    known = np.r_[:1000, 1025:3000]
    joined = np.column_stack([np.interp(np.arange(3000), known, column[known]) for column in signal.T])
    expected, _ = run_engine(joined, RATE)
    for name in ("entropy", "complexity", "leader_entropy", "seizure_score"):
        np.testing.assert_allclose(steps[name], expected[name], atol=1e-9)
    flagged = steps.times[steps["artefacts"][:, 0].astype(int) & Artefact.BRIDGED > 0]
    assert (flagged[0], flagged[-1]) == (pytest.approx(10.2, abs=0.2), pytest.approx(13.25, abs=0.2))
    assert [alert.rule for alert in alerts] == ["gap", "gap"]
    assert sum(len(update.eeg.samples) for update in updates) == 2975


@pytest.mark.parametrize(("preset", "length"), [("default", 26), ("default-0.2", 1)])
def test_a_longer_gap_is_left_as_it_is_and_so_is_any_under_the_old_defaults(preset, length):
    steps, _ = collect(with_gaps(pink_noise(20, RATE), [(1000, 1000 + length)], load_settings(preset)))
    assert set(steps["artefacts"][(steps.times > 10.3) & (steps.times < 13), 0]) == {Artefact.MISSING}
    assert np.isnan(steps["entropy"][(steps.times > 10.3) & (steps.times < 12.5)]).all()


def test_a_signal_that_is_mostly_bridges_is_missing_and_that_is_announced():
    gaps = [(first, first + 20) for first in range(3000, 5950, 50)]
    steps, alerts = collect(with_gaps(pink_noise(60, RATE), gaps, load_settings()))
    assert np.isnan(steps["entropy"][steps.times > 34]).all()
    (blind,) = (alert for alert in alerts if alert.rule == "seizure_blind")
    assert blind.values["cause"] == "losses"


def test_no_reward_is_given_for_bridged_steps():
    settings = load_settings("feedback", {"feedback.calibration": 5, "feedback.threshold": 100})
    updates = with_gaps(pink_noise(30, RATE), [(2000, 2001)], settings)
    rewarded = np.array([step.time for update in updates for step in update.feedback if step.reward])
    assert [((rewarded > start) & (rewarded < start + 2.8)).any() for start in (17, 20.1, 24)] == [True, False, True]
