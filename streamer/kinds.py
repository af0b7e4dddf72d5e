"""What each channel holds, judged by its name, type and unit, and by the channels beside it."""

import re
from collections import defaultdict
from collections.abc import Sequence

from entrowatch.streamer.electrodes import ContactName, electrode, electrodes_of, ends_of
from entrowatch.streamer.units import is_other_quantity, is_unstated, microvolts_per

EEG_KINDS = ("eeg", "depth")
"""The kinds that are measured. ``depth`` is EEG that is known to have no place on the scalp, whatever its name."""
REASONS = {
    "trigger": "trigger",
    "counter": "counter",
    "clock": "clock",
    "ecg": "ECG",
    "eog": "eye lead",
    "emg": "EMG",
    "motion": "motion sensor",
    "aux": "auxiliary",
    "steps": "changes in steps, as EEG cannot",
    "copy": "another channel again, without a unit",
    "dummy": "placeholder",
    "reference": "the reference",
    "bad": "marked as bad",
    "unknown": "not named like the EEG channels",
}
"""Every other kind, and the reason that a user is given for not measuring it."""
INTRACRANIAL_TYPES = ("seeg", "ecog", "dbs", "ieeg", "lfp", "depth")

# Each pattern must match whole words of a label or type. The first kind that matches wins.
_KIND_WORDS = (
    ("aux", "event marker|marker (hardware|index|type)|mk ?idx|cq|eq|hsi|interpolated|validation"),
    ("trigger", "trig|triggers?|trg|status|sti|stim|stimulus|markers?|mkr|events?|ttl"),
    ("counter", "counter|cnt|index|idx|sequence|seq|package|packet|(samples?|frame)( number| no| num| id)?$"),
    ("clock", "times?|timestamps?|stamps?|clock|date|datetime|seconds|ts"),
    ("ecg", "e[ck]g[lr]?"),
    ("eog", "[hvlr]?eog[hvlr]?|^loc|^roc"),
    ("emg", "emg(left|right)?|[lrc]?chin|[lr]?legs?|tibialis|submental"),
    ("motion", "(acc|accel|accelerometer|acceleration|gyro?|gyroscope|magnetometer)[xyz]?|quaternion|motion|imu"),
    ("aux", "aux|auxiliary|misc|bio|other|analog|digital|not used|unused|batt|battery|impedance|quality|^dc$"),
    ("aux", "resp|respiration|airflow|flow|thorax|abdomen|snore|temp|temperature|spo|sao|osat|pleth?|ppg|hr|heart"),
    ("aux", "gsr|eda|photic|vns|erg|headbandon|elements|attention|meditation|(delta|theta|alpha|beta|gamma) (tp|af)"),
    ("aux", "thor|abdo?|chest|nasal|thermistor|cannula|sound|position|pulse|ibi|bursts|suppr|epoch|^pow"),
    ("aux", "puls|beats?|png|breath(ing)?|xyz|poor signal|blink|keyboard|key ?press|buttons?"),
)
_KIND_PATTERNS = [(kind, re.compile(rf"\b(?:{words})\b")) for kind, words in _KIND_WORDS]

_OTHER_SCALP_NAME = re.compile(
    r"(?:N|Fp|AFp?|AFF|F|FF[CT]|F[CT]|FCC|FTT|C|T|[CT]P|CCP|TTP|[CT]PP|P|PPO|POO?|OI?|I|CB|Sp|Zy|[AM])"
    r"(?:z|\d\d?)[hp'’]?(?:[-:/_ ]?[AM][12]|[-:/].+)?(?:#\d+)?",
    re.IGNORECASE,
)
"""Electrodes that may have no known position: the 10–5 system, sphenoidal leads, C3' or C3':A2."""
_ABBREVIATION = re.compile(r"(?!E[CKOM]G|DC|AUX|MISC|BIO|TRI?G|TTL|STIM|MKR|GYRO?|RESP|GSR|ERG|CHIN|LEG)[A-Z'_]{1,5}")
"""A prefix that may stand for a part of the brain, even if it is also a word for a sensor, as ACC and TEMP are."""
_NO_ANATOMY = re.compile(r"S[PA]O|OSAT|PPG|PLET.*|PULS.*|BEAT|PNG|EDA|FLOW|SNORE|THOR|ABDO?|CHEST|[LRC](CHIN|LEGS?)")
"""Numbered sensors that stay sensors beside an implant, unless they form a long run."""
_MOST_SENSORS_OF_A_KIND = 3
"""An accelerometer has three axes. A longer run under such a prefix is a depth electrode."""
_EXTERNAL_INPUTS = ("EXG", "EX", "BIP", "PG")
_SPARE_INPUTS = "X"
"""The prefixes of an amplifier's sockets for other sensors. X may also be the letter of a depth electrode."""
_FEWEST_SCALP_CHANNELS = 2
"""It takes this many channels with the names of electrodes to show that the source names its EEG."""

_NUMBERED = re.compile(r"([A-Z][A-Z0-9'’_ .]*?)[ _-]?(\d{1,4})'?(?:-.+|_\d+)?(?:#\d+)?")
"""A contact, by itself or against another. The groups are its prefix and its number."""
_SHORTEST_RUN = 3
_SCALP_NUMBERS = {
    **dict.fromkeys(("A", "M", "I", "FP"), (1, 2)),
    **dict.fromkeys(("C", "FC", "CP"), (1, 2, 3, 4, 5, 6)),
    **dict.fromkeys(("F", "T", "P", "AF", "PO"), (1, 2, 3, 4, 5, 6, 7, 8, 9, 10)),
    **dict.fromkeys(("FT", "TP"), (7, 8, 9, 10)),
    "O": (1, 2, 9, 10),
}
"""The numbers that each row of the 10–10 system has."""
_HIGHEST_CAP_NUMBER = 12
"""Some caps continue a row below its tenth electrode."""
_NUMBERED_INPUT = re.compile(r"(?:EEG|EXG|EX|BIP|X|E|EL|ELEC|ELECTRODE|CH|CHAN|CHANNEL|IN|INPUT|AI|ADC|[ _.])+")
"""Prefixes with which amplifiers and nets number their inputs, wherever the electrodes are."""
_BANK_SIZE = 32
_IMPLANT_WORD = re.compile("|".join((*INTRACRANIAL_TYPES, "grid", "strip")), re.IGNORECASE)


def kind_of(text: str) -> str | None:
    """What a label or a declared type says that a channel holds, if that is something other than EEG."""
    if re.match(r"MKR\d?\+", text, re.IGNORECASE):  # This is the square wave of a Micromed amplifier.
        return "aux"
    words = " ".join(re.findall("[a-z]+", text.lower()))
    camel_case_words = " ".join(re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", text)).lower()
    for kind, pattern in _KIND_PATTERNS:
        if pattern.search(words) or pattern.search(camel_case_words):
            return kind
    return None


def kind_of_type(declared: str) -> str | None:
    """The kind that a declared type stands for, or None if it is empty or not known."""
    word = declared.strip().lower()
    if word in INTRACRANIAL_TYPES:
        return "depth"
    return word if word in (*EEG_KINDS, *REASONS) and word != "unknown" else kind_of(declared)


def judge_kinds(names: Sequence[str], labels: Sequence[str], units: Sequence[str], types: Sequence[str]) -> list[str]:
    """The kind of each channel of one source. ``names`` are the tidied ``labels``."""
    kinds = _kinds_by_name_and_type(names, types)
    has_voltage = any(microvolts_per(unit) for unit, kind in zip(units, kinds, strict=True) if kind in EEG_KINDS)
    for index, (name, unit) in enumerate(zip(names, units, strict=True)):
        is_odd_unit = has_voltage and not (microvolts_per(unit) or is_unstated(unit) or electrodes_of(name))
        if kinds[index] in EEG_KINDS and (is_other_quantity(unit) or is_odd_unit):
            kinds[index] = "aux"

    candidates = [name for name, kind in zip(names, kinds, strict=True) if kind in EEG_KINDS]
    contacts = find_contacts([name for name in candidates if prefix_of(name) not in (*_EXTERNAL_INPUTS, _SPARE_INPUTS)])
    has_cap = sum(bool(electrodes_of(name)) for name in candidates if name not in contacts) >= _FEWEST_SCALP_CHANNELS
    if contacts or not has_cap:
        contacts = find_contacts([name for name in candidates if prefix_of(name) not in _EXTERNAL_INPUTS])
    for index, (name, label) in enumerate(zip(names, labels, strict=True)):
        is_unnamed = label.strip() in ("", numbered_name(index))  # A replay sends the number that we gave it.
        if kinds[index] == "depth" and (name in contacts or not electrodes_of(name)):
            kinds[index] = "eeg"  # Its name already gives it no place on the scalp.
        elif kinds[index] != "eeg" or name in contacts or electrodes_of(name) or is_unnamed:
            continue
        elif label.startswith("POL "):  # Nihon Kohden marks every input that is not on the scalp in this way.
            kinds[index] = "aux"
        elif has_cap and not (is_scalp_name(name) or name.upper().startswith("EEG")):
            kinds[index] = "unknown"
        elif contacts and (prefix_of(name) in _EXTERNAL_INPUTS or name.partition("-")[0].endswith("+")):
            kinds[index] = "unknown"  # A socket with two poles, as in PNG1+-PNG1-, is for a sensor too.
    return kinds


def is_scalp_name(name: str) -> bool:
    """Whether it names an electrode on the scalp, with or without a known position."""
    return bool(electrodes_of(name) or _OTHER_SCALP_NAME.fullmatch(name))


def numbered_name(index: int) -> str:
    """The name of a channel that its source leaves unnamed. ``index`` counts from 0."""
    return f"Ch{index + 1}"


def kinds_by_name(names: Sequence[str]) -> list[str | None]:
    """What each name says that its channel holds, if that is something other than EEG."""
    kinds = [_kind_by_name(name) for name in names]
    # Beside the contacts of an implant, such as LTP1 and LA1, even a short run such as ROC1 and ROC2 is contacts.
    # Beside scalp electrodes it takes a whole shaft to show an implant, as LAT1 and LAT2 are then leads on a leg.
    others = [name for name, kind in zip(names, kinds, strict=True) if not (kind or is_scalp_name(name))]
    contacts = [name for name in others if _may_name_a_shaft(prefix_of(name))]
    has_cap = sum(map(bool, map(electrodes_of, names))) >= _FEWEST_SCALP_CHANNELS
    has_implant = bool(find_contacts(contacts)) if has_cap else len(contacts) >= 2
    shafts = {
        prefix
        for prefix, run in run_lengths(names).items()
        if _ABBREVIATION.fullmatch(prefix)
        and (run > _MOST_SENSORS_OF_A_KIND or (has_implant and _may_name_a_shaft(prefix)))
    }
    return [None if prefix_of(name) in shafts else kind for name, kind in zip(names, kinds, strict=True)]


def prefix_of(name: str) -> str:
    """The capitals before a contact's number, or an empty text if the name is not numbered."""
    match = _NUMBERED.fullmatch(name.upper())
    return match[1] if match else ""


def run_lengths(names: Sequence[str]) -> dict[str, int]:
    """For each prefix, the most consecutive numbers that it has."""
    return {prefix: len(max(_runs(numbers), key=len)) for prefix, numbers in _numbers_by_prefix(names).items()}


def find_contacts(names: Sequence[str]) -> set[str]:
    """The names of the numbered contacts among these names of EEG channels.

    The contacts of a depth electrode, a grid or an amplifier's bank count up: A1, A2, A3 and so on. Some of those names
    are also names in the 10–10 system, so one name does not tell. The names beside it do.
    """
    numbers = _numbers_by_prefix(names)
    first_parts = {ends_of(name)[0].upper() for name in names}
    midline_rows = {part[:-1] for part in first_parts if part.endswith("Z") and electrode(part)}
    prefixes = {prefix for prefix in numbers if _has_run_off_the_scalp(prefix, numbers[prefix], prefix in midline_rows)}
    rows = {prefix: numbers[prefix] for prefix in numbers.keys() - prefixes if prefix in _SCALP_NUMBERS}
    # A cap has electrodes on the midline or the forehead, or a row such as C3, C4 that does not begin at its start.
    has_cap = bool(midline_rows) or "FP" in rows or any(min(row) > 2 for row in rows.values())
    if not has_cap and (prefixes or any(row >= {1, 2, 3} for row in rows.values())):
        prefixes = set(numbers)
    elif prefixes:  # Beside whole electrodes, two contacts are what was recorded of another.
        prefixes |= {prefix for prefix in numbers.keys() - rows if len(numbers[prefix]) > 1}
    return {name for name in names if prefix_of(name) in prefixes}


def contact_series(names: Sequence[str]) -> list[dict[int, int]]:
    """For each shaft, strip or grid, the indices of its contacts by their numbers, from the lowest number up.

    Contacts that name different references are in different series, so one that was recorded bipolar is alone.
    """
    contacts = find_contacts(names)
    series: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for index, name in enumerate(names):
        if (name in contacts or isinstance(name, ContactName)) and (match := _NUMBERED.fullmatch(name.upper())):
            series[match[1], match.string[match.end(2) :]].setdefault(int(match[2]), index)
    return [dict(sorted(each.items())) for each in series.values()]


def named_like_an_implant(names: Sequence[str]) -> list[str]:
    """The names that suggest electrodes inside the skull. Numbered inputs and the banks A, B and so on do not."""
    contacts = [name for name in names if isinstance(name, ContactName)]
    runs = run_lengths(contacts)
    has_banks = runs.keys() == {"A"} or runs.get("A", 0) >= _BANK_SIZE
    implanted = {name for name in contacts if not has_banks and not _NUMBERED_INPUT.fullmatch(prefix_of(name))}
    return [name for name in names if name in implanted or _IMPLANT_WORD.search(name)]


def _may_name_a_shaft(prefix: str) -> bool:
    """A single letter may be an amplifier's bank."""
    is_input = _NUMBERED_INPUT.fullmatch(prefix) or _NO_ANATOMY.fullmatch(prefix) or prefix in _EXTERNAL_INPUTS
    return len(prefix) > 1 and bool(_ABBREVIATION.fullmatch(prefix)) and not is_input


def _numbers_by_prefix(names: Sequence[str]) -> dict[str, set[int]]:
    numbers = defaultdict(set)
    for name in names:
        if match := _NUMBERED.fullmatch(name.upper()):
            numbers[match[1]].add(int(match[2]))
    return numbers


def _runs(numbers: set[int]) -> list[list[int]]:
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if number - 1 not in numbers:
            runs.append([])
        runs[-1].append(number)
    return runs


def _has_run_off_the_scalp(prefix: str, numbers: set[int], has_midline: bool) -> bool:
    """Whether a run holds a number that this row of a cap cannot have."""
    on_scalp = range(1, _HIGHEST_CAP_NUMBER + 1) if has_midline else _SCALP_NUMBERS.get(prefix, ())
    return any(len(run) >= _SHORTEST_RUN and not set(run).issubset(on_scalp) for run in _runs(numbers))


def _kinds_by_name_and_type(names: Sequence[str], types: Sequence[str]) -> list[str]:
    """A name counts for more than the type EEG, which senders give to counters too.

    If no channel would be EEG, the type auxiliary is ignored. If every channel is auxiliary even by its name, all are
    taken for EEG.
    """
    by_name = kinds_by_name(names)
    kinds = []
    for name, named, typed in zip(names, by_name, map(kind_of_type, types), strict=True):
        is_contact = typed == "depth" and _ABBREVIATION.fullmatch(prefix_of(name))
        kinds.append("depth" if is_contact else named or typed or "eeg")
    if set(kinds).isdisjoint(EEG_KINDS):
        kinds = ["eeg" if kind == "aux" and not named else kind for named, kind in zip(by_name, kinds, strict=True)]
    return ["eeg"] * len(kinds) if set(kinds) == {"aux"} else kinds


def _kind_by_name(name: str) -> str | None:
    if not any(letter.isalnum() for letter in name) or re.fullmatch(r"-+\d+|-+#\d+", name):
        return "dummy"
    if re.fullmatch("E[12][-_:/ ]*([MA][12]|Fpz)", name, re.IGNORECASE):  # These are the eye leads of a sleep study.
        return "eog"
    return None if electrodes_of(name) else kind_of(name)
