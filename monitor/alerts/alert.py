"""One change in an alert's state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

Priority: TypeAlias = Literal["low", "medium", "high"]
State: TypeAlias = Literal["raised", "cleared", "acknowledged"]
PRIORITIES: tuple[Priority, ...] = ("low", "medium", "high")


@dataclass(frozen=True)
class Alert:
    """A line of ``alerts.jsonl``."""

    time: float
    """Seconds from the first sample."""
    rule: str
    kind: Literal["physiological", "technical"]
    priority: Priority
    state: State
    channels: tuple[str, ...] = ()
    message: str = ""
    values: Mapping[str, Any] = field(default_factory=dict)
    """What caused it, in JSON types."""
