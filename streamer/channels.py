"""What a channel is: its name, whether it holds EEG, and its scale to microvolts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element

from entrowatch.streamer.electrodes import electrode, electrodes_of
from entrowatch.streamer.limits import require_channel_count
from entrowatch.streamer.text import printable

_MICROVOLTS_BY_PREFIX = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "micro": 1.0, "mu": 1.0, "n": 1e-3, "nano": 1e-3}
_MICRO_SIGNS = re.compile("â?[µμ]|î¼|\x83ê|ƒê|\ufffd")
"""Matches the micro sign, and what it turns into when it is decoded with the wrong code page."""
_VOLTS = re.compile(f"({'|'.join(_MICROVOLTS_BY_PREFIX)})(?:v|volts?)")
_POWER_OF_TEN = re.compile(r"(?:1(?:\.0*)?e|10\^|10\*\*)([+-]?\d{1,2})(?:v|volts?)?|(0|-\d{1,2})(?:\.0*)?")

# Each pattern must match whole words of a label or type. The first kind that matches wins.
_KIND_WORDS = (
    ("aux", "event marker|marker (hardware|index|type)|cq|eq|hsi|interpolated|validation"),
    ("trigger", "trig|triggers?|trg|status|sti|stim|stimulus|markers?|mkr|mk ?idx|events?|ttl"),
    ("counter", "counter|cnt|index|idx|sequence|seq|package|packet|(samples?|frame)( number| no| num| id)?$"),
    ("clock", "times?|timestamps?|stamps?|clock|date|datetime|seconds|ts"),
    ("ecg", "e[ck]g[lr]?"),
    ("eog", "[hvlr]?eog[hvlr]?|^loc|^roc"),
    ("emg", "emg|chin|legs?|tibialis|submental"),
    ("motion", "(acc|accel|accelerometer|acceleration|gyro?|gyroscope|magnetometer)[xyz]?|quaternion|motion|imu"),
    ("aux", "aux|auxiliary|misc|bio|other|analog|digital|not used|unused|batt|battery|impedance|quality|^dc$"),
    ("aux", "resp|respiration|airflow|flow|thorax|abdomen|snore|temp|temperature|spo|sao|osat|pleth?|ppg|hr|heart"),
    ("aux", "gsr|eda|photic|vns|erg|headbandon|elements|attention|meditation|(delta|theta|alpha|beta|gamma) (tp|af)"),
    ("aux", "thor|abdo?|chest|nasal|thermistor|cannula|sound|position|pulse|ibi|bursts|suppr|epoch|^pow"),
)
_KIND_PATTERNS = [(kind, re.compile(rf"\b(?:{words})\b")) for kind, words in _KIND_WORDS]
_KIND_NAMES = {"eeg", "dummy", *(kind for kind, _ in _KIND_PATTERNS)}
_PREFIX_OR_REFERENCE = re.compile(r"^(?:eeg|pol)[\s.:_-]+(?=\S*[a-z$])|[\s_-]+(?:ref|le|ar|avg|av|car)$", re.IGNORECASE)

_UNICORN_LABELS = (
    *(f"EEG {number}" for number in range(1, 9)),
    *("Accel X", "Accel Y", "Accel Z", "Gyro X", "Gyro Y", "Gyro Z", "Battery", "Counter", "Validation"),
)
"""The channels of a Unicorn headset, whose stream does not describe them."""


@dataclass(frozen=True)
class Channel:
    """One column of a stream."""

    name: str
    """The tidied label, which is unique within the stream."""
    kind: str = "eeg"
    """``eeg``, ``trigger``, ``counter``, ``clock``, ``ecg``, ``eog``, ``emg``, ``motion``, ``aux`` or ``dummy``."""
    unit: str = "uV"
    """The unit as the source declared it. It may be empty."""
    label: str = ""
    """The label as the source declared it. It may be empty."""

    @property
    def scale(self) -> float | None:
        """Microvolts per unit of the samples, or None where the unit is not known."""
        return microvolts_per(self.unit)


def microvolts_per(unit: str) -> float | None:
    """The number of microvolts in one ``unit``, or None if it is not a known unit of voltage.

    A bare ``0`` or negative whole number is a power of ten of volts, as mne-lsl declares it.
    """
    text = _MICRO_SIGNS.sub("u", unit.lower())
    text = re.sub(r"(?<=[a-z])-(?=v)|[\s_()\[\]\0]", "", text)  # Drops spaces, brackets and the hyphen of micro-volt.
    text = text.replace("−", "-")
    if volts := _VOLTS.fullmatch(text):
        return _MICROVOLTS_BY_PREFIX[volts[1]]
    if power := _POWER_OF_TEN.fullmatch(text):
        exponent = int(power[1] or power[2])
        if -12 <= exponent <= 0:
            return float(10.0 ** (exponent + 6))
    return None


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


def find_channel(wanted: str, names: Sequence[str], labels: Sequence[str] = ()) -> int | None:
    """The index of the channel that a user means by ``wanted``, or None. Case does not matter.

    A match among ``names`` is best. Next is a match among ``labels``, which are the same channels as their source
    declared them. Last comes another spelling of the same electrodes, such as T3 for T7.
    """
    tidy = tidy_name(wanted)
    electrodes = () if "#" in wanted else electrodes_of(tidy)
    matches = [index for index, name in enumerate(names) if name.lower() == wanted.lower()]
    matches += [index for index, label in enumerate(labels) if wanted and label.strip().lower() == wanted.lower()]
    matches += [index for index, name in enumerate(names) if name.lower() == tidy.lower()]
    matches += [index for index, name in enumerate(names) if electrodes and electrodes_of(name) == electrodes]
    return matches[0] if matches else None


def kind_of(text: str) -> str | None:
    """What a label or a declared type says that a channel holds, if that is something other than EEG."""
    words = " ".join(re.findall("[a-z]+", text.lower()))
    camel_case_words = " ".join(re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text)).lower()
    for kind, pattern in _KIND_PATTERNS:
        if pattern.search(words) or pattern.search(camel_case_words):
            return kind
    return None


def describe_channels(
    labels: Sequence[str], units: Sequence[str], types: Sequence[str] | None = None
) -> tuple[Channel, ...]:
    """Build the channels from what a source declares. Missing labels are numbered, and repeated ones made unique.

    A name counts for more than the type EEG, which senders give to counters too. If no channel would be EEG, the type
    auxiliary is ignored. If every channel is auxiliary even by its name, all are taken for EEG.
    """
    names = [tidy_name(label) or f"Ch{index + 1}" for index, label in enumerate(labels)]
    by_name = [_kind_by_name(name, label) for name, label in zip(names, labels, strict=True)]
    by_type = [_kind_by_type(declared) for declared in types or [""] * len(names)]
    kinds = [named or typed or "eeg" for named, typed in zip(by_name, by_type, strict=True)]
    if "eeg" not in kinds:
        kinds = ["eeg" if kind == "aux" and not named else kind for named, kind in zip(by_name, kinds, strict=True)]
    if set(kinds) == {"aux"}:
        kinds = ["eeg"] * len(kinds)
    return tuple(map(Channel, _make_unique(names), kinds, units, labels))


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
    units = [field.get("unit", "") for field in fields]
    types = [field.get("type", "") for field in fields]
    if not any(labels) and name.upper().startswith(("UN-", "UNICORN")) and count == len(_UNICORN_LABELS):
        return tuple(replace(channel, label="") for channel in describe_channels(_UNICORN_LABELS, units))
    return describe_channels(labels, units, types)


def _kind_by_type(declared: str) -> str | None:
    return declared.lower() if declared.lower() in _KIND_NAMES else kind_of(declared)


def _kind_by_name(name: str, label: str) -> str | None:
    if not any(letter.isalnum() for letter in name) or re.fullmatch(r"-+\d+|-+#\d+", name):
        return "dummy"
    if re.fullmatch("E[12]-[MA][12]", name, re.IGNORECASE):  # These are the eye leads of a sleep study.
        return "eog"
    if electrodes_of(name):
        return None
    # Nihon Kohden files mark every input that is not on the scalp with POL.
    return kind_of(name) or ("aux" if label.startswith("POL ") else None)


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
