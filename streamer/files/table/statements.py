"""What the lines above a table's samples state: the sampling rate, the unit, and the names and types of the columns."""

import json
import re

from entrowatch.streamer.kinds import kind_of, numbered_name
from entrowatch.streamer.units import microvolts_per

_RATE = re.compile(
    r"\b(?:(?:sampl[a-z]*[ _]?(?:rate|freq[a-z]*)|s_?rate|sfreq|fs)(?:[ _]?\(?hz\)?)?\W{1,6}|sampling ?[:=] ?)"
    r"(?:eeg_)?(\d+(?:[.,]\d+)?) ?(k?)",
    re.IGNORECASE,
)
"""A statement such as "Sample Rate = 250 Hz". The groups are the number and the k of kHz."""
_RATE_IN_NAME = re.compile(r"\btime ?: ?(\d+(?:\.\d+)?) ?(k?)hz", re.IGNORECASE)
_UNIT = re.compile(r"""(?<![a-z])units?["']?[ \t]*[:=,;\t][ \t,;"']*(\d+,\d+ ?\w+|[^\t\n,;"']+)""", re.IGNORECASE)
_NAME_LIST = re.compile(
    r'(?:^|[,;\t])[#%/ "]*(?:labels|channels|columns|(?:channel|column)[ _]names) ?[:=]([^:=\n]+)([:=]?)',
    re.IGNORECASE | re.MULTILINE,
)
"""A statement such as "labels: F3 F4". It runs up to the name of the next statement, if the line has another."""
_NUMBERED_NAME = re.compile(r"^\W*channel (\d{1,4}) ?: *(\S+)", re.IGNORECASE | re.MULTILINE)


def stated_rate(header: str) -> float | None:
    """The sampling rate in Hz, if the header states one."""
    match = _RATE.search(header) or _RATE_IN_NAME.search(header)
    if not match:
        return None
    number, kilo = match.groups()
    rate = float(number.replace(",", "."))
    return 1000 * rate if kilo else rate


def states_a_setting(line: str) -> bool:
    """Whether the line states something, and so is no row of names."""
    return "=" in line or bool(_RATE.search(line) or stated_unit(line))


def stated_unit(header: str) -> str:
    """The voltage in a statement such as "Units = uV", or an empty text."""
    units = (match[1].strip().replace(",", ".") for match in _UNIT.finditer(header))
    return next((unit for unit in units if "v" in unit.lower() and microvolts_per(unit)), "")


def stated_columns(header: str, width: int) -> tuple[list[str], list[str]] | None:
    """The names and kinds of all ``width`` columns, if a statement lists them. A kind may be empty."""
    for line in header.splitlines():
        names, kinds = _columns_in_json(line)
        if len(names) == width:
            return names, kinds
    for match in _NAME_LIST.finditer(header):
        listed = re.sub(r"[,;\t][^,;\t]*$", "", match[1]) if match[2] else match[1]
        names = re.findall(r"""[^\s,;"'\[\]]+""", listed)
        if width > 1 and len(names) in (width, width + 1):  # The last column may be empty.
            return names, [""] * len(names)
    return None


def numbered_names(header: str) -> dict[str, str]:
    """The names in statements such as "Channel 1: P7", by the names that those channels would otherwise have."""
    return {numbered_name(int(number) - 1): name for number, name in _NUMBERED_NAME.findall(header)}


def _columns_in_json(line: str) -> tuple[list[str], list[str]]:
    """For each device, OpenSignals lists its columns, and the sensor of each analogue one."""
    names = []
    kinds = []
    try:
        for device in json.loads(line.lstrip("#% ")).values():
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            for name in device["column"]:
                sensor = str(sensors.get(name, "")).upper()
                may_be_eeg = "EEG" in sensor or sensor == "RAW"
                names.append(str(name))
                kinds.append("eeg" if may_be_eeg else kind_of(sensor.replace("BIT", " ")) or "aux")
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return [], []
    return names, kinds
