"""BrainVision, EEGLAB, FIF and every other format that MNE reads, and its Raw objects."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from entrowatch.streamer import limits
from entrowatch.streamer.channel_detection import detect_reference
from entrowatch.streamer.channels import Channel, describe_channels
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.breaks import Break, BreakableRecording, split_off_breaks
from entrowatch.streamer.files.isolated import IsolatedProcess
from entrowatch.streamer.files.mne_formats import FORMATS, NO_RECORDING, Format, Opened
from entrowatch.streamer.files.recording import Segment
from entrowatch.streamer.items import Floats, Marker, StreamInfo
from entrowatch.streamer.markers import merge_markers

_FIFF_UNIT_VOLT = 107
_KINDS = {
    **dict.fromkeys(("seeg", "ecog", "dbs"), "depth"),
    **{kind: kind for kind in ("eeg", "ecg", "eog", "emg")},
    "stim": "trigger",
    "misc": "aux",
}
"""The kind of channel for each of MNE's types. Other types, such as MEG, cannot be EEG and are left out."""
_NEDF_RECORD_ROWS = 5
"""MNE cannot read a piece of a Neuroelectrics file that begins inside a record."""
_MISSING_PACKAGE = re.compile(r"the module (\w+)|(?:No module named '|import of )(\w+)")
_EPOCHS = re.compile("number of trials|not seem to be raw data|Only continuous files|holds epochs")


class MneRecording(BreakableRecording):
    """An ``mne.io.Raw``, loaded or not. Its annotations and trigger channels become markers and gaps.

    ``breaks`` are those that only its file tells of. Without them, every sample keeps the time that it has in ``raw``.
    """

    def __init__(self, raw: Any, rate: float | None = None, name: str = "raw", breaks: Sequence[Break] = ()) -> None:
        self._raw = raw
        self._name = name
        declared_rate = float(raw.info["sfreq"])
        rate = rate or declared_rate
        limits.require_rate(rate, name)
        types = raw.get_channel_types()
        self._picks = [index for index, mne_type in enumerate(types) if mne_type in _KINDS]
        if not self._picks:
            raise InputError(f"{name} holds no EEG, only {', '.join(sorted(set(types)))}")
        limits.require_channel_count(len(self._picks), name)
        self.info = StreamInfo(name, rate, self._describe_channels(types))
        self.marked_bad = tuple(raw.info["bads"])
        if left_out := sorted(set(types) - set(_KINDS)):
            self.warnings = [f"Channels of type {', '.join(left_out)} are left out"]
        if raw.info["meas_date"]:
            self.started = raw.info["meas_date"].replace(tzinfo=None)
        if raw.n_times:  # Reading the end also makes a truncated file fail here, rather than hours into a run.
            self.info = detect_reference(self.info, self.read_both_ends(int(raw.n_times)))
        self._segments = [Segment(self.info, 0.0, 0, int(raw.n_times))]
        time_scale = declared_rate / rate
        self.markers, annotated = split_off_breaks(self._annotation_markers(time_scale))
        self._cut([*annotated, *(each._replace(time=each.time * time_scale) for each in breaks)])
        self.markers = merge_markers([self.trigger_markers(), self.markers], rate)

    def read(self, start: int, stop: int) -> Floats:
        """Rows ``start`` up to ``stop`` as (samples, channels). Voltages are in volts, as MNE gives them."""
        with _as_input_error(self._name):
            return np.ascontiguousarray(self._samples(start, stop).T)

    def _samples(self, start: int, stop: int) -> Any:
        lead = start % _NEDF_RECORD_ROWS if type(self._raw).__name__ == "RawNedf" else 0
        return self._raw.get_data(self._picks, start - lead, stop, verbose="error")[:, lead:]

    def _describe_channels(self, types: Sequence[str]) -> tuple[Channel, ...]:
        entries = [self._raw.info["chs"][index] for index in self._picks]
        kinds = [_KINDS[types[index]] for index in self._picks]
        units = [
            "V" if entry["unit"] == _FIFF_UNIT_VOLT and kind != "trigger" else ""
            for entry, kind in zip(entries, kinds, strict=True)
        ]
        channels = describe_channels([entry["ch_name"] for entry in entries], units, kinds)
        # For EGI, MNE gives each event as an annotation, and again in a channel of that name.
        events = set(self._raw.annotations.description)
        return tuple(replace(c, kind="aux") if c.kind == "trigger" and c.label in events else c for c in channels)

    def _annotation_markers(self, time_scale: float) -> list[Marker]:
        annotations = self._raw.annotations
        onsets = (annotations.onset - self._raw.first_time) * time_scale
        durations = np.nan_to_num(annotations.duration) * time_scale
        return [
            Marker(float(onset), str(text), float(duration))
            for onset, text, duration in zip(onsets, annotations.description, durations, strict=True)
        ]


class _IsolatedRecording(MneRecording):
    """A file whose samples are read in another process."""

    def __init__(self, path: Path, file_format: Format, rate: float | None) -> None:
        self._process = IsolatedProcess()
        self._file = path.absolute(), FORMATS.index(file_format)
        with _as_input_error(str(path)):
            opened = self._process.call(_open_once, *self._file)
        super().__init__(opened.raw, rate, path.stem, opened.breaks)

    def _samples(self, start: int, stop: int) -> Any:
        return self._process.call(_read_piece, *self._file, self._picks, start, stop)


def open_with_mne(path: Path, file_format: Format, rate: float | None = None) -> MneRecording:
    """Open a file through MNE, which is an optional dependency. ``rate``, in Hz, overrides its own."""
    if file_format.is_isolated:
        return _IsolatedRecording(path, file_format, rate)
    with _as_input_error(str(path)), redirect_stdout(io.StringIO()):
        opened = _open(path, file_format)
    recording = MneRecording(opened.raw, rate, path.stem, opened.breaks)
    recording.warnings = [*opened.warnings, *recording.warnings]
    return recording


def unknown_format(name: str) -> InputError:
    """The error for a file that no reader takes."""
    others = ", ".join(dict.fromkeys(each.name for each in FORMATS))
    return InputError(
        f"{name} is in no format that entrowatch reads; export it as EDF from the program that wrote it. The formats"
        f" are EDF, BDF, XDF and text tables, and through MNE: {others}"
    )


def _open(path: Path, file_format: Format) -> Opened:
    import mne

    with mne.use_log_level("error"):
        opened = file_format.read(path)
    if not isinstance(opened.raw, mne.io.BaseRaw):
        raise ValueError("it holds epochs")
    return opened


@lru_cache(maxsize=1)
def _open_once(path: Path, format_index: int) -> Opened:
    return _open(path, FORMATS[format_index])


def _read_piece(path: Path, format_index: int, picks: list[int], start: int, stop: int) -> Any:
    return _open_once(path, format_index).raw.get_data(picks, start, stop)


@contextmanager
def _as_input_error(name: str) -> Iterator[None]:
    """MNE's readers raise exceptions of every type on a file that they cannot use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise _explain(name, " ".join(str(error).split()) or type(error).__name__) from error


def _explain(name: str, reason: str) -> InputError:
    if reason == NO_RECORDING:
        return unknown_format(name)
    if _EPOCHS.search(reason):
        return InputError(f"{name} holds epochs, not a continuous recording")
    missing = _MISSING_PACKAGE.search(reason)
    if missing or "HDF reader" in reason:  # This is how scipy refuses a MATLAB file of version 7.3.
        package = missing[1] or missing[2] if missing else "pymatreader"
        source = package if package == "pymef" else "'entrowatch[mne]'"
        return InputError(f"{name} cannot be read without the package {package}: pip install {source}")
    return InputError(f"{name} cannot be read by MNE: {reason[:300]}")
