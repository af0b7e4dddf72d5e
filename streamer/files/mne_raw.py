"""BrainVision, EEGLAB, FIF and every other format that MNE reads, and its Raw objects."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from entrowatch.streamer import limits
from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import GaplessRecording
from entrowatch.streamer.items import Floats, Marker, StreamInfo

_VOLT = 107
"""FIFF's code for the unit."""
_KINDS = dict.fromkeys(("eeg", "seeg", "ecog", "dbs"), "eeg") | {"stim": "trigger"}
_KINDS |= {kind: kind for kind in ("ecg", "eog", "emg")} | {"misc": "aux"}


class MneRecording(GaplessRecording):
    """An ``mne.io.Raw``, loaded or not. Its annotations and trigger channels become markers."""

    def __init__(self, raw: Any, rate: float | None = None, name: str = "raw") -> None:
        self._raw, self._name = raw, name
        declared, types = float(raw.info["sfreq"]), raw.get_channel_types()
        rate = rate or declared
        limits.require_rate(rate, name)
        # MEG and the like are neither EEG nor auxiliary inputs that could be EEG.
        self._picks = [index for index, kind in enumerate(types) if kind in _KINDS]
        if not self._picks:
            raise InputError(f"{name} holds no EEG, only {', '.join(sorted(set(types)))}")
        limits.require_channel_count(len(self._picks), name)
        kept = [(raw.info["chs"][index], _KINDS[types[index]]) for index in self._picks]
        units = ["V" if channel["unit"] == _VOLT and kind != "trigger" else "" for channel, kind in kept]
        channels = describe_channels([channel["ch_name"] for channel, _ in kept], units, [kind for _, kind in kept])
        self.info, self.duration = StreamInfo(name, rate, channels), int(raw.n_times) / rate
        if others := sorted(set(types) - set(_KINDS)):
            self.warnings = [f"Channels of type {', '.join(others)} are left out"]
        self.started = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None)
        notes, stretch = raw.annotations, declared / rate
        markers = [
            Marker(float(onset - raw.first_time) * stretch, str(text), float(np.nan_to_num(length)) * stretch)
            for onset, text, length in zip(notes.onset, notes.description, notes.duration, strict=True)
        ]
        self.markers = sorted(markers + self.trigger_markers(), key=lambda marker: marker.time)

    def read(self, start: int, stop: int) -> Floats:
        with _as_input_error(self._name):
            return np.ascontiguousarray(self._raw.get_data(self._picks, start, stop, verbose="error").T)


def open_with_mne(path: Path, rate: float | None = None) -> MneRecording:
    try:
        import mne
    except ImportError as error:
        raise InputError(
            f"{path} is not EDF, BDF, XDF or a table. For other formats install MNE: pip install 'entrowatch[mne]'"
        ) from error
    with _as_input_error(str(path)):
        raw = mne.io.read_raw(path, verbose="error")
    recording = MneRecording(raw, rate, path.stem)
    if recording.duration:
        rows = int(raw.n_times)
        recording.read(rows - 1, rows)  # a cut file fails here rather than hours into a run
    return recording


@contextmanager
def _as_input_error(name: str) -> Iterator[None]:
    """MNE's readers raise exceptions of every type on a file that they cannot use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        reason = " ".join(str(error).split())[:300] or type(error).__name__
        if "number of trials" in reason:
            raise InputError(f"{name} holds epochs, not a continuous recording") from error
        raise InputError(f"{name} cannot be read by MNE: {reason}") from error
