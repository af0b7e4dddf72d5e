"""Cuts a recording that is too long for memory into overlapping pieces.

A transform runs on each piece with its margins, and only the results between the margins are kept.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.offset_removal import FLAT_SECONDS
from entrowatch.monitor.measures.offline.invalid_samples import missing_or_flat
from entrowatch.monitor.measures.offline.resampling import KERNEL_HALF_PERIODS, resample
from entrowatch.monitor.measures.rounding import round_up

_RESAMPLING_PIECE_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of a long signal, with a margin on either side."""

    samples: Floats
    """The (samples, channels) of the piece, including its margins."""
    first: int
    """The row of the whole signal at which ``samples`` starts."""
    own_rows: range
    """The rows of the whole signal that lie between the margins. Each row is in this range for exactly one piece."""


def overlapping_pieces(chunks: Iterable[Floats], size: int, margin: int) -> Iterator[Piece]:
    """Regroup chunks into pieces of ``size`` rows, with up to ``margin`` more rows on either side.

    The last piece takes all remaining rows, which may be up to ``size + margin``.
    """
    pending: list[Floats] = []
    pending_start = 0
    piece_start = 0
    received = 0
    for chunk in chunks:
        pending.append(chunk)
        received += len(chunk)
        while received > piece_start + size + margin:
            rows = np.concatenate(pending) if len(pending) > 1 else pending[0]
            pending.clear()  # This frees the chunks while the piece is being processed.
            piece_stop = piece_start + size
            yield Piece(rows[: piece_stop + margin - pending_start], pending_start, range(piece_start, piece_stop))
            next_pending_start = max(0, piece_stop - margin)
            pending = [rows[next_pending_start - pending_start :]]
            pending_start = next_pending_start
            piece_start = piece_stop
    if received > piece_start:
        yield Piece(np.concatenate(pending), pending_start, range(piece_start, received))


def resample_chunks(chunks: Iterable[Floats], rate: float, target: float) -> Iterator[Floats]:
    """Resample consecutive chunks from ``rate`` to ``target`` Hz without delay. Missing and flat samples become NaN."""
    margin_seconds = FLAT_SECONDS + KERNEL_HALF_PERIODS / min(rate, target)
    margin = math.ceil(margin_seconds * rate) + 2
    for piece in overlapping_pieces(chunks, math.ceil(_RESAMPLING_PIECE_SECONDS * rate), margin):
        start = round_up(piece.own_rows.start * target / rate)
        stop = round_up(piece.own_rows.stop * target / rate)
        samples = np.where(missing_or_flat(piece.samples, rate), np.nan, piece.samples)
        yield resample(samples, rate, target, first=start / target - piece.first / rate, count=stop - start)
