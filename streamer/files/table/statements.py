"""What the lines above a table's samples state: the sampling rate, the unit, and the names and types of the columns."""

import json
import re
from collections.abc import Sequence

from entrowatch.streamer.kinds import kind_of, numbered_name
from entrowatch.streamer.units import microvolts_per

_RATE = re.compile(
    r"""
    \b(?:
        (?: sampl[a-z]* [ _]? (?: rate | freq[a-z]* ) | s_?rate | sfreq | fs )  # "Sample Rate", "sampling_frequency"
        (?: [ _]? \(? hz \)? )?  # "(Hz)" after the name
        \W{1,6}  # " = ", or a delimiter and quotes
      | sampling [ ]? [:=] [ ]?
    )
    (?: eeg_ )?  # Emotiv writes "eeg_128".
    (?P<number> \d+ (?: [.,]\d+ )? ) [ ]? (?P<kilo> k? )
    """,
    re.IGNORECASE | re.VERBOSE,
)
_RATE_IN_NAME = re.compile(r"\btime ?: ?(?P<number>\d+(?:\.\d+)?) ?(?P<kilo>k?)hz", re.IGNORECASE)
"""OpenViBE calls its column of times "Time:512Hz"."""
_INTERVAL = re.compile(
    r"""
    interval (?: \[ (?P<stated> m?s ) \] )? = \W{0,3}?  # "Interval=", or BESA's "SamplingInterval[ms]="
    (?P<number> \d+ (?: [.,]\d+ )? (?: e-\d+ )? ) [ ]? (?P<unit> [mµu]?s \b )?
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SAMPLE_TIME = re.compile(r"(?P<stated>)(?P<number>\d+(?:[.,]\d+)?) (?P<unit>m?s)ec/sample")
"""AcqKnowledge writes "2 msec/sample"."""
_INTERVALS_A_SECOND = {"s": 1.0, "ms": 1e3, "µs": 1e6, "us": 1e6}
_COLUMN_KEYS = {"channeltitle=": "names", "signals=": "names", "range=": "units", "unitname=": "units"}
"""LabChart and pCLAMP describe their columns in rows that begin with a key, such as "ChannelTitle="."""
_UNIT = re.compile(
    r"""
    (?<![a-z]) units? ["']? [ \t]* [:=,;\t] [ \t,;"']*  # "Units = ", or the word in a cell of its own
    (?P<unit> \d+,\d+ [ ]? \w+ | [^\t\n,;"']+ )  # "0,1 uV" with its decimal comma, or else the rest of the cell
    """,
    re.IGNORECASE | re.VERBOSE,
)
_NAME_LIST = re.compile(
    r"""
    (?: ^ | [,;\t] ) [#%/ "]*  # the start of a line or a cell, which may be a comment
    (?: labels | channels | columns | (?: channel | column ) [ _] names ) [ ]? [:=]
    (?P<names> [^:=\n]+ )  # "F3 F4". If the line has another statement, this ends with that statement's name.
    (?P<next_statement> [:=]? )
    """,
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_LAST_CELL = re.compile(r"[,;\t][^,;\t]*$")
_LISTED_NAME = re.compile(r"""[^\s,;"'\[\]]+""")
"""One name in such a list, without the quotes and brackets around it."""
_NUMBERED_NAME = re.compile(r"^\W*channel (?P<number>\d{1,4}) ?: *(?P<name>\S+)", re.IGNORECASE | re.MULTILINE)
"""A line such as "Channel 1: P7", which may be a comment."""


def stated_rate(header: str) -> float | None:
    """The sampling rate in Hz, if the header states one."""
    match = _RATE.search(header) or _RATE_IN_NAME.search(header)
    if not match:
        return _rate_from_interval(header)
    rate = float(match["number"].replace(",", "."))
    return 1000 * rate if match["kilo"] else rate


def states_a_setting(line: str) -> bool:
    """Whether the line states something, and so is no row of names."""
    return "=" in line or bool(_RATE.search(line) or stated_unit(line))


def stated_unit(header: str) -> str:
    """The voltage in a statement such as "Units = uV", or an empty text."""
    units = (match["unit"].strip().replace(",", ".") for match in _UNIT.finditer(header))
    return next((unit for unit in units if "v" in unit.lower() and microvolts_per(unit)), "")


def stated_columns(header: str, width: int) -> tuple[list[str], list[str]] | None:
    """The names and kinds of all ``width`` columns, if a statement lists them. A kind may be empty."""
    for line in header.splitlines():
        names, kinds = _columns_in_json(line)
        if len(names) == width:
            return names, kinds
    for match in _NAME_LIST.finditer(header):
        listed = _LAST_CELL.sub("", match["names"]) if match["next_statement"] else match["names"]
        names = _LISTED_NAME.findall(listed)
        if width > 1 and len(names) in (width, width + 1):  # The last column may be empty.
            return names, [""] * len(names)
    return None


def numbered_names(header: str) -> dict[str, str]:
    """The names in statements such as "Channel 1: P7", by the names that those channels would otherwise have."""
    return {numbered_name(int(number) - 1): name for number, name in _NUMBERED_NAME.findall(header)}


def keyed_row(cells: Sequence[str]) -> tuple[str, list[str]]:
    """Whether a row gives the "names" or the "units" of the columns, and those. Any other row gives nothing.

    The key stands in the column of the time, whose value is "=".
    """
    keys = [_COLUMN_KEYS.get(cell.lower().replace(" ", "")) for cell in cells]
    key = next(filter(None, keys), "")
    values = ["=" if is_key else cell.strip() for is_key, cell in zip(keys, cells, strict=True)] if key else []
    return key, [value.rpartition(" ")[2] for value in values] if key == "units" else values  # A range is "2.000 mV".


def listed_channels(rows: Sequence[Sequence[str]]) -> list[tuple[str, list[str]]]:
    """As keyed rows, the name and the unit of each channel that AcqKnowledge lists below a line like "2 channels"."""
    lines = [" ".join(cells) for cells in rows]
    for index, line in enumerate(lines):
        if index and _SAMPLE_TIME.match(lines[index - 1]) and (match := re.fullmatch(r"(\d+) channels?", line)):
            listed = lines[index + 1 :][: 2 * int(match[1])]
            return [("names", ["=", *listed[::2]]), ("units", ["=", *listed[1::2]])]
    return []


def _rate_from_interval(header: str) -> float | None:
    match = _INTERVAL.search(header) or _SAMPLE_TIME.search(header)
    unit = match and (match["stated"] or match["unit"])
    interval = float(match["number"].replace(",", ".")) if match else 0.0
    return round(_INTERVALS_A_SECOND[unit.lower().replace("μ", "µ")] / interval, 6) if unit and interval else None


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
