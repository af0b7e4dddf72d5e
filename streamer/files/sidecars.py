"""Reading the BIDS files beside a recording, and what they say about its channels and its sampling rate."""

import csv
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from entrowatch.streamer.channels import Channel, find_channel, tidy_name
from entrowatch.streamer.electrodes import electrodes_of
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording, RedescribedRecording
from entrowatch.streamer.kinds import EEG_KINDS, kind_of_type
from entrowatch.streamer.markers import merge_markers
from entrowatch.streamer.text import list_names, read_text
from entrowatch.streamer.units import is_other_quantity, microvolts_per

_MODALITIES = ("eeg", "ieeg")
_MOST_FOLDERS_UP = 3
"""A recording lies at most this far below the top of its tree, in ``sub-01/ses-01/eeg``."""
_KINDS_BY_TYPE = {"ref": "reference", "sysclock": "clock", "": None, "n/a": None}
_PLAIN_KINDS = ("ecg", "eog", "emg", "trigger", "counter", "dummy", "reference")
"""Converters give the type EEG to every channel by default, so it does not outrank a name as plain as EKG1."""


def sidecars_of(path: Path) -> list[Path]:
    return [file for file in (_find_sidecar(path, "channels.tsv"), _find_description(path)) if file]


def sidecar_rate(path: Path) -> float | None:
    """The sampling rate in Hz that the recording's ``_eeg.json`` or ``_ieeg.json`` states, if any."""
    file = _find_description(path)
    try:
        rate = float(json.loads(read_text(file))["SamplingFrequency"]) if file else math.nan
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        return None
    return rate if 0 < rate < math.inf else None


def with_sidecars(recording: Recording, path: Path, check_rate: bool) -> Recording:
    """The recording with the types, units and bad channels that its ``_channels.tsv`` states.

    A unit or a rate in the recording's own header belongs to its numbers. It stays, with a warning if the two differ.
    """
    rate = recording.info.sampling_frequency
    stated_rate = sidecar_rate(path) if check_rate else None
    if stated_rate and not math.isclose(stated_rate, rate, rel_tol=1e-3):
        warning = f"Its JSON file states {stated_rate:g} Hz and its header {rate:g} Hz, which is used (see --rate)"
        recording.warnings = [*recording.warnings, warning]
    file = _find_sidecar(path, "channels.tsv")
    if file is None:
        return recording
    before = recording.info.channels
    channels, warnings = _described_by(file, before)
    described = RedescribedRecording(recording, channels)
    described.warnings = [*recording.warnings, *warnings]
    if any(old.kind != new.kind == "trigger" for old, new in zip(before, channels, strict=True)):
        described.markers = merge_markers([described.trigger_markers(), recording.markers], rate)
    return described


def read_rows(path: Path, required: Sequence[str], one_of: Sequence[str] = ()) -> Iterator[tuple[int, dict[str, str]]]:
    """The line number of each row, and its cells by the lower-case names of their columns.

    The table must have all the ``required`` columns, and at least one of ``one_of``. A spreadsheet may have saved it:
    titles above the header, comments and empty rows are passed over.
    """
    lines = read_text(path).split("\n")
    is_header = (set(re.findall(r"\w+", line.lower())).issuperset(required) for line in lines)
    header = next((index for index, found in enumerate(is_header) if found), None)
    if header is None:
        raise InputError(f"{path} has no header with {', '.join((*required, *one_of[:1]))}")
    delimiter = next((mark for mark in "\t;,|" if mark in lines[header]), " ")
    table = csv.reader(lines[header:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        names = [name.strip().lower() for name in next(table)]
        needed = [*required, *([name for name in one_of if name.lower() in names] or one_of)[:1]]
        for name in needed:
            if names.count(name.lower()) != 1:
                raise csv.Error(f"the header needs one column {name}")
        for cells in table:
            row = dict(zip(names, map(str.strip, cells), strict=False))
            is_comment = len(cells) == 1 and cells[0].startswith("#")
            if is_comment or not any(row.values()):
                continue
            if any(name.lower() not in row for name in needed) or any(cell.strip() for cell in cells[len(names) :]):
                raise csv.Error(f"{len(cells)} cells, where the header has {len(names)}")
            yield header + table.line_num, row
    except csv.Error as error:
        raise InputError(f"{path}, line {header + table.line_num}: {error}") from None


def _find_description(path: Path) -> Path | None:
    return _find_sidecar(path, f"{path.stem.rpartition('_')[2]}.json")


def _find_sidecar(path: Path, ending: str) -> Path | None:
    """The nearest file with this ending whose name fits the recording's. In BIDS, one file may serve many."""
    stem, _, modality = path.stem.rpartition("_")
    if modality not in _MODALITIES:
        stem = path.stem
    own = path.with_name(f"{stem}_{ending}")
    if modality not in _MODALITIES or not stem.startswith("sub-"):
        return own if own.is_file() else None
    entities = set(stem.split("_"))
    for folder in path.absolute().parents[: _MOST_FOLDERS_UP + 1]:
        files = (file for file in folder.glob(f"*{ending}") if file.name.rpartition("_")[2] == ending)
        fitting = [file for file in files if entities.issuperset(file.name.split("_")[:-1])]
        if fitting:
            return max(fitting, key=lambda file: file.name.count("_"))
        if folder.name not in _MODALITIES and not folder.name.startswith(("sub-", "ses-")):
            break
    return None


def _described_by(file: Path, channels: Sequence[Channel]) -> tuple[list[Channel], list[str]]:
    """The channels as the file describes them, and warnings."""
    try:
        rows = [row for _, row in read_rows(file, ("name",))]
    except InputError as error:
        raise InputError(f"{error}; correct that file, or move it away from the recording") from None
    if len(rows) == len(channels) and not any(channel.label for channel in channels):
        names = [tidy_name(row["name"]) for row in rows]
        if all(names) and len({name.lower() for name in names}) == len(names):
            channels = [replace(channel, name=name) for channel, name in zip(channels, names, strict=True)]
    names = [channel.name for channel in channels]
    labels = [channel.label for channel in channels]
    described = list(channels)
    absent = []
    other_units = []
    for row in rows:
        index = find_channel(row["name"], names, labels, other_spellings=False)
        if index is None:
            absent.append(row["name"])
            continue
        channel = channels[index]
        unit = row.get("units", "")
        kind = _stated_kind(channel, row)
        scale = microvolts_per(unit)
        described[index] = replace(channel, kind=kind, unit=unit if scale and not channel.scale else channel.unit)
        # MNE gives volts, whatever the unit in the file was.
        if kind in EEG_KINDS and scale and channel.scale not in (None, scale) and channel.unit != "V":
            other_units.append(channel.name)
    warnings = []
    if absent:
        warnings.append(f"{file.name} lists channels that were not read: {list_names(absent, 8)}")
    if other_units:
        warnings.append(
            f"{file.name} and the header give different units for {list_names(other_units, 8)}; the header's are used"
            " (see --unit)"
        )
    return described, warnings


def _stated_kind(channel: Channel, row: dict[str, str]) -> str:
    if row.get("status", "").lower() == "bad":
        return "bad"
    declared = row.get("type", "").lower()
    kind = _KINDS_BY_TYPE.get(declared, kind_of_type(declared) or "aux")
    if kind is None or (kind in EEG_KINDS and channel.kind in _PLAIN_KINDS):
        return channel.kind
    if kind in EEG_KINDS and is_other_quantity(row.get("units", "")):
        return "aux"
    return "eeg" if kind == "depth" and not electrodes_of(channel.name) else kind
