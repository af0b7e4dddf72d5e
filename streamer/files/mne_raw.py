"""BrainVision, EEGLAB, FIF and every other format that MNE reads, and its Raw objects."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from entrowatch.streamer import limits
from entrowatch.streamer.channel_detection import detect_reference
from entrowatch.streamer.channels import Channel, describe_channels
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import GaplessRecording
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


class MneRecording(GaplessRecording):
    """An ``mne.io.Raw``, loaded or not. Its annotations and trigger channels become markers."""

    def __init__(self, raw: Any, rate: float | None = None, name: str = "raw") -> None:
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
        self.duration = int(raw.n_times) / rate
        if left_out := sorted(set(types) - set(_KINDS)):
            self.warnings = [f"Channels of type {', '.join(left_out)} are left out"]
        if raw.info["meas_date"]:
            self.started = raw.info["meas_date"].replace(tzinfo=None)
        if raw.n_times:  # Reading the end also makes a truncated file fail here, rather than hours into a run.
            self.info = detect_reference(self.info, self.read_both_ends(int(raw.n_times)))
        annotations = self._annotation_markers(time_scale=declared_rate / rate)
        self.markers = merge_markers([self.trigger_markers(), annotations], rate)

    def read(self, start: int, stop: int) -> Floats:
        """Rows ``start`` up to ``stop`` as (samples, channels). Voltages are in volts, as MNE gives them."""
        with _as_input_error(self._name):
            return np.ascontiguousarray(self._raw.get_data(self._picks, start, stop, verbose="error").T)

    def _describe_channels(self, types: Sequence[str]) -> tuple[Channel, ...]:
        entries = [self._raw.info["chs"][index] for index in self._picks]
        kinds = [_KINDS[types[index]] for index in self._picks]
        units = [
            "V" if entry["unit"] == _FIFF_UNIT_VOLT and kind != "trigger" else ""
            for entry, kind in zip(entries, kinds, strict=True)
        ]
        return describe_channels([entry["ch_name"] for entry in entries], units, kinds)

    def _annotation_markers(self, time_scale: float) -> list[Marker]:
        annotations = self._raw.annotations
        onsets = (annotations.onset - self._raw.first_time) * time_scale
        durations = np.nan_to_num(annotations.duration) * time_scale
        return [
            Marker(float(onset), str(text), float(duration))
            for onset, text, duration in zip(onsets, annotations.description, durations, strict=True)
        ]


def open_with_mne(path: Path, rate: float | None = None) -> MneRecording:
    """Open a file through MNE, which is an optional dependency. ``rate``, in Hz, overrides its own."""
    try:
        import mne
    except ImportError as error:
        raise InputError(
            f"{path} is not EDF, BDF, XDF or a table. For other formats install MNE: pip install 'entrowatch[mne]'"
        ) from error
    with _as_input_error(str(path)):
        raw = mne.io.read_raw(path, verbose="error")
    return MneRecording(raw, rate, path.stem)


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
