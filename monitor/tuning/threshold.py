"""Choosing the threshold of the score, by what the seizure rule would find with each."""

from collections.abc import Iterable, Sequence

import numpy as np

from entrowatch.monitor.evaluation.scoring import Score, total

_FALSE_ALARMS_PER_MISS = 2
"""A missed seizure counts as much as this many false alarms."""


def count_errors(score: Score) -> int:
    """The missed seizures and the false alarms, weighed against each other."""
    return _FALSE_ALARMS_PER_MISS * (score.seizures - score.found) + score.false_alarms


def best_shift(shifts: Sequence[float], scores: Iterable[Sequence[Score]]) -> float:
    """The shift with the fewest errors, missed seizures and false alarms, over some recordings' ``score_shifts``.

    Of equals, it is the smallest change. Each shift also answers for half of its neighbours' errors, so that
    one borderline event does not decide.
    """
    errors = [count_errors(total(column)) for column in zip(*scores, strict=True)]
    smoothed = np.convolve(np.pad(errors, 1, mode="edge"), [0.5, 1, 0.5], mode="valid")
    return min(zip(smoothed.tolist(), map(abs, shifts), shifts, strict=True))[2]
