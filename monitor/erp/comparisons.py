"""t-tests over intervals: after against before the stimulus, and each condition against the reference.

Within a recording the observations are the sweeps, or blocks of them. Across recordings they are the recordings.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from entrowatch.monitor.erp.analysis import AVERAGE_MEASURES, SWEEP_MEASURES, Average
from entrowatch.monitor.erp.epochs import Grid
from entrowatch.monitor.erp.settings import ErpSettings, Interval
from entrowatch.monitor.erp.study import Moments, Tally
from entrowatch.streamer.items import Floats

ALPHA = 0.05
CORRECTIONS = {"holm": "Holm's method", "fdr": "Benjamini and Hochberg's false discovery rate"}
FAMILY = "all channels, intervals and conditions of one measure, in one recording or across recordings"
_TESTED = [
    *((measure, "sweeps") for measure in SWEEP_MEASURES),
    *((measure, "blocks") for measure in AVERAGE_MEASURES[1:]),
    *((measure, "average") for measure in AVERAGE_MEASURES[1:]),
]
"""Each measure, and what it is measured of. Microvolts are tested of sweeps only, as averaging keeps their mean."""


class TTestGroup(NamedTuple):
    """One of the two groups of observations in a t-test. The arrays have a value for each channel."""

    condition: str
    interval: Interval
    n: NDArray[np.int64]
    mean: Floats


@dataclass(frozen=True, eq=False)
class TTest:
    """One two-sided test on every channel. It is NaN where there are too few observations, or they do not vary."""

    recording: str | None
    """It is None for a test across recordings."""
    measure: str
    of: str
    """What was measured: ``sweeps``, ``blocks`` or ``average``."""
    kind: Literal["paired", "welch"]
    group: TTestGroup
    versus: TTestGroup
    t: Floats
    """It is positive where the mean of ``group`` is above that of ``versus``."""
    df: Floats
    corrected: Floats = field(default_factory=lambda: np.empty(0))
    """The p-values after the correction for multiple comparisons."""
    family_size: int = 0
    """The number of tests that the correction was for."""

    @property
    def p(self) -> Floats:
        """The p-values before the correction."""
        return np.asarray(2 * stdtr(self.df, -np.abs(self.t)))


def within_recording(
    recording: str, tallies: Mapping[str, Tally], reference: str | None, settings: ErpSettings
) -> list[TTest]:
    """The corrected tests of one recording, whose ``tallies`` are given by condition.

    Two intervals of one condition are paired. The sweeps of two conditions form no pairs, so they get Welch's test.
    """
    tests = []
    for of, measures in (("sweeps", SWEEP_MEASURES), ("blocks", AVERAGE_MEASURES)):
        moments = {name: tally.sweeps if of == "sweeps" else tally.blocks for name, tally in tallies.items()}
        for name, interval, other_name, other_interval in _comparisons(list(tallies), reference, settings):
            first = moments[name].values
            second = moments[other_name].values
            kind: Literal["paired", "welch"] = "paired" if name == other_name else "welch"
            t, df = _paired(moments[name].changes, interval) if kind == "paired" else _welch(first, second, interval)
            for column, measure in enumerate(measures):
                if (measure, of) in _TESTED:
                    group = _group(name, settings.intervals[interval], first, interval, column)
                    versus = _group(other_name, settings.intervals[other_interval], second, other_interval, column)
                    tests.append(TTest(recording, measure, of, kind, group, versus, t[:, column], df[:, column]))
    return _correct_by_family(tests, settings.correction)


def across_recordings(
    recordings: Sequence[Mapping[str, Tally]],
    names: Sequence[str],
    reference: str | None,
    grid: Grid,
    settings: ErpSettings,
) -> list[TTest]:
    """The corrected tests of the conditions ``names``, paired by recording, over the recordings that have both."""
    observations = [
        {name: _observation(tally, grid, settings) for name, tally in tallies.items() if tally.accepted}
        for tallies in recordings
    ]
    tests = []
    for name, interval, other_name, other_interval in _comparisons(names, reference, settings):
        # The three rows are the first group, the second group and their difference.
        moments = Moments((3, len(grid.channels), len(_TESTED)))
        for by_condition in observations:
            if name in by_condition and other_name in by_condition:
                first = by_condition[name][interval]
                second = by_condition[other_name][other_interval]
                difference = first - second
                moments.add(np.where(np.isnan(difference), np.nan, (first, second, difference)))
        t, df = _paired(moments, 2)
        for column, (measure, of) in enumerate(_TESTED):
            group = _group(name, settings.intervals[interval], moments, 0, column)
            versus = _group(other_name, settings.intervals[other_interval], moments, 1, column)
            tests.append(TTest(None, measure, of, "paired", group, versus, t[:, column], df[:, column]))
    return _correct_by_family(tests, settings.correction)


def correct(p: Floats, method: str) -> Floats:
    """The adjusted p-values of one family, by a method in ``CORRECTIONS``. A NaN does not count as a test."""
    count = np.count_nonzero(~np.isnan(p))
    order = np.argsort(p, axis=None)[:count]
    ascending = p.ravel()[order]
    ranks = np.arange(1, count + 1)
    adjusted = np.full(p.size, np.nan)
    if method == "holm":
        adjusted[order] = np.maximum.accumulate(ascending * ranks[::-1])
    else:
        adjusted[order] = np.minimum.accumulate((ascending * count / ranks)[::-1])[::-1]
    return np.asarray(np.minimum(adjusted, 1.0).reshape(p.shape))


def _comparisons(
    names: Sequence[str], reference: str | None, settings: ErpSettings
) -> Iterator[tuple[str, int, str, int]]:
    """For each comparison, the condition and the index of the interval of one group, and then those of the other."""
    intervals = range(len(settings.intervals))
    if settings.before:
        for name, interval in product(names, intervals[1:]):
            yield name, interval, name, 0
    if reference is not None and reference in names:
        for name, interval in product(names, intervals):
            if name != reference:
                yield name, interval, reference, interval


def _group(condition: str, interval: Interval, moments: Moments, row: int, column: int) -> TTestGroup:
    return TTestGroup(condition, interval, moments.count[row, :, column], moments.mean[row, :, column])


def _observation(tally: Tally, grid: Grid, settings: ErpSettings) -> Floats:
    """One condition of one recording, as (intervals, channels, ``_TESTED``)."""
    average = Average(tally.microvolts.mean, grid, settings).means()
    return np.concatenate((tally.sweeps.values.mean, tally.blocks.values.mean[..., 1:], average[..., 1:]), axis=-1)


def _paired(differences: Moments, row: int) -> tuple[Floats, Floats]:
    """The t statistic and the degrees of freedom of a paired test."""
    error = _nan_if_constant(differences.standard_error[row])
    return differences.mean[row] / error, np.where(np.isnan(error), np.nan, differences.count[row] - 1)


def _welch(first: Moments, second: Moments, row: int) -> tuple[Floats, Floats]:
    """The t statistic of Welch's test, and its degrees of freedom by the Welch–Satterthwaite equation."""
    error = _nan_if_constant(np.hypot(first.standard_error[row], second.standard_error[row]))
    terms = [
        (group.standard_error[row] / error) ** 4 / np.maximum(group.count[row] - 1, 1) for group in (first, second)
    ]
    return (first.mean[row] - second.mean[row]) / error, 1 / (terms[0] + terms[1])


def _nan_if_constant(standard_error: Floats) -> Floats:
    """Observations that differ only by rounding errors cannot be tested."""
    return np.where(standard_error > 1e-9, standard_error, np.nan)


def _correct_by_family(tests: Sequence[TTest], method: str) -> list[TTest]:
    families: dict[tuple[str, str], list[TTest]] = {}
    for test in tests:
        families.setdefault((test.measure, test.of), []).append(test)
    corrected = []
    for family in families.values():
        adjusted = correct(np.array([test.p for test in family]), method)
        size = int(np.count_nonzero(~np.isnan(adjusted)))
        corrected += [replace(test, corrected=p, family_size=size) for test, p in zip(family, adjusted, strict=True)]
    return corrected
