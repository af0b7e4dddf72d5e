"""Which files make up a recording, and a hash over them that shows whether the recording has changed."""

import hashlib
import os
import re
from pathlib import Path

from entrowatch.streamer.text import read_text

RUN_RECORDING = "raw.xdf"
"""The file in a live run's folder that holds its samples."""
COMPANIONS = {".vhdr": (".eeg", ".vmrk", ".dat"), ".ahdr": (".eeg", ".amrk"), ".set": (".fdt",), ".head": (".data",)}
"""For the suffix of a header, the suffixes of the files of the same name that are read through it and are hashed."""
_PARTS = {
    **COMPANIONS,
    ".lay": (".dat",),
    ".dap": (".dat", ".rs3", ".cef", ".ceo"),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".eeg": (".pnt", ".21e"),
}
"""All such files. To hash the further ones would make the recordings of stored runs look changed."""

_FOLDER_SUFFIXES = (".mff", ".mefd", ".ds")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".asc", ".easy", ".toml", ".vhdr", ".vmrk", ".ahdr", ".amrk")
_BRAINVISION_FILE_ENTRY = re.compile(r"^(?:Data|Marker)File=(.+)$", re.MULTILINE)
_BLOCK_BYTES = 1 << 20


def input_fingerprint(path: Path) -> str:
    """The SHA-256, in hexadecimal, of all the files of a recording, a run's folder or ``FILE.xdf#STREAM``.

    Carriage returns in text files do not count, because git adds them on Windows. Raises ``OSError`` if a file
    cannot be read.
    """
    digest = hashlib.sha256()
    for part in _files_of(path):
        is_text = part.suffix.lower() in _TEXT_SUFFIXES
        with part.open("rb") as file:
            while block := file.read(_BLOCK_BYTES):
                digest.update(block.replace(b"\r", b"") if is_text else block)
    return digest.hexdigest()


def is_folder_format(path: Path) -> bool:
    """Whether this is a recording in one of the formats that MNE reads from a folder."""
    return path.suffix.lower() in _FOLDER_SUFFIXES and path.is_dir() and not (path / RUN_RECORDING).exists()


def header_of(path: Path) -> Path | None:
    """The file beside ``path`` through which it is read, if there is one."""
    name = path.name.lower()
    for suffix, parts in _PARTS.items():
        stems = [path.name[: -len(part)] for part in parts if name.endswith(part)]
        headers = (path.with_name(stem + ending) for stem in stems for ending in (suffix, suffix.upper()))
        for header in filter(Path.is_file, headers):
            # Many formats use .dat, so a header that names its data file must name this one.
            if not (name.endswith(".dat") and suffix != ".dap") or b".dat" in header.read_bytes().lower():
                return header
    # A BrainVision header names its files, which may be called otherwise than it is.
    others = sorted(path.parent.glob("*.[av]hdr")) if name.endswith((".eeg", ".dat", ".seg", ".vmrk")) else []
    entry = re.compile(rb"File=%b\s*$" % re.escape(os.fsencode(path.name)), re.MULTILINE)
    return next((header for header in others if header.is_file() and entry.search(header.read_bytes())), None)


def header_suffixes(suffix: str) -> list[str]:
    """The suffixes of the files through which one with this suffix may be read."""
    return [header for header, parts in _PARTS.items() if suffix in parts]


def split_stream_name(path: Path) -> tuple[Path, str | None]:
    """The file and the stream in ``FILE.xdf#STREAM``. Any other path, and one that exists, names no stream."""
    stem, separator, stream = path.name.partition(".xdf#")
    if not separator or path.exists():
        return path, None
    return path.with_name(f"{stem}.xdf"), stream


def _files_of(path: Path) -> list[Path]:
    if is_folder_format(path):
        return sorted(filter(Path.is_file, path.rglob("*")))
    if path.is_dir():
        return [path / RUN_RECORDING]
    path, _ = split_stream_name(path)
    suffix = path.suffix.lower()
    related = {path.with_suffix(companion) for companion in COMPANIONS.get(suffix, ())}
    related.update(path.with_suffix(header) for header, companions in COMPANIONS.items() if suffix in companions)
    if suffix in (".vhdr", ".ahdr"):
        related.update(path.parent / name.strip() for name in _BRAINVISION_FILE_ENTRY.findall(read_text(path)))
    return [path, *sorted(filter(Path.is_file, related), key=lambda file: file.name)]
