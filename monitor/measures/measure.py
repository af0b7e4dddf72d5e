"""The interface of a live measure: what it is given, what it returns, and how it looks back beyond a block."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NoReturn, Protocol

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats, Integers, is_any

FRACTION = (0.0, 1.0)
NOT_NEGATIVE = (0.0, math.inf)


@dataclass(frozen=True)
class Column:
    """Describes one output of a measure, which has one number per step and channel."""

    name: str
    """The name under which it appears in rules, files, outlets and the display."""
    label: str = ""
    """The title that is shown to people."""
    unit: str = ""
    """The unit of its values. It is empty for a pure number."""
    limits: tuple[float, float] | None = None
    """The range that is worth drawing, if there is a natural one."""
    possible: tuple[float, float] = (-math.inf, math.inf)
    """The range outside which no value can lie."""


@dataclass(frozen=True)
class Context:
    """Describes the stream that a measure is built for."""

    analysis: Analysis
    channels: tuple[str, ...]
    source_rate: float
    """The stream's own sampling frequency in Hz, before resampling."""
    unit_known: tuple[bool, ...]
    """For each channel, whether its samples are known to be microvolts."""


@dataclass(eq=False, slots=True)
class Block:
    """One or more whole steps of input. A measure must give the same values however steps are grouped into blocks."""

    times: Floats
    """(steps,): the run time at the end of each step, in seconds."""
    raw: Floats
    """(samples, channels): the samples in microvolts at the source's rate, with their offsets and NaNs."""
    raw_ends: Integers
    """(steps,): the row of ``raw`` before which each step ends."""
    signal: Floats
    """(steps × step_samples, channels): the samples at the analysis rate, without offsets and never NaN."""
    coefficients: Floats
    """(levels, steps × step_samples, channels): the wavelet coefficients, with level j at index j − 1."""
    valid_seconds: Floats
    """(steps, channels): the seconds since the start, or since the channel was last missing or flat."""
    values: dict[str, Floats]
    """The (steps, channels) results of the measures that ran earlier, by column."""
    losses: Integers | int = 0
    """(steps, channels): the flag ``BRIDGED`` where lost samples were made up, and ``MISSING`` where too many were."""
    faults: list[tuple[float, str, str]] = field(default_factory=list)
    """The time, the measure's name and the cause of each failure. An empty cause means that the measure works."""

    def once_valid(self, values: Floats, seconds: float) -> Floats:
        """(..., steps, channels) ``values``, with NaN until their channel has been valid for ``seconds``."""
        is_early = self.valid_seconds < seconds
        return np.where(is_early, np.nan, values) if is_any(is_early) else values


class Measure(Protocol):
    """The running state of one measure, for one stretch of a stream without gaps."""

    def update(self, block: Block) -> Mapping[str, Floats]:
        """Return a (steps, channels) array for each column, with NaN where it is not evaluated."""


@dataclass(frozen=True)
class MeasureSettings(ABC):
    """The settings of one measure, which are the table ``[measures.NAME]``."""

    enabled: bool = False
    """Whether the measure's columns appear in the window, the files and the outlets. A rule can read them anyway."""
    stage: ClassVar[int] = 1
    """Measures of lower stages run first, and later ones find their results in ``Block.values``."""
    reads_raw: ClassVar[bool] = False
    """Whether the measure needs ``Block.raw``. If none does, that is not derived for a rule's montage."""

    @abstractmethod
    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """The columns that the measure gives. This raises ``SettingError`` if the settings do not fit ``analysis``."""

    @abstractmethod
    def build(self, context: Context) -> Measure:
        """Start the measure for a stream."""

    def deepest_level(self, analysis: Analysis) -> int:
        """The coarsest wavelet level that the measure reads from ``Block.coefficients``, or 0 if it reads none."""
        return 0


@dataclass(frozen=True)
class RuleSetMeasure(MeasureSettings):
    """The settings of a column that needs a baseline. That has to outlast gaps, so the rules compute the column."""

    def build(self, context: Context) -> NoReturn:
        """No pipeline holds such a measure, so nothing calls this."""
        raise TypeError(f"{type(self).__name__} is computed by the RuleSet")


class Lookback:
    """Remembers the last ``rows`` rows of a series. Before the series starts, they are zeros."""

    def __init__(self, rows: int, *row_shape: int) -> None:
        self._history = np.zeros((rows, *row_shape))

    def extend(self, new_rows: Floats) -> Floats:
        """Return the remembered rows followed by ``new_rows``, and remember the end of that."""
        extended = np.concatenate((self._history, new_rows))
        self._history = extended[len(new_rows) :]
        return extended
