"""What a channel is: its name, whether it holds EEG, and its scale to microvolts."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from entrowatch.streamer.electrodes import electrode, electrodes_of
from entrowatch.streamer.kinds import EEG_KINDS, judge_kinds, numbered_name
from entrowatch.streamer.limits import require_channel_count
from entrowatch.streamer.text import printable
from entrowatch.streamer.units import is_unstated, microvolts_per, scaled_unit

_REFERENCE = re.compile(r"[\s_-]+(ref|le|ar|avg|av|car)$", re.IGNORECASE)
_PREFIX_OR_REFERENCE = re.compile(rf"^(?:eeg|pol)[\s.:_-]+(?=\S*[a-z$])|{_REFERENCE.pattern}", re.IGNORECASE)
"""The "EEG " or the "-REF" of "EEG Fp1-REF". In "EEG 3" the prefix stays, as a bare number would be no name."""
_FACTOR_FIELDS = ("scaling_factor", "scalingfactor", "scale_factor", "scaling", "conversion", "conversion_factor")
"""The fields of a channel's description in which senders state what a sample must be multiplied by."""

_UNICORN_LABELS = (
    *(f"EEG {number}" for number in range(1, 9)),
    *("Accel X", "Accel Y", "Accel Z", "Gyro X", "Gyro Y", "Gyro Z", "Battery", "Counter", "Validation"),
)
"""The channels of a Unicorn headset, whose stream does not describe them."""


@dataclass(frozen=True)
class Channel:
    name: str
    """The tidied label, which is unique within the stream."""
    kind: str = "eeg"
    """One of ``kinds.EEG_KINDS``, or a key of ``kinds.REASONS``."""
    unit: str = "uV"
    """The unit as the source declared it, with any factor that it states, as in ``0.1uV``. It may be empty."""
    label: str = ""
    """The label as the source declared it. It may be empty."""

    @property
    def scale(self) -> float | None:
        """Microvolts per unit of the samples, or None where the unit is not known."""
        return microvolts_per(self.unit)

    @property
    def is_eeg(self) -> bool:
        return self.kind in EEG_KINDS


def tidy_name(label: str) -> str:
    """A channel's label without its usual prefix and reference, and with electrodes in their usual case.

    ``EEG Fp1-REF`` gives ``Fp1``, ``Fc5.`` gives ``FC5`` and ``FP1-F7`` gives ``Fp1-F7``. T3 stays T3.
    """
    name = " ".join(printable(label, " ").split())
    name = _PREFIX_OR_REFERENCE.sub("", name.rstrip(". ")) or name
    parts = [part.strip(". ") for part in name.split("-")]
    if len(parts) <= 2 and all(map(electrode, parts)):
        return "-".join(part.upper().replace("FP", "Fp").replace("Z", "z") for part in parts)
    return name


def find_channel(
    wanted: str, names: Sequence[str], labels: Sequence[str] = (), other_spellings: bool = True
) -> int | None:
    """The index of the channel that a user means by ``wanted``, or None. Case does not matter.

    A match among ``names`` is best. Next is a match among ``labels``, which are the same channels as their source
    declared them. Last, with ``other_spellings``, comes another name of the same electrodes, such as T3 for T7.
    """
    tidy = tidy_name(wanted)
    electrodes = electrodes_of(tidy) if other_spellings and "#" not in wanted else ()
    matches = [index for index, name in enumerate(names) if name.lower() == wanted.lower()]
    matches += [index for index, label in enumerate(labels) if wanted and label.strip().lower() == wanted.lower()]
    matches += [index for index, name in enumerate(names) if name.lower() == tidy.lower()]
    matches += [index for index, name in enumerate(names) if electrodes and electrodes_of(name) == electrodes]
    return matches[0] if matches else None


def describe_channels(
    labels: Sequence[str], units: Sequence[str], types: Sequence[str] | None = None
) -> tuple[Channel, ...]:
    """Build the channels from what a source declares. Missing labels are numbered, and repeated ones made unique."""
    names = [tidy_name(label) or numbered_name(index) for index, label in enumerate(labels)]
    kinds = judge_kinds(names, labels, units, types or [""] * len(names))
    return tuple(map(Channel, _make_unique(_with_odd_references(names, labels)), kinds, units, labels))


def channels_in_header(root: Element) -> tuple[Channel, ...]:
    """The channels of an LSL or XDF stream header, whose description may be missing, too short or too long."""
    name = root.findtext("name", "")
    count_text = root.findtext("channel_count", "").strip()
    count = int(count_text) if count_text.isdecimal() and len(count_text) < 20 else 0
    require_channel_count(count, f"the stream {name!r}")
    nodes = root.findall("desc/channels/channel")[:count]
    fields = [{child.tag.lower(): (child.text or "").strip() for child in node} for node in nodes]
    fields += [{}] * (count - len(fields))
    labels = [field.get("label") or field.get("name", "") for field in fields]
    units = [_stated_unit(field) for field in fields]
    types = [field.get("type", "") for field in fields]
    if not any(labels) and name.upper().startswith(("UN-", "UNICORN")) and count == len(_UNICORN_LABELS):
        return tuple(replace(channel, label="") for channel in describe_channels(_UNICORN_LABELS, units))
    return describe_channels(labels, units, types)


def _stated_unit(fields: dict[str, str]) -> str:
    """A channel's unit with its factor. A conversion of counts gives microvolts."""
    unit = fields.get("unit", "")
    key = next((key for key in _FACTOR_FIELDS if fields.get(key)), None)
    if key is None:
        return unit
    if key.startswith("conversion") and is_unstated(unit) and not microvolts_per(unit):
        converted = scaled_unit("uV", fields[key])
        return unit if converted == "uV" else converted
    return scaled_unit(unit, fields[key])


def _with_odd_references(names: Sequence[str], labels: Sequence[str]) -> list[str]:
    """Where scalp channels name different references, those outside the commonest keep theirs, as in ``T1-LE``.

    A montage would otherwise subtract channels whose references do not cancel.
    """
    references = {}
    for index, (name, label) in enumerate(zip(names, labels, strict=True)):
        if electrode(name) and (match := _REFERENCE.search(label.rstrip(". "))):
            references[index] = match[1].upper()
    counts = Counter(references.values())
    commonest = max(counts, key=lambda reference: counts[reference], default="")
    odd = {index: reference for index, reference in references.items() if reference != commonest}
    return [f"{name}-{odd[index]}" if index in odd else name for index, name in enumerate(names)]


def _make_unique(names: Sequence[str]) -> list[str]:
    """Add ``#2``, ``#3`` and so on to names that repeat an earlier one, whatever their case."""
    taken: dict[str, str] = {}
    repeats: dict[str, int] = {}
    for name in names:
        candidate = name
        while candidate.lower() in taken:
            repeats[name] = repeats.get(name, 1) + 1
            candidate = f"{name}#{repeats[name]}"
        taken[candidate.lower()] = candidate
    return list(taken.values())
