"""The items that every source yields, live or recorded, and the description of a stream.

Times are *run times*: seconds since the first sample, gaps included.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrowatch._alert_list import AlertName, Priority, priority_of
from entrowatch.streamer.channels import Channel

Floats: TypeAlias = NDArray[np.float64]


@dataclass(frozen=True)
class StreamInfo:
    """The description of a stream: its channels, its rate and its sender."""

    name: str
    sampling_frequency: float
    """In Hz."""
    channels: tuple[Channel, ...]
    """One for each column of the samples."""
    source_id: str = ""
    """LSL's identifier of the device, often a serial number. It may be empty."""
    hostname: str = ""
    """The machine that sends the stream. It may be empty."""

    @cached_property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive samples. A chunk that starts later than the last one ended follows a gap."""

    info: StreamInfo
    time: float
    """The run time of the first sample."""
    samples: NDArray[Any]
    """An array of shape (samples, channels), in the source's own number type and units."""
    timestamps: Floats | None = None
    """The sender's timestamp of each sample, unchanged. Only LSL streams have them."""
    clock_offset: float = 0.0
    """The seconds to add to a timestamp to get the time on this machine's LSL clock."""
    follows_pause: bool = False
    """Whether a gap before it is a break that the recorder has marked, and no sign that samples are being lost."""

    @property
    def end(self) -> float:
        """The run time at which the next sample is due."""
        return self.time + len(self.samples) / self.info.sampling_frequency

    def part(self, start: int, stop: int | None = None) -> "Chunk":
        return replace(
            self,
            time=self.time + start / self.info.sampling_frequency,
            samples=self.samples[start:stop],
            timestamps=None if self.timestamps is None else self.timestamps[start:stop],
        )


@dataclass(frozen=True)
class Marker:
    """An event of the experiment or an annotation of the recording. It may arrive late."""

    time: float
    """Seconds from the first sample."""
    text: str
    """What the marker says. A numeric marker is given as text too."""
    duration: float = 0.0
    """In seconds."""


@dataclass(frozen=True)
class Notice:
    """A technical condition begins or ends, such as a lost stream or a full disk. It becomes a technical alert."""

    time: float
    name: AlertName
    """The name of the condition, which becomes the name of the alert."""
    active: bool
    """True when the condition begins, and False when it ends."""
    message: str = ""
    priority: Priority = "medium"

    @classmethod
    def of(
        cls, time: float, name: AlertName, active: bool, message: str = "", priority: Priority | None = None
    ) -> Self:
        """A notice with the priority that the list of alerts gives it, unless it has risen to another."""
        return cls(time, name, active, message, priority or priority_of(name))

    @classmethod
    def passing(cls, time: float, name: AlertName, message: str) -> list[Self]:
        """The two notices of an alert that clears at once, and so makes no sound."""
        return [cls.of(time, name, active, message) for active in (True, False)]


@dataclass(frozen=True)
class Command:
    """Something the user did. It takes effect after every sample before ``time``.

    The actions, with the keys of their ``details``, are ``acknowledge`` (optionally ``rule``), ``pause_audio``,
    ``recalibrate``, ``start_block`` (``name``), ``set_threshold`` (``value``), ``note`` (``text``), ``set`` (``key``,
    ``value``) and ``mark_channel`` (``channel``, ``bad``). ``choose_stream`` (``stream``), ``test_sound`` and ``stop``
    are only logged. ``origin`` says where a command came from. The monitor itself adds ``clock`` and ``carry_over``.
    """

    time: float
    action: str
    details: Mapping[str, Any] = field(default_factory=dict)


Item: TypeAlias = Chunk | Marker | Notice | Command
