"""What a run that was cut short hands on to the next: its unacknowledged alarms, baselines and bad channels.

It enters the new run as a command, so that run replays without the old one.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

from entrowatch.monitor.alerts.alert import BEFORE_RESTART, Alert, title_and_reason
from entrowatch.monitor.alerts.settings import Levels
from entrowatch.streamer.items import Command, Item, StreamInfo
from entrowatch.streamer.validation import from_table

CARRY_OVER = "carry_over"
"""The action of the command, and the key in ``run.json``."""
MARK_CHANNEL = "mark_channel"
"""The action of the command that changes ``bad_channels``."""


def marks_in(item: Item) -> list[tuple[float, str, bool]]:
    """The run time, the channel and whether it is bad from then on, for each mark that an item sets or hands on."""
    if isinstance(item, Command) and item.action == MARK_CHANNEL:
        return [(item.time, str(item.details.get("channel")), bool(item.details.get("bad")))]
    carried = CarryOver.in_item(item)
    return [(0.0, name, True) for name in carried.bad_channels] if carried else []


@dataclass(frozen=True)
class CarryOver:
    """Its fields are the details of the command."""

    version: Literal[1] = 1
    stream: str = ""
    """The name of the stream. It is empty if no sample has come."""
    channels: tuple[tuple[str, str], ...] = ()
    """The name and the unit of each measured channel."""
    baselines: dict[str, Levels] = field(default_factory=dict)
    """By their owner, such as ``seizure_score`` or ``rules.NAME``."""
    alerts: tuple[Alert, ...] = ()
    """Those that nobody had acknowledged, as the next run would hold them."""
    bad_channels: tuple[str, ...] = ()
    """Those that a user has marked as bad."""

    @staticmethod
    def in_item(item: Item) -> "CarryOver | None":
        """What an item carries, or None if it is another item. Raises ``InputError`` if it is damaged."""
        if isinstance(item, Command) and item.action == CARRY_OVER:
            return from_table(CarryOver, item.details, CARRY_OVER)
        return None

    @staticmethod
    def of(measured: StreamInfo, baselines: dict[str, Levels], bad_channels: tuple[str, ...] = ()) -> "CarryOver":
        """That of a run on these channels, as yet without its alerts."""
        channels = tuple((channel.name, channel.unit) for channel in measured.channels)
        return CarryOver(stream=measured.name, channels=channels, baselines=baselines, bad_channels=bad_channels)

    @property
    def alarms(self) -> list[Alert]:
        """The alerts that stand after the restart. A lesser technical alert is raised anew if its cause remains."""
        return [alert for alert in self.alerts if alert.kind == "physiological" or alert.priority == "high"]

    @property
    def summary(self) -> str:
        """A sentence for the new run's alert log."""
        titles = [f"{title_and_reason(each)[0].lower()} from {each.values.get(BEFORE_RESTART)}" for each in self.alarms]
        alarms = f"Not yet acknowledged: {'; '.join(titles)}" if titles else "It left no alarm"
        marked = f". Still marked as bad: {', '.join(self.bad_channels)}" if self.bad_channels else ""
        return f"The last run was cut short. {alarms}{marked}"

    def after_mark(self, command: Command) -> "CarryOver":
        """With a channel marked as bad, or no longer so. A name that is no measured channel's changes nothing."""
        name = str(command.details.get("channel"))
        marked = {*self.bad_channels, name} if command.details.get("bad") else {*self.bad_channels} - {name}
        return replace(self, bad_channels=tuple(str(each) for each, _ in self.channels if each in marked))

    def fits(self, measured: StreamInfo) -> bool:
        """Whether it is from this stream and these channels, or from none."""
        other = CarryOver.of(measured, {})
        return not self.stream or (self.stream, self.channels) == (other.stream, other.channels)
