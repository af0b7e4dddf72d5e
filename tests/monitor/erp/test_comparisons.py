"""The tests against SciPy's, on a response that is known, and on none."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from entrowatch.monitor.erp.comparisons import correct
from entrowatch.monitor.measures.offline.continuous import continuous_energies
from entrowatch.monitor.measures.offline.erp import erp_energies
from tests.monitor.erp.studies import noise, study_of
from tests.support import patient

RATE = 125
BLOCK = 3
TIMES = np.arange(-RATE, RATE + 1) / RATE
INTERVALS = {"before": (-0.384, -0.128), "after": ((0.256, 0.512),)}


def measure(sweeps, name, interval):
    """The mean of a measure for each column, from its definition."""
    if name == "entropy":
        energies = erp_energies(sweeps - sweeps.mean(axis=0), RATE, 1.0)
        times = energies.times
        values = energies.entropy
    else:
        energies = continuous_energies(sweeps, RATE)
        times = TIMES
        values = {"microvolts": sweeps, "shannon": energies.entropy, "tsallis": energies.tsallis(1.25)}[name]
    return values[(times >= interval[0]) & (times <= interval[1])].mean(axis=0)


def observations(trials, recording, test, side):
    mine = (t.epoch for t in trials if (t.recording, t.epoch.condition) == (recording, side.condition))
    sweeps = np.array([epoch.samples[:, 1] for epoch in mine])
    size = {"sweeps": 1, "blocks": BLOCK, "average": len(sweeps)}[test.of]
    groups = sweeps[: len(sweeps) // size * size].reshape(-1, size, len(TIMES)).mean(axis=1)
    return measure(groups.T, test.measure, side.interval)


def test_every_kind_of_test_agrees_with_scipy():
    recordings = [noise(18 + seed, seed=seed, rate=RATE) for seed in range(3)]
    recordings[0].samples[200, 0] = np.nan
    results, trials = study_of(recordings, q=1.25, block=BLOCK, correction="fdr", **INTERVALS)
    checked = set()
    for test in results.tests:
        kind = (test.recording, test.measure, test.of, test.group.condition == test.versus.condition)
        if kind in checked or test.recording not in (None, "run 1"):
            continue
        checked.add(kind)
        if test.recording:
            a, b = (observations(trials, test.recording, test, side) for side in (test.group, test.versus))
        else:
            sides = (test.group, test.versus)
            a, b = ([observations(trials, r, test, side).mean() for r in results.recordings] for side in sides)
        expected = stats.ttest_rel(a, b) if kind[3] or not test.recording else stats.ttest_ind(a, b, equal_var=False)
        found = [test.t[1], test.df[1], test.p[1], test.group.mean[1], test.versus.mean[1], test.group.n[1]]
        np.testing.assert_allclose(
            found, [expected.statistic, expected.df, expected.pvalue, *map(np.mean, (a, b)), len(a)]
        )
    assert len(checked) == 2 * (6 + 9)
    family = [
        test for test in results.tests if (test.recording, test.measure, test.of) == ("run 0", "shannon", "sweeps")
    ]
    assert {test.family_size for test in family} == {2 * 4}
    assert family[0].group.n.tolist() == [11, 12]
    expected = stats.false_discovery_control(np.ravel([test.p for test in family]))
    np.testing.assert_allclose(np.ravel([test.corrected for test in family]), expected)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=12))
def test_corrections_follow_their_definitions(values):
    p = np.array([np.nan, *values])
    ordered = sorted(values)
    holm = [min(1, max((len(values) - rank) * q for rank, q in enumerate(ordered) if q <= value)) for value in values]
    np.testing.assert_allclose(correct(p, "holm"), [np.nan, *holm])
    np.testing.assert_allclose(correct(p, "fdr"), [np.nan, *stats.false_discovery_control(values)], atol=1e-300)


def test_too_few_or_identical_sweeps_give_no_test():
    recording = noise(4, texts="aaab")
    recording.samples[:, 0] = 0.1
    results, _ = study_of([recording])
    assert np.isnan(results.averages["a"].peaks()[0]).tolist() == [True, False]
    for test in results.tests:
        can_be_tested = test.of == "sweeps" and test.group.condition == "a"
        assert np.isnan(test.corrected).tolist() == [True, not can_be_tested]


def test_noise_shows_no_change_of_entropy():
    """The 128 ms entropy of baseline-corrected noise falls after the marker; the tests must not."""
    results, _ = study_of([noise(60, 16, rate=64)], baseline=(-0.5, -0.1), block=2)
    for test in results.tests:
        assert abs(test.t.mean()) < 1, (test.measure, test.of, test.group.interval)


@pytest.mark.parametrize("seed", [0, 1])
def test_the_synthetic_p300_lowers_entropy_for_targets_only(seed):
    results, _ = study_of([patient("oddball", seed)], ("Pz",))
    assert results.reference == "standard"
    (time,), (microvolts,) = results.differences["target"].peaks()
    assert abs(time - 0.4) < 0.06 and abs(microvolts - 20) < 6
    target, standard = (results.averages[name].means()[:, 0, 1:] for name in ("target", "standard"))
    assert (target[-1] < 0.4).all() and (target[-1] < standard[-1] - 0.2).all()
    # The slowest continuous wavelets carry the P300 back into the interval before the marker; the windows do not.
    assert (target[-1] < target[0] - (0.1, 0.1, 0.3)).all()
    assert (standard[-1, :2] > 0.6).all()
    for test in results.tests:
        if test.of == "blocks" and test.group.interval == (0.35, 0.5):
            assert test.t[0] < 0 if test.group.condition == "target" else test.corrected[0] > 0.05
