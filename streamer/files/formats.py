"""Recordings on disk, behind one interface."""

from pathlib import Path

from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording

_TABLES = (".csv", ".tsv", ".txt", ".tab", ".asc", "")
_HEADER_OF = {".eeg": (".vhdr", ".ahdr"), ".vmrk": (".vhdr",), ".amrk": (".ahdr",), ".fdt": (".set",)}
"""Parts of a recording that are opened through another file of the same name."""


def open_recording(path: Path, rate: float | None = None) -> Recording:
    """Open a file, a run's folder, or ``FILE.xdf#STREAM``. ``rate`` overrides the sampling frequency."""
    if rate is not None:
        limits.require_rate(rate, str(path))
    try:
        recording = _open(*_locate(path), rate)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    if not 0 < recording.duration <= limits.SECONDS:
        raise InputError(f"{path} lasts {recording.duration:.6g} s; the limits are one sample to {limits.SECONDS} s")
    return recording


def _locate(path: Path) -> tuple[Path, str | None]:
    if path.is_dir():
        if not (path / "raw.xdf").is_file():
            raise InputError(f"{path} is a folder without a raw.xdf; only a live run keeps its samples")
        return path / "raw.xdf", None
    if path.is_file():
        headers = (path.with_suffix(suffix) for suffix in _HEADER_OF.get(path.suffix.lower(), ()))
        return next(filter(Path.is_file, headers), path), None
    name, mark, stream = path.name.partition(".xdf#")
    if mark and (file := path.with_name(f"{name}.xdf")).is_file():
        return file, stream
    raise InputError(f"{path}: not a regular file" if path.exists() else f"{path}: no such file")


def _open(path: Path, stream: str | None, rate: float | None) -> Recording:
    """The content decides where it can, and the name otherwise."""
    from entrowatch.streamer.files import mne_raw
    from entrowatch.streamer.files.edf import reader as edf
    from entrowatch.streamer.files.table import reader as table
    from entrowatch.streamer.files.xdf import chunks as xdf_chunks
    from entrowatch.streamer.files.xdf import reader as xdf

    with path.open("rb") as file:
        start = file.read(256)
    suffix = path.suffix.lower()
    if not start:
        raise InputError(f"{path} is empty")
    if start.startswith(xdf_chunks.MAGIC):
        return xdf.open_xdf(path, rate, stream)
    if start.startswith(b"\x1f\x8b") and not path.name.lower().endswith(".fif.gz"):
        raise InputError(f"{path} is compressed; unpack it first")
    marks = (b"0", b"\xff") if suffix in (".edf", ".bdf") else (b"0       ", b"\xffBIOSEMI")
    if start.startswith(marks) and not (suffix in _TABLES and b"\n" in start):
        return edf.EdfRecording(path, rate)
    if suffix in (".edf", ".bdf", ".xdf"):
        raise InputError(f"{path} is no {suffix[1:].upper()} file: it does not begin like one")
    if suffix in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path} is a spreadsheet; save it as CSV")
    if suffix in _TABLES or (suffix == ".dat" and b"\0" not in start):
        return table.TableRecording(path, rate)
    return mne_raw.open_with_mne(path, rate)
