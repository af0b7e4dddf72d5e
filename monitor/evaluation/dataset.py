"""Finding labelled recordings in a folder or a BIDS tree."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from entrowatch.streamer.disk import walk
from entrowatch.streamer.errors import InputError

_RECORDING = re.compile(r"(?P<name>[^.].*?)(?P<bids_suffix>_eeg)?\.(edf|bdf|vhdr|set)", re.IGNORECASE)
_FOLDERS_OF_COPIES = ("derivatives", "sourcedata")
"""In a BIDS tree these hold the same recordings again."""


@dataclass(frozen=True)
class LabelledRecording:
    """A recording, and the file that lists its seizures."""

    name: str
    """Its path below the folder that was searched, without ``_eeg.edf``."""
    path: Path
    labels: Path


def find_labelled_recordings(folder: Path) -> tuple[list[LabelledRecording], list[Path]]:
    """Every ``NAME_eeg.edf`` or ``NAME.edf`` that has a ``NAME_events.tsv``, and the recordings that have none.

    A live run's folder ``NAME`` is a recording too. Its own ``events.tsv`` is what the monitor said, and is no label.
    They are in order of name, with a folder's own files before those of its subfolders.
    """
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    files = [path for path in walk(folder, _is_searched) if not path.is_dir() or _is_run(path)]
    files.sort(key=lambda path: path.parent.parts)
    recordings = []
    for path in files:
        if path.is_dir():
            recordings.append((path, path, False))
        elif match := _RECORDING.fullmatch(path.name):
            recordings.append((path, path.parent / match["name"], bool(match["bids_suffix"])))
    bids_stems = {stem for _, stem, has_bids_name in recordings if has_bids_name}

    labelled = []
    unlabelled = []
    for path, stem, has_bids_name in recordings:
        if stem in bids_stems and not has_bids_name:
            continue  # The labels belong to NAME_eeg.edf, and not to this NAME.edf beside it.
        labels = stem.with_name(f"{stem.name}_events.tsv")
        if labels.exists():
            labelled.append(LabelledRecording(stem.relative_to(folder).as_posix(), path, labels))
        else:
            unlabelled.append(path)
    if not labelled:
        raise InputError(f"{folder} holds no NAME_eeg.edf or NAME.edf with a NAME_events.tsv beside it")
    return labelled, unlabelled


def _is_searched(folder: Path) -> bool:
    """A folder that cannot be read, such as a disk's ``lost+found``, is passed over."""
    return folder.name not in _FOLDERS_OF_COPIES and os.access(folder, os.R_OK | os.X_OK) and not _is_run(folder)


def _is_run(folder: Path) -> bool:
    return os.access(folder / "raw.xdf", os.F_OK) and not any(folder.glob("*_events.tsv"))
