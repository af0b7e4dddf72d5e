"""The formats that MNE reads: how each is recognised, which reader takes it, and what that reader leaves undone."""

import math
import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from entrowatch.streamer.files.breaks import Break, breaks_by_clock
from entrowatch.streamer.text import decode, read_text
from entrowatch.streamer.units import microvolts_per

NO_RECORDING = "it holds no recording in a known format"
"""What a reader says of a file that turns out to be something else."""
_CNT_HEADER_BYTES = 900
_CNT_CHANNEL_BYTES = 75
_CNT_EXAMINED_ROWS = 10_000
_CNT_RESUMED = 14
"""The flag of the event at which Neuroscan's saving was stopped and went on."""
_PERSYST_DRIFT_SECONDS = 1.0
"""Persyst notes the time of day now and then. A smaller difference from the samples' time is no pause."""


@dataclass
class Opened:
    """An ``mne.io.Raw``, with the breaks whose lengths only its file tells, and what was assumed in reading it."""

    raw: Any
    breaks: list[Break] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Format:
    name: str
    suffixes: tuple[str, ...]
    read: Callable[[Path], Opened]
    start: bytes = b""
    """A pattern for the first bytes of the file, where other formats use the same suffix."""
    is_isolated: bool = False
    """Whether its reader is a package that can end the process, or that prints or sets up logging by itself."""


def find_format(path: Path, start: bytes) -> Format | None:
    """The format of a file that begins with ``start``, or of a folder."""
    name = path.name.lower()
    return next((each for each in FORMATS if name.endswith(each.suffixes) and re.match(each.start, start)), None)


def _read(reader: str, path: Path, **options: object) -> Any:
    import mne

    return getattr(mne.io, f"read_raw_{reader}")(path, **options)


def _plain(reader: str, **options: object) -> Callable[[Path], Opened]:
    return lambda path: Opened(_read(reader, path, **options))


def _clock(digits: str, layout: str) -> float:
    """A time as seconds since 1970, or NaN if it is none."""
    try:
        return datetime.strptime(digits, layout).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return math.nan


def _read_brainvision(path: Path) -> Opened:
    """Each marker ``New Segment`` may give the time of day at which the recording went on."""
    raw = _read("brainvision", path)
    named = [path.parent / name.strip() for name in re.findall(r"(?m)^MarkerFile=(.+)", read_text(path))]
    file = next(filter(Path.is_file, [*named, path.with_suffix(".vmrk")]), None)
    parts = re.findall(r"(?m)^Mk\d+=New Segment,[^,]*,(\d+),.*,(\d{20})", read_text(file) if file else "")
    readings = [((int(row) - 1) / raw.info["sfreq"], _clock(date, "%Y%m%d%H%M%S%f")) for row, date in parts]
    return Opened(raw, breaks_by_clock(readings))


def _read_eeglab(path: Path) -> Opened:
    """A boundary lasts as long as what was cut out. MNE's Raw shortens it to fit the samples that are left."""
    import mne

    raw = _read("eeglab", path)
    events = mne.read_annotations(path) if "boundary" in raw.annotations.description else []
    boundaries = [event for event in events if event["description"] == "boundary"]
    return Opened(raw, [Break(event["onset"], skipped=event["duration"]) for event in boundaries])


def _read_persyst(path: Path) -> Opened:
    raw = _read("persyst", path)
    section = read_text(path).lower().partition("[sampletimes]")[2].partition("[")[0]
    readings = [(int(row) / raw.info["sfreq"], float(clock)) for row, clock in re.findall(r"(\d+)=([\d.]+)", section)]
    return Opened(raw, [each for each in breaks_by_clock(readings) if abs(each.skipped) > _PERSYST_DRIFT_SECONDS])


def _read_nihon(path: Path) -> Opened:
    """Each block of samples states its start and its length. MNE takes any name with a Z or an X for no EEG."""
    raw = _read("nihon", path)
    types = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    raw.set_channel_types({name: "eeg" for name, mne_type in types if mne_type != "stim"})
    data = np.memmap(path, "u1", "r").data
    (control,) = struct.unpack_from("<I", data, 146)
    readings = []
    time = 0.0
    for block in range(data[control + 17]):
        (address,) = struct.unpack_from("<I", data, control + 18 + 20 * block)
        date, _, tenths = struct.unpack_from("<6sHI", data, address + 20)
        readings.append((time, _clock(date.hex(), "%y%m%d%H%M%S")))  # Each byte is two decimal digits.
        time += tenths / 10
    return Opened(raw, breaks_by_clock(readings))


def _read_blackrock(path: Path) -> Opened:
    """MNE fills each pause with zeros, but its annotation begins one sample late."""
    raw = _read("nsx", path)
    raw.annotations.onset -= 1 / raw.info["sfreq"]
    raw.annotations.duration += 1 / raw.info["sfreq"]
    return Opened(raw)


def _read_neuroscan(path: Path) -> Opened:
    """The header does not say whether a sample has 16 or 32 bits, and its number of samples may not tell either."""
    data = np.memmap(path, "u1", "r")
    header = data[:_CNT_HEADER_BYTES].tobytes().ljust(_CNT_HEADER_BYTES, b"\0")
    channels, events, block_bytes = struct.unpack_from("<H514xI4xi", header, 370)
    start = _CNT_HEADER_BYTES + _CNT_CHANNEL_BYTES * channels
    if not channels or start >= len(data):
        raise ValueError(NO_RECORDING)
    preload = block_bytes > 1  # If the samples lie in blocks, MNE can read the file only as a whole.
    try:
        opened = Opened(_read("cnt", path, preload=preload))
    except RuntimeError:
        rows = min((len(data) - start) // (8 * channels), _CNT_EXAMINED_ROWS)
        words = data[start : start + 4 * channels * rows].view("<i2").reshape(rows, channels, 2)
        # The upper half of a 32-bit sample changes far less than the lower. Neighbouring 16-bit channels are alike.
        lower, upper = np.median(np.abs(np.diff(words.astype(float), axis=0)).mean(axis=0), axis=0)
        bits = 32 if upper < lower / 20 else 16
        recount = True if len(data) < 2e9 else None  # In a larger file, the header cannot point to the end.
        raw = _read("cnt", path, preload=preload, data_format=f"int{bits}", recompute_n_samples=recount)
        opened = Opened(
            raw, warnings=[f"The header does not tell the size of a sample; the values suggest {bits} bits"]
        )
    if start < events <= len(data) - 9 and data[events] in (1, 2):
        table_type, size = struct.unpack_from("<BI", data.data, events)
        entries = struct.iter_unpack("<3xBI" if table_type == 1 else "<3xBI11x", data[events + 9 :][:size].data)
        row_bytes = channels * round((events - start) / (channels * opened.raw.n_times))
        resumed = [(offset - start) // row_bytes for flags, offset in entries if flags >> 4 == _CNT_RESUMED]
        opened.breaks = [Break(row / opened.raw.info["sfreq"]) for row in resumed]
        if resumed:  # MNE takes these events for stimuli without a code.
            opened.raw.annotations.delete(opened.raw.annotations.description == "0")
    return opened


def _read_bci2000(path: Path) -> Opened:
    """MNE leaves out the names, offsets and gains of the channels, and calls their counts volts."""
    raw = _read("bci2k", path, preload=True)
    with path.open("rb") as file:
        size = int(re.findall(rb"HeaderLen=\s*(\d+)", file.readline())[0])
        header = decode(file.read(size - file.tell()))

    def listed(parameter: str) -> list[str]:
        """A list's values follow their number, or their labels in braces."""
        match = re.search(rf" {parameter}= +(?:(\d+)|\{{(.*?)\}}) (.*)", header)
        return match[3].split()[: int(match[1] or len(match[2].split()))] if match else []

    names = raw.ch_names[: raw.get_channel_types().count("eeg")]
    offsets = dict(zip(names, map(float, listed("SourceChOffset")), strict=False))
    gains = dict(zip(names, listed("SourceChGain"), strict=False))
    for name, entry in zip(names, raw.info["chs"], strict=False):
        gain = gains.get(name, "")
        microvolts = gain and (microvolts_per(f"{gain}uV") or microvolts_per(gain))
        if microvolts:
            raw[name] = (raw[name][0] - offsets.get(name, 0)) * microvolts * 1e-6
        else:
            entry["unit"] = _unknown_unit()
    stated = {old: unquote(new) for old, new in zip(names, listed("ChannelNames"), strict=False) if new != "%"}
    return Opened(raw.rename_channels(stated, allow_duplicates=True))


def _read_fieldtrip(path: Path) -> Opened:
    """The structure may have any name. It states no unit, although MNE calls its values volts."""
    from scipy.io import whosmat

    try:
        names = [name for name, _, kind in whosmat(path) if kind == "struct"]
    except NotImplementedError:  # scipy cannot list a file of version 7.3.
        names = None
    if names != []:
        from pymatreader import read_mat

        variables = read_mat(path, variable_names=names).items()
        names = [name for name, value in variables if isinstance(value, dict) and {"trial", "label"} <= value.keys()]
    if not names:
        raise ValueError(NO_RECORDING)
    raw = _read("fieldtrip", path, info=None, data_name=names[0])
    for entry in raw.info["chs"]:
        entry["unit"] = _unknown_unit()
    return Opened(raw)


def _unknown_unit() -> Any:
    from mne.io.constants import FIFF

    return FIFF.FIFF_UNIT_NONE


def _read_artemis(path: Path) -> Opened:
    if not path.with_suffix(".txt").is_file():
        raise ValueError(NO_RECORDING)
    return Opened(_read("artemis123", path))


FORMATS = (
    Format("BrainVision", (".vhdr", ".ahdr"), _read_brainvision),
    Format("EEGLAB", (".set",), _read_eeglab),
    Format("FIF", (".fif", ".fif.gz"), _plain("fif", allow_maxshield="yes")),
    Format("ANT", (".cnt",), _plain("ant"), b"RIFF|RF64", is_isolated=True),
    Format("Neuroscan", (".cnt",), _read_neuroscan),
    Format("BCI2000", (".dat",), _read_bci2000, rb"\s*(BCI2000V|HeaderLen)="),
    Format("Blackrock", tuple(f".ns{number}" for number in range(1, 7)), _read_blackrock),
    Format("Curry", (".cdt", ".dap"), _plain("curry"), is_isolated=True),
    Format("EGI", (".mff",), _plain("egi", exclude=[]), is_isolated=True),
    Format("EGI", (".raw", ".egi"), _plain("egi", exclude=[]), rb"\0\0\0[\2-\7]"),
    Format("eXimia", (".nxe",), _plain("eximia")),
    Format("FieldTrip", (".mat",), _read_fieldtrip, b"MATLAB", is_isolated=True),
    Format("GDF", (".gdf",), _plain("gdf")),
    Format("MEF3", (".mefd",), _plain("mef"), is_isolated=True),
    Format("Neuroelectrics", (".nedf",), _plain("nedf")),
    Format("Nicolet", (".head",), lambda path: Opened(_read("nicolet", path.with_suffix(".data"), ch_type="eeg"))),
    Format("Nihon Kohden", (".eeg",), _read_nihon, b"EEG-|QI-|DAE-"),
    Format("Persyst", (".lay",), _read_persyst),
    Format("CTF", (".ds",), _plain("ctf")),
    Format("KIT", (".sqd", ".con"), _plain("kit")),
    Format("Artemis", (".bin",), _read_artemis),
)
"""The first that fits a file counts."""
