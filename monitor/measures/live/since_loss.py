"""For how long each channel's signal has been whole. A rule can read it to allow for a signal that is not."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings
from entrowatch.monitor.measures.quality.artefacts import Artefact

SINCE_LOSS = "since_loss"
_BRIDGED = Artefact.BRIDGED.value


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """The table ``[measures.since_loss]``."""

    stage: ClassVar[int] = 2

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """One column, in seconds."""
        return (Column(SINCE_LOSS, "Time since the start or a loss", "s"),)

    def build(self, context: Context) -> "SinceLoss":
        """Start the measure for a stream."""
        return SinceLoss(context)


class SinceLoss:
    """Counts from the start, or from when the channel was last missing, stuck at one value or flagged as bridged."""

    def __init__(self, context: Context) -> None:
        self._last_bridged = np.full(len(context.channels), -np.inf)

    def update(self, block: Block) -> dict[str, Floats]:
        """The seconds for each step and channel."""
        flags = np.asarray(block.values.get("artefacts", block.losses), dtype=np.int64)
        times = block.times[:, None]
        last_bridged = np.maximum.accumulate(np.where(flags & _BRIDGED, times, self._last_bridged))
        self._last_bridged = last_bridged[-1]
        return {SINCE_LOSS: np.minimum(block.valid_seconds, times - last_bridged)}
