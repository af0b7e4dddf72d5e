"""What a display needs to know of the rules."""

from dataclasses import dataclass

from entrowatch.monitor.alerts.settings import SCORE, Condition, shift_score
from entrowatch.monitor.measures.compiled import Floats

_SMALLEST_RATIO = 0.01


@dataclass(frozen=True, eq=False)
class Limit:
    """Where a rule's limit lies now on the plot of one measure."""

    rule: str
    measure: str
    above: bool
    """Whether the rule is met above the limit, or below it."""
    levels: Floats
    """(channels,) in the measure's own unit; NaN without a baseline, and on a channel that the rule leaves out."""
    baseline: Floats | None = None
    """(channels,); None for an absolute limit."""
    key: str = ""
    """The dotted key of the condition that holds it, such as ``rules.low_entropy``."""
    condition: Condition | None = None
    strictness: float = 1.0
    """What the rule's sensitivity does to a limit that is relative to a baseline."""
    score_shift: float = 0.0
    """What it does to a limit on the seizure score."""

    def moved_to(self, level: float, channel: int) -> tuple[str, float | list[float]]:
        """The key and the value of the ``set`` command that puts the limit at ``level`` on the plot of ``channel``."""
        assert self.condition is not None
        if self.baseline is None:
            value = shift_score(level, -self.score_shift) if self.measure == SCORE else level
        elif self.condition.baseline == "ratio":
            value = max(level / self.baseline[channel], _SMALLEST_RATIO) ** (1 / self.strictness)
        else:
            value = (level - self.baseline[channel]) / self.strictness
        value = float(f"{value:.3g}") if abs(value) >= 0.1 else float(f"{value:.2g}")
        if self.condition.between is None:
            return f"{self.key}.{'above' if self.above else 'below'}", value
        low, high = self.condition.between
        return f"{self.key}.between", sorted([value, high] if self.above else [low, value])
