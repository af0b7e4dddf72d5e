"""Recordings on disk, behind one interface."""

from pathlib import Path

from streamer.errors import InputError
from streamer.files.recording import Recording


def open_recording(path: Path, rate: float | None = None) -> Recording:
    """Open a recording. ``rate`` is the sampling frequency of a file that does not state it."""
    from streamer.files.edf import EdfRecording

    if not path.is_file():
        raise InputError(f"{path}: no such file")
    return EdfRecording(path)
