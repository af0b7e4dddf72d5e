"""The settings of a rule: the table ``[rules.NAME]``."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from monitor.alerts.alert import Priority
from monitor.measures.validation import SettingError, require_between


@dataclass(frozen=True)
class RuleSettings:
    measure: str
    above: float | None = None
    below: float | None = None
    baseline: Literal["none", "difference", "ratio"] = "none"
    """Compare the value itself, the value minus the channel's baseline, or the value over it."""
    hysteresis: float = 0.0
    duration: float = 0.0
    min_channels: int = 1
    priority: Priority = "medium"
    enabled: bool = True

    def __post_init__(self) -> None:
        if (self.above is None) == (self.below is None):
            raise SettingError("above", "give exactly one of above and below")
        require_between("hysteresis", self.hysteresis, 0, 1e9)
        require_between("duration", self.duration, 0, 86400)
        require_between("min_channels", self.min_channels, 1, 1024)

    def check_measures(self, columns: Collection[str]) -> None:
        """Raise unless every measure that the rule reads is among ``columns``."""
        if self.enabled and self.measure not in columns:
            raise SettingError("measure", f"{self.measure!r} is none of {', '.join(columns)}")

    def adjustable(self) -> dict[str, float]:
        """The numbers worth offering in a dialog, by their dotted key below ``rules.NAME``."""
        numbers = {key: getattr(self, key) for key in ("above", "below", "duration", "min_channels")}
        return {key: value for key, value in numbers.items() if value is not None}
