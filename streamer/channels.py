"""What a channel is: its name, whether it holds EEG, and its scale to microvolts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "µv": 1.0, "μv": 1.0, "microvolts": 1.0, "nv": 1e-3}


@dataclass(frozen=True)
class Channel:
    """One column of a stream."""

    name: str
    """Tidy and unique within the stream."""
    kind: str = "eeg"
    """``eeg``, or what else it was recognised as. Only EEG is measured."""
    unit: str = "uV"
    """As the source declared it; may be empty."""
    label: str = ""
    """As the source declared it; may be empty."""

    @property
    def scale(self) -> float | None:
        """Microvolts per unit of the samples, or None where the unit is not known."""
        return microvolts_per(self.unit)


def microvolts_per(unit: str) -> float | None:
    """The number of microvolts in one ``unit``, or None if it is no known voltage."""
    return _MICROVOLTS.get(unit.strip().lower())


def describe_channels(
    labels: Sequence[str], units: Sequence[str], types: Sequence[str] | None = None
) -> tuple[Channel, ...]:
    """Channels from what a source declares. Missing labels are numbered, repeated ones made unique."""
    seen: Counter[str] = Counter()
    channels = []
    for index, label in enumerate(labels):
        name = label.strip() or f"Ch{index + 1}"
        seen[name] += 1
        if seen[name] > 1:
            name = f"{name}#{seen[name]}"
        kind = (types[index].lower() if types else "") or "eeg"
        channels.append(Channel(name, kind, units[index], label))
    return tuple(channels)
