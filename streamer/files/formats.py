"""Opening a recording in whichever format it has."""

from pathlib import Path

from entrowatch.streamer import limits
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.edf.header import states_own_size
from entrowatch.streamer.files.fingerprint import (
    RUN_RECORDING,
    header_of,
    header_suffixes,
    is_folder_format,
    split_stream_name,
)
from entrowatch.streamer.files.recording import Recording, with_other_signals_detected
from entrowatch.streamer.files.sidecars import sidecar_rate, with_sidecars

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".asc", ".easy", ".atf", ".mul", "")
_GZIP_MAGIC = b"\x1f\x8b"


def open_recording(path: Path, rate: float | None = None) -> Recording:
    """Open a file, a run's folder, or ``FILE.xdf#STREAM``. ``rate``, in Hz, overrides the sampling frequency."""
    if rate is not None:
        limits.require_rate(rate, str(path))
    try:
        file, stream = _locate(path)
        opened = _open_file(file, stream, rate)
        recording = with_sidecars(opened, file, check_rate=rate is None)
        if not opened.has_stored_kinds:
            recording = with_other_signals_detected(recording)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    if not 0 < recording.duration <= limits.SECONDS:
        raise InputError(f"{path} lasts {recording.duration:.6g} s; the limits are one sample to {limits.SECONDS} s")
    return recording


def _locate(path: Path) -> tuple[Path, str | None]:
    """The file to open, and the XDF stream that ``path`` names, if any."""
    if is_folder_format(path):
        return path, None
    if path.is_dir():
        if not (path / RUN_RECORDING).is_file():
            raise InputError(f"{path} is a folder without a {RUN_RECORDING}; only a live run keeps its samples")
        return path / RUN_RECORDING, None
    file, stream = split_stream_name(path)
    if not file.is_file():
        raise InputError(f"{path}: not a regular file" if path.exists() else f"{path}: no such file")
    return header_of(file) or file, stream


def _open_file(path: Path, stream: str | None, rate: float | None) -> Recording:
    """Choose the reader by the first bytes of the file where they tell, and otherwise by its suffix."""
    from entrowatch.streamer.files.edf.reader import EdfRecording
    from entrowatch.streamer.files.mne_formats import find_format
    from entrowatch.streamer.files.mne_raw import open_with_mne, unknown_format
    from entrowatch.streamer.files.xdf.chunks import MAGIC
    from entrowatch.streamer.files.xdf.reader import open_xdf

    if path.is_dir() and (file_format := find_format(path, b"")):
        return open_with_mne(path, file_format, rate)
    with path.open("rb") as file:
        start = file.read(256)
    suffix = path.suffix.lower()
    if not start:
        raise InputError(f"{path} is empty")
    if start.startswith(MAGIC):
        return open_xdf(path, rate, stream)
    if start.startswith(_GZIP_MAGIC) and not path.name.lower().endswith(".fif.gz"):
        raise InputError(f"{path} is compressed; unpack it first")
    if _is_edf(start, suffix):
        return EdfRecording(path, rate)
    if suffix in (".edf", ".bdf", ".xdf"):
        raise InputError(f"{path} is no {suffix[1:].upper()} file: it does not begin like one")
    if suffix in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path} is a spreadsheet; save it as CSV")
    if file_format := find_format(path, start):
        return open_with_mne(path, file_format, rate)
    if suffix in _TABLE_SUFFIXES or (suffix == ".dat" and b"\0" not in start):
        from entrowatch.streamer.files.table.reader import TableRecording

        return TableRecording(path, rate or sidecar_rate(path))
    if headers := header_suffixes(suffix):
        raise InputError(f"{unknown_format(str(path))}. Or is its {' or '.join(headers)} file missing beside it?")
    raise unknown_format(str(path))


def _is_edf(start: bytes, suffix: str) -> bool:
    if suffix in (".edf", ".bdf"):
        return start.startswith((b"0", b"\xff")) or (suffix == ".edf" and states_own_size(start))
    if suffix in _TABLE_SUFFIXES and b"\n" in start:  # A table, too, may begin with a zero and spaces.
        return False
    return start.startswith((b"0       ", b"\xffBIOSEMI"))
