"""What vendors' programs leave unsaid in their tables. To support another program, add an entry to ``VENDORS``."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from entrowatch.streamer.files.table.column import Role, TableColumn
from entrowatch.streamer.kinds import kind_of


@dataclass(frozen=True)
class ColumnRule:
    """What is known of the columns whose whole name matches ``pattern``. A group in it becomes the name."""

    pattern: str
    role: Role | None = None
    kind: str = ""


@dataclass(frozen=True)
class Vendor:
    name: str
    signature: str
    """A pattern that is found in the file's suffix or in the lines above the samples."""
    unit: str = ""
    """The unit of the EEG."""
    rules: tuple[ColumnRule, ...] = ()
    """For each column, the first rule that matches counts."""
    unnamed: Mapping[int, tuple[str, ...]] = field(default_factory=dict)
    """For a table without names: the names of the columns, by their number."""
    timestamp_column: int | None = None
    """Such a table is only this program's if that column holds Unix times."""
    header_suffix: str = ""
    """The suffix of a file beside the table, which holds what would otherwise be lines above the samples."""
    has_ragged_rows: bool = False
    """Whether rows vary in length. Without names, they hold a counter, then the EEG, then auxiliary values."""


def numbered(prefix: str, count: int) -> tuple[str, ...]:
    """Names such as Ch1, Ch2, Ch3."""
    return tuple(f"{prefix}{number}" for number in range(1, count + 1))


VENDORS = (
    Vendor("OpenBCI", r"openbci", "uV", has_ragged_rows=True),
    Vendor("OpenBCI, without its comments", r"\bexg channel", "uV"),
    Vendor("Mind Monitor", r"\braw_tp9\b", "uV", (ColumnRule(r"raw_(.+)"), ColumnRule(r".*", kind="aux"))),
    Vendor("muse-lsl", r"timestamps\W+tp9\W+af7\W+af8\W+tp10", "uV"),
    Vendor(
        "Emotiv",
        r"units:\s*emotiv|\beeg\.counter\b",
        "uV",
        (ColumnRule(r"time_stamp", "signal", "clock"), ColumnRule(r"(?:mot|pm|mc|fe)\..+", kind="aux")),
    ),
    Vendor("Wearable Sensing DSI", r"\badc_sequence\b", rules=(ColumnRule(r"adc_status|time_offset", "empty"),)),
    Vendor(
        "OpenViBE",
        r"\bevent id\W+event date\b",
        rules=(
            ColumnRule("event id", "events"),
            ColumnRule("event date", "event_times"),
            ColumnRule("event duration", "event_durations"),
        ),
    ),
    Vendor(
        "Neuroelectrics",
        r"^\.easy$",
        "nV",
        unnamed={
            channels + len(motion) + 2: (*numbered("Ch", channels), *motion, "Marker", "Timestamp")
            for channels in (8, 20, 32)
            for motion in ((), ("Accel X", "Accel Y", "Accel Z"))
        },
        header_suffix=".info",
    ),
    Vendor(
        "BrainFlow",
        r"",
        "uV",
        unnamed={
            width: ("Counter", *numbered("Ch", channels), *numbered("Aux", width - channels - 3), "Timestamp", "Marker")
            for width, channels in ((15, 4), (24, 8), (32, 16))  # Ganglion, Cyton, and Cyton with Daisy
        },
        timestamp_column=-2,
    ),
)


def find_vendor(suffix: str, header: str, unnamed_columns: Sequence[TableColumn]) -> Vendor | None:
    """The program that wrote a table. ``unnamed_columns`` is empty if the table names its columns."""
    for vendor in VENDORS:
        if not re.search(vendor.signature, f"{suffix}\n{header}", re.IGNORECASE | re.MULTILINE):
            continue
        index = vendor.timestamp_column
        if index is None or (len(unnamed_columns) in vendor.unnamed and unnamed_columns[index].role == "timestamp"):
            return vendor
    return None


def apply_rules(vendor: Vendor, columns: Sequence[TableColumn]) -> None:
    """Give the columns the roles, names, kinds and units that their program implies."""
    for column in columns:
        for rule in vendor.rules:
            if match := re.fullmatch(rule.pattern, column.label, re.IGNORECASE):
                column.label = match[match.lastindex or 0]
                column.role = rule.role or column.role
                column.kind = rule.kind
                break
    give_unit(columns, vendor.unit)


def give_unit(columns: Sequence[TableColumn], unit: str) -> None:
    for column in columns:
        if column.role == "signal" and not (column.unit or column.kind or kind_of(column.label)):
            column.unit = unit
