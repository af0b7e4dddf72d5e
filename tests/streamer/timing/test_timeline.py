"""Timestamps are made from known sample times, so the true gaps are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.streamer.timing.timeline import Timeline

RATE = 250


def arrival(times, size, jitter, seed):
    """When each sample's packet arrives."""
    ends = times[np.minimum(np.arange(len(times)) // size * size + size - 1, len(times) - 1)]
    delays = np.random.default_rng(seed).exponential(jitter, len(times) // size + 1)
    return np.maximum.accumulate(ends + np.repeat(delays, size)[: len(times)])


def back_dated(times, size, jitter, seed):
    """What liblsl makes of ``push_chunk``: the arrival, counted back at the declared rate."""
    return arrival(times, size, jitter, seed) - (size - 1 - np.arange(len(times)) % size) / RATE


def overwrite(times, where, values):
    timestamps = times.copy()
    timestamps[where] = values
    return timestamps


SENDERS = {
    "exact": lambda t, seed: t,
    "unix": lambda t, seed: t + 1.7e9,
    "milliseconds": lambda t, seed: np.round((t + 1.7e9) * 1000),
    "drift": lambda t, seed: t * 1.0003,
    "jitter": lambda t, seed: t + np.random.default_rng(seed).normal(0, 0.001, len(t)),
    "bunched": lambda t, seed: arrival(t, 12, 0.003, seed) + np.arange(len(t)) % 12 * 1e-5,
    "repeated": lambda t, seed: arrival(t, 12, 0.003, seed),
    "back-dated": lambda t, seed: back_dated(t, 12, 0.003, seed),
    "every fifth": lambda t, seed: t + np.arange(len(t)) % 5 / 4 / RATE,
    "some NaN": lambda t, seed: overwrite(t, slice(5, None, 7), np.nan),
    "stuck": lambda t, seed: overwrite(t, slice(1000, 1700), t[1000]),
    "strays": lambda t, seed: overwrite(t, [0, 700, 2000, 2001, 4000], [0, 1e9, -5, np.inf, 3]),
    "backward": lambda t, seed: t - 3.3 * (np.arange(len(t)) > 1500),
    "back and forth": lambda t, seed: overwrite(t, slice(1000, 2000), t[1000:2000] - 5),
    "caught up": lambda t, seed: overwrite(t, slice(1000, 1750), t[1750] - np.arange(750, 0, -1) * 1e-5),
    "scrambled": lambda t, seed: overwrite(
        t, slice(900, 1900), np.random.default_rng(seed).permuted(t[900:1900].reshape(-1, 50), axis=1).ravel()
    ),
}


def sample_numbers(timestamps, chunk=10):
    """Push the timestamps in chunks. Returns each sample's number in run time, the timeline and its stretches."""
    timeline = Timeline(RATE)
    stretches = [s for at in range(0, len(timestamps), chunk) for s in timeline.push(timestamps[at : at + chunk])]
    stretches += timeline.flush()
    return np.concatenate([round(s.time * RATE) + np.arange(s.length) for s in stretches]), timeline, stretches


@pytest.mark.parametrize("sender", SENDERS)
def test_odd_timestamps_make_no_gap(sender):
    for seed in range(3):
        numbers, timeline, _ = sample_numbers(SENDERS[sender](5000 + np.arange(7500) / RATE, seed), 100)
        assert np.array_equal(numbers, np.arange(7500))
        assert timeline.true_rate == pytest.approx(RATE, rel=0.003)
        assert not timeline.rate_is_off


@pytest.mark.parametrize(
    ("sender", "lost"), [(s, n) for s in SENDERS for n in (12, 504) if (s, n) != ("scrambled", 12)]
)
def test_a_real_gap_is_found_where_it_is(sender, lost):
    kept = np.r_[:3000, 3000 + lost : 6000]
    numbers, _, _ = sample_numbers(SENDERS[sender](5000 + kept / RATE, 1), 100)
    assert np.flatnonzero(np.diff(numbers) != 1).tolist() == [2999]
    assert np.abs(numbers - kept).max() <= (0 if sender in ("exact", "unix", "milliseconds", "drift") else 1)


@given(st.sets(st.integers(1, 199), max_size=40), st.sampled_from([1, 12]))
def test_exact_timestamps_show_every_lost_packet(lost, size):
    kept = np.flatnonzero(~np.isin(np.arange(2500) // size, [packet * (12 // size) for packet in lost]))
    numbers, timeline, _ = sample_numbers(100 + kept / RATE, 500)
    assert np.array_equal(numbers, kept)
    assert timeline.missing_samples == 2500 - len(kept)


@pytest.mark.parametrize("sender", SENDERS)
def test_chunking_changes_nothing(sender):
    timestamps = SENDERS[sender](5000 + np.r_[:120, 132:2400, 2460:4500] / RATE, 2)
    assert np.array_equal(sample_numbers(timestamps, 7)[0], sample_numbers(timestamps, 10_000)[0])


@pytest.mark.parametrize("size", [64, 250])
def test_long_packets_with_jitter_show_only_the_lost_one(size):
    kept = np.r_[: 20 * size, 21 * size : 40 * size]
    numbers, _, _ = sample_numbers(back_dated(5000 + kept / RATE, size, 0.005, 0), size)
    assert np.flatnonzero(np.diff(numbers) != 1).tolist() == [20 * size - 1]


def test_a_gap_long_after_an_equal_jump_back_is_a_gap():
    kept = np.r_[: 90 * RATE, 92 * RATE : 95 * RATE]
    numbers, _, _ = sample_numbers(5000 + kept / RATE - 2 * (kept > 10 * RATE), 500)
    assert np.array_equal(numbers, kept)


def test_a_clean_stream_is_never_held():
    timeline = Timeline(RATE)
    for first in range(0, 5000, 5):
        (stretch,) = timeline.push(9 + np.arange(first, first + 5) / RATE * 1.0001)
        assert (stretch.length, stretch.time) == (5, first / RATE)


@pytest.mark.parametrize("true_rate", [125, 232.6, 500])
@pytest.mark.parametrize("sender", ["exact", "bunched", "back-dated"])
def test_a_wrong_declared_rate_is_reported_and_is_no_gap(sender, true_rate):
    _, timeline, _ = sample_numbers(SENDERS[sender](5000 + np.arange(4800) / true_rate, 0), 100)
    assert timeline.missing_samples == 0
    assert timeline.rate_is_off
    assert timeline.true_rate == pytest.approx(true_rate, rel=0.005)


@pytest.mark.parametrize("value", [np.nan, 0.0, 7.0])
def test_timestamps_that_never_advance_leave_the_samples_consecutive(value):
    numbers, timeline, _ = sample_numbers(np.full(2000, value))
    assert np.array_equal(numbers, np.arange(2000))
    assert timeline.true_rate is None


@given(st.lists(st.floats(), max_size=600), st.integers(1, 200))
def test_any_timestamps_place_each_sample_once_and_in_order(timestamps, chunk):
    numbers, _, _ = sample_numbers(np.array([1.0, *timestamps]), chunk)
    assert len(numbers) == len(timestamps) + 1
    assert np.all(np.diff(numbers) >= 1)


def test_clock_jumps_are_marked():
    times = 5000 + np.arange(3000) / RATE
    _, timeline, stretches = sample_numbers(times - 3 * (times >= 5004) + 1.7e9 * (times >= 5008))
    assert [(s.time, round(s.jump)) for s in stretches if s.jump] == [(4, -3), (8, 1.7e9)]
    assert timeline.missing_samples == 0


def test_markers_follow_a_drifting_clock_across_a_gap():
    def clock(number):
        return 5000 + number / RATE * 1.0005

    _, timeline, _ = sample_numbers(clock(np.r_[:50_000, 50_500:150_000]), 5000)
    for number in (0, 49_999, 50_500, 149_000):
        assert timeline.time_of(clock(number)) == pytest.approx(number / RATE, abs=0.5 / RATE)
