"""What a display needs to know of the rules."""

from dataclasses import dataclass

from entrowatch.monitor.measures.compiled import Floats


@dataclass(frozen=True, eq=False)
class Limit:
    """Where a rule's limit lies now on the plot of one measure."""

    rule: str
    measure: str
    above: bool
    """Whether the rule is met above the limit, or below it."""
    levels: Floats
    """(channels,) in the measure's own unit; NaN while a baseline is being learnt."""
    baseline: Floats | None = None
    """(channels,); None for an absolute limit."""
