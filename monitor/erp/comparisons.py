"""t-tests over intervals: after against before the stimulus, and each condition against the reference.

Within a recording the sweeps, or blocks of them, are the observations; across recordings, the recordings are.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from entrowatch.monitor.erp.average import AVERAGE_MEASURES, Average
from entrowatch.monitor.erp.grid import Grid
from entrowatch.monitor.erp.moments import Moments
from entrowatch.monitor.erp.settings import ErpSettings, Interval
from entrowatch.monitor.erp.tally import Tally
from entrowatch.monitor.erp.trial import SWEEP_MEASURES
from entrowatch.streamer.items import Floats

ALPHA = 0.05
CORRECTIONS = {"holm": "Holm's method", "fdr": "Benjamini and Hochberg's false discovery rate"}
FAMILY = "all channels, intervals and conditions of one measure, in one recording or across recordings"
_OF_SWEEPS = [(measure, "sweeps") for measure in SWEEP_MEASURES]
_OF_ALL = [*_OF_SWEEPS, *((measure, of) for of in ("blocks", "average") for measure in AVERAGE_MEASURES[1:])]


class Side(NamedTuple):
    """Half of a comparison; arrays are per channel."""

    condition: str
    interval: Interval
    n: NDArray[np.int64]
    mean: Floats


@dataclass(frozen=True, eq=False)
class Comparison:
    """One two-sided test on every channel. NaN where there are too few observations, or they do not vary."""

    recording: str | None
    """None: across recordings."""
    measure: str
    of: str
    """``sweeps``, ``blocks`` or ``average``."""
    test: Literal["paired", "welch"]
    side: Side
    versus: Side
    t: Floats
    df: Floats
    corrected: Floats = field(default_factory=lambda: np.empty(0))
    """p after the correction for multiple comparisons."""
    family: int = 0
    """The number of tests that it was corrected for."""

    @property
    def p(self) -> Floats:
        return np.asarray(2 * stdtr(self.df, -np.abs(self.t)))


def within(
    recording: str, tallies: Mapping[str, Tally], reference: str | None, settings: ErpSettings
) -> list[Comparison]:
    """The sweeps of two conditions form no pairs and differ in number, so those take Welch's test."""
    found = []
    for of, measures in (("sweeps", SWEEP_MEASURES), ("blocks", AVERAGE_MEASURES)):
        levels = {name: tally.sweeps if of == "sweeps" else tally.blocks for name, tally in tallies.items()}
        for (name, i), (other, j) in _pairs(list(tallies), reference, settings):
            first, second = levels[name].means, levels[other].means
            test: Literal["paired", "welch"] = "paired" if name == other else "welch"
            t, df = _paired(levels[name].changes, i) if name == other else _welch(first, second, i)
            for m, measure in enumerate(measures):
                if (measure, of) in _OF_ALL:
                    side = Side(name, settings.intervals[i], first.count[i, :, m], first.mean[i, :, m])
                    versus = Side(other, settings.intervals[j], second.count[j, :, m], second.mean[j, :, m])
                    found.append(Comparison(recording, measure, of, test, side, versus, t[:, m], df[:, m]))
    return _corrected(found, settings.correction)


def across(
    recordings: Sequence[Mapping[str, Tally]],
    names: Sequence[str],
    reference: str | None,
    grid: Grid,
    settings: ErpSettings,
) -> list[Comparison]:
    """Paired by recording, over those that have both sides."""
    values = [{n: _summary(r[n], grid, settings) for n in names if n in r and r[n].accepted} for r in recordings]
    found = []
    for (name, i), (other, j) in _pairs(names, reference, settings):
        moments = Moments((3, len(grid.channels), len(_OF_ALL)))
        for summaries in values:
            if name in summaries and other in summaries:
                first, second = summaries[name][i], summaries[other][j]
                moments.add(np.where(np.isnan(first - second), np.nan, (first, second, first - second)))
        t, df = _paired(moments, 2)
        for m, (measure, of) in enumerate(_OF_ALL):
            side = Side(name, settings.intervals[i], moments.count[0, :, m], moments.mean[0, :, m])
            versus = Side(other, settings.intervals[j], moments.count[1, :, m], moments.mean[1, :, m])
            found.append(Comparison(None, measure, of, "paired", side, versus, t[:, m], df[:, m]))
    return _corrected(found, settings.correction)


def correct(p: Floats, method: str) -> Floats:
    """Adjusted p-values of one family, by Holm's method or ``fdr``. NaN is no test."""
    adjusted = np.full(p.size, np.nan)
    order = np.argsort(p, axis=None)[: np.count_nonzero(~np.isnan(p))]
    ascending, ranks = p.ravel()[order], np.arange(1, len(order) + 1)
    if method == "holm":
        adjusted[order] = np.maximum.accumulate(ascending * ranks[::-1])
    else:
        adjusted[order] = np.minimum.accumulate((ascending * len(order) / ranks)[::-1])[::-1]
    return np.asarray(np.minimum(adjusted, 1.0).reshape(p.shape))


def _pairs(
    names: Sequence[str], reference: str | None, settings: ErpSettings
) -> Iterator[tuple[tuple[str, int], tuple[str, int]]]:
    """Both sides of every comparison, as condition and index of the interval."""
    count = len(settings.intervals)
    if settings.before:
        yield from (((name, index), (name, 0)) for name, index in product(names, range(1, count)))
    if reference is not None and reference in names:
        others = (name for name in names if name != reference)
        yield from (((name, index), (reference, index)) for name, index in product(others, range(count)))


def _summary(tally: Tally, grid: Grid, settings: ErpSettings) -> Floats:
    """(intervals, channels, ``_OF_ALL``)."""
    average = Average(tally.wave.mean, grid, settings).means()
    return np.concatenate((tally.sweeps.means.mean, tally.blocks.means.mean[..., 1:], average[..., 1:]), axis=-1)


def _paired(differences: Moments, index: int) -> tuple[Floats, Floats]:
    error = _varying(differences.error[index])
    return differences.mean[index] / error, np.where(np.isnan(error), np.nan, differences.count[index] - 1)


def _welch(first: Moments, second: Moments, index: int) -> tuple[Floats, Floats]:
    error = _varying(np.hypot(first.error[index], second.error[index]))
    shares = [(side.error[index] / error) ** 4 / np.maximum(side.count[index] - 1, 1) for side in (first, second)]
    return (first.mean[index] - second.mean[index]) / error, 1 / (shares[0] + shares[1])


def _varying(error: Floats) -> Floats:
    """Rounding alone must not make a test."""
    return np.where(error > 1e-9, error, np.nan)


def _corrected(comparisons: Sequence[Comparison], method: str) -> list[Comparison]:
    families: dict[tuple[str, str], list[Comparison]] = {}
    for comparison in comparisons:
        families.setdefault((comparison.measure, comparison.of), []).append(comparison)
    done = []
    for family in families.values():
        adjusted = correct(np.array([comparison.p for comparison in family]), method)
        size = int(np.count_nonzero(~np.isnan(adjusted)))
        done += [replace(c, corrected=row, family=size) for c, row in zip(family, adjusted, strict=True)]
    return done
