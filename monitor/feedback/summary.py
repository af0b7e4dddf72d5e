"""The feedback of a protocol, summed up for each block that was run."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from entrowatch.monitor.feedback.scorer import Feedback
from entrowatch.monitor.feedback.settings import FeedbackSettings


@dataclass(frozen=True)
class BlockSummary:
    """One block of a feedback protocol, as it was run. A mean or a share of nothing is NaN."""

    number: int
    """The ``block_number`` of its steps."""
    name: str
    """Its name in the protocol."""
    kind: str
    """``calibration``, ``rest``, ``feedback`` or ``sham``: what the participant really got."""
    start: float
    """In seconds from the first sample, rounded to steps."""
    end: float
    """In seconds from the first sample, rounded to steps."""
    paused: float
    """The share of its steps that an artefact paused. It is NaN at rest."""
    scored: float
    """The seconds in which the participant was given a score."""
    rewarded: float
    """The share of those that was rewarded."""
    rewards: int
    """How often a reward began."""
    score: float
    """The mean of the scores that were given."""
    own_score: float
    """The mean of the participant's own scores, even under a sham and at rest."""
    threshold: float
    """The mean threshold while there was a score."""


def summarise_blocks(steps: Iterable[Feedback], settings: FeedbackSettings, step: float) -> Iterator[BlockSummary]:
    """The blocks in the order in which they were run. ``step`` is in seconds."""
    kinds = {block.name: "sham" if settings.is_sham(block) else block.kind for block in settings.blocks or ()}
    for number, group in groupby(steps, lambda each: each.block_number):
        if not number:
            continue
        block = list(group)
        scored = [each for each in block if math.isfinite(each.score)]
        yield BlockSummary(
            number=number,
            name=block[0].block,
            kind=kinds.get(block[0].block, ""),
            start=max(0.0, block[0].time - step),
            end=block[-1].time,
            paused=_mean([each.state == "artefact" for each in block if each.state != "rest"]),
            scored=len(scored) * step,
            rewarded=_mean([each.reward for each in scored]),
            rewards=sum(now > before for before, now in pairwise([False, *(each.reward for each in block)])),
            score=_mean([each.score for each in scored]),
            own_score=_mean([each.own_score for each in block if math.isfinite(each.own_score)]),
            threshold=_mean([each.threshold for each in scored]),
        )


def _mean(values: Sequence[float]) -> float:
    return math.fsum(values) / len(values) if values else math.nan
