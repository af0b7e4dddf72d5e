"""What a live measure is given, and what it gives back."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats, Integers


@dataclass(frozen=True)
class Column:
    """One number per step and channel. Under ``name`` it appears in rules, files, outlets and the display."""

    name: str
    label: str = ""
    unit: str = ""
    limits: tuple[float, float] | None = None
    """The range worth drawing, if there is a natural one."""


@dataclass(frozen=True)
class Context:
    """The stream that a measure is built for."""

    analysis: Analysis
    channels: tuple[str, ...]
    source_rate: float
    unit_known: tuple[bool, ...]
    """Per channel: whether its samples really are microvolts."""


@dataclass(eq=False, slots=True)
class Block:
    """One or more whole steps of input. A measure that treats steps one by one is blind to chunking."""

    times: Floats
    """(steps,): run time at the end of each step."""
    raw: Floats
    """(samples, channels) at the source's rate, in microvolts, with its offsets and NaNs."""
    raw_ends: Integers
    """(steps,): the row of ``raw`` at which each step ends."""
    signal: Floats
    """(steps × step_samples, channels) at the analysis rate, levelled, never NaN."""
    coefficients: Floats
    """(levels, steps × step_samples, channels): wavelet level j at index j − 1."""
    valid_seconds: Floats
    """(steps, channels): seconds since the start, or since the channel was last missing or flat."""
    values: dict[str, Floats]
    """(steps, channels) by column: the results of the measures that ran earlier."""
    faults: list[tuple[float, str, str]] = field(default_factory=list)
    """Time, name and cause, for each step at which a measure failed; no cause once it works again."""


class Measure(Protocol):
    """The running state of one measure, for one gapless stretch of a stream."""

    def update(self, block: Block) -> Mapping[str, Floats]:
        """A (steps, channels) array for each column, NaN where it is not evaluated."""


@dataclass(frozen=True)
class MeasureSettings(ABC):
    """The frozen settings of a measure: the table ``[measures.NAME]``."""

    enabled: bool = False
    stage: ClassVar[int] = 1
    """Lower stages run first; a later one finds their results in ``Block.values``."""
    reads_raw: ClassVar[bool] = False
    """Whether it needs ``Block.raw``, which is otherwise not derived for a rule's montage."""

    @abstractmethod
    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """The columns it gives. Raises ``SettingError`` if it does not fit ``analysis``."""

    @abstractmethod
    def build(self, context: Context) -> Measure:
        """Fresh running state."""

    def deepest_level(self, analysis: Analysis) -> int:
        """The coarsest wavelet level that it reads from ``Block.coefficients``."""
        return 0
