"""Transforms of recordings too long to hold: they run on overlapping pieces, and the middles are kept."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.offline.holes import FLAT_SECONDS, invalid
from entrowatch.monitor.measures.offline.resampling import REACH, resample

_RESAMPLED_AT_A_TIME = 30.0
"""Seconds."""


@dataclass(frozen=True, eq=False)
class Piece:
    samples: Floats
    first: int
    """The row of the whole that ``samples`` starts with."""
    own: range
    """The rows of the whole that this piece answers for; the others are its margins."""


def overlapping(chunks: Iterable[Floats], size: int, margin: int) -> Iterator[Piece]:
    """Pieces of ``size`` rows with ``margin`` more on either side, where the whole has them."""
    waiting: list[Floats] = []
    first = start = received = 0
    for chunk in chunks:
        waiting.append(chunk)
        received += len(chunk)
        while received > start + size + margin:
            held = np.concatenate(waiting) if len(waiting) > 1 else waiting[0]
            waiting.clear()
            yield Piece(held[: start + size + margin - first], first, range(start, start + size))
            start += size
            kept = max(0, start - margin)
            waiting, first = [held[kept - first :]], kept
    if received > start:
        yield Piece(np.concatenate(waiting), first, range(start, received))


def resampled(chunks: Iterable[Floats], rate: float, target: float) -> Iterator[Floats]:
    """Consecutive chunks at another rate, without delay. What is missing or flat becomes NaN."""
    margin = math.ceil((FLAT_SECONDS + REACH / min(rate, target)) * rate) + 2
    for piece in overlapping(chunks, math.ceil(_RESAMPLED_AT_A_TIME * rate), margin):
        start, stop = (math.ceil(row * target / rate - 1e-6) for row in (piece.own.start, piece.own.stop))
        sound = np.where(invalid(piece.samples, rate), np.nan, piece.samples)
        yield resample(sound, rate, target, start / target - piece.first / rate, stop - start)
