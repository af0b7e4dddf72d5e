"""Compiled lanes against their definitions in numpy, and the running median against sorting."""

import numpy as np
import pytest

from entrowatch.monitor.measures.compiled import compiled
from entrowatch.monitor.measures.dsp.lanes import (
    LANES,
    aligned_zeros,
    filled,
    frexp,
    in_any_lane,
    larger,
    load,
    smaller,
    store,
    where,
)
from entrowatch.monitor.measures.dsp.running_median import RunningMedian
from entrowatch.monitor.measures.entropy import entropy_and_complexity, leader_measures


def every_operation(pairs, results):
    for column in range(0, pairs.shape[1], LANES):
        a = load(pairs, (0, column))
        b = load(pairs, (1, column))
        mantissa, exponent = frexp(where((abs(a) > 0) & (abs(a) < np.inf), abs(a), 1))
        store(results, (0, column), (2 - a) * b + abs(b) / a)
        store(results, (1, column), where((a < b) | (a == 1), larger(a, b), smaller(a, b)))
        store(results, (2, column), where(~(a <= b) & (b >= 0), mantissa, exponent))
        store(results, (3, column), filled(1.0 if in_any_lane(a > 2) else 0.0))


@pytest.mark.parametrize("columns", [1, 7, 8, 19, 400])
def test_compiled_lanes_equal_numpy_and_stay_within_their_row(columns):
    pairs = np.random.default_rng(columns).choice([-3.7, 0, 1, 1e-200, 0.3, 2, np.nan, np.inf], (2, columns))
    ours = np.full((5, columns), 99.0)
    theirs = ours.copy()
    compiled(every_operation)(pairs, ours)
    with np.errstate(all="ignore"):
        every_operation(pairs, theirs)
    np.testing.assert_array_equal(ours, theirs)
    assert (ours[4] == 99).all()


def test_aligned_zeros_are_whole_lanes_on_cache_lines():
    for zeros in [aligned_zeros(3, 19) for _ in range(20)]:
        assert (zeros.shape, zeros.ctypes.data % 64, zeros.any()) == ((3, 24), 0, False)


def test_the_logarithm_is_exact_to_rounding_over_300_powers_of_ten():
    leaders = 10 ** np.random.default_rng(0).uniform(-150, 150, 20000)
    holder = leader_measures(np.array([np.ones_like(leaders), leaders]))[2]
    np.testing.assert_allclose(holder, np.log2(leaders), rtol=1e-15)
    assert entropy_and_complexity([[1, 0, 0, 0], [1, 1, 0, 0], [3, 3, 3, 3]])[0].tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(("rows", "series"), [(1, 1), (2, 9), (7, 3), (40, 19)])
def test_the_running_median_equals_that_of_the_sorted_window(rows, series):
    random = np.random.default_rng(rows)
    values = random.choice([np.nan, np.nan, -np.inf, np.inf, *random.normal(size=9)], (200, series))
    median = RunningMedian(rows, values[0])
    lower, upper = np.concatenate([median.update(part) for part in np.split(values, [1, 3, 100])], axis=1)
    history = np.concatenate([np.tile(values[0], (rows - 1, 1)), values])
    for row, column in np.ndindex(values.shape):
        window = history[row : row + rows, column]
        known = np.sort(window[~np.isnan(window)])
        middles = known[[(len(known) - 1) // 2, len(known) // 2]] if len(known) else [np.nan, np.nan]
        np.testing.assert_array_equal([lower[row, column], upper[row, column]], middles)
    assert median.known.tolist() == np.count_nonzero(~np.isnan(values[-rows:]), axis=0).tolist()
