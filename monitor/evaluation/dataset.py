"""Finding labelled recordings in a folder or a BIDS tree."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from entrowatch.monitor.batch.finding import may_be_recording
from entrowatch.monitor.runs.verdict_file import VERDICTS_FILE, has_verdicts
from entrowatch.streamer.disk import walk
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.fingerprint import is_folder_format
from entrowatch.streamer.files.labels import find_labels

_RECORDING = re.compile(r"(?P<name>[^.].*?)(?P<bids_suffix>_i?eeg)?(?P<format>\.fif\.gz|\.\w+)", re.IGNORECASE)
_USUAL_FORMATS = (".edf", ".bdf", ".vhdr", ".set", ".xdf", ".fif", ".fif.gz", ".mefd", ".mff", ".easy", ".csv")
"""Of several files with one name, the first of these is scored. Any other file is a recording only if it has labels."""
_OTHER_SIGNALS = re.compile(r"sub-.*_(ecg|emg|mov|physio|stim|meg|beh)")
"""In a BIDS tree, the names of recordings that hold no EEG."""
_FOLDERS_OF_COPIES = ("derivatives", "sourcedata")
"""In a BIDS tree these hold the same recordings again."""


@dataclass(frozen=True)
class LabelledRecording:
    """A recording, and the file that lists its seizures."""

    name: str
    """Its path below the folder that was searched, without ``_eeg.edf``."""
    path: Path
    labels: Path
    """A label file, or the ``verdicts.jsonl`` of the run at ``path``."""


def find_labelled_recordings(folder: Path) -> tuple[list[LabelledRecording], list[Path]]:
    """Every recording ``NAME_eeg``, ``NAME_ieeg`` or ``NAME`` with a label file, and those that have none.

    A live run's folder ``NAME`` is a recording too. Its own ``events.tsv`` is what the monitor said, and is no label.
    A run without a ``NAME_events.tsv`` is labelled by its verdicts, if it has any; ``folder`` may be such a run.
    They are in order of name, with a folder's own files before those of its subfolders.
    """
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    if has_verdicts(folder):
        return [LabelledRecording(Path(os.path.abspath(folder)).name, folder, folder / VERDICTS_FILE)], []  # noqa: PTH100
    recordings: dict[Path, list[tuple[bool, int, Path]]] = {}
    for path in sorted(walk(folder, _is_searched), key=lambda path: path.parent.parts):
        match = _RECORDING.fullmatch(path.name)
        if path.is_dir() and _is_run(path):
            recordings.setdefault(path, []).append((True, 0, path))
        elif match and (is_folder_format(path) or (not path.is_dir() and may_be_recording(path))):
            suffix = match["format"].lower()
            rank = _USUAL_FORMATS.index(suffix) if suffix in _USUAL_FORMATS else len(_USUAL_FORMATS)
            recordings.setdefault(path.parent / match["name"], []).append((not match["bids_suffix"], rank, path))

    labelled = []
    unlabelled = []
    for stem, candidates in recordings.items():
        name = stem.relative_to(folder).as_posix()
        labels = find_labels(stem)
        with_samples = [candidate for candidate in candidates if not _is_analysed_run(candidate[2])]
        # The labels belong to NAME_eeg.edf, and not to a NAME.edf beside it.
        _, rank, path = min(with_samples or candidates)
        if labels and with_samples:
            labelled.append(LabelledRecording(name, path, labels))
        elif has_verdicts(stem):
            labelled.append(LabelledRecording(name, stem, stem / VERDICTS_FILE))
        elif rank < len(_USUAL_FORMATS) and not _OTHER_SIGNALS.fullmatch(stem.name):
            unlabelled.append(path)
    if not labelled:
        raise InputError(
            f"{folder} holds no NAME_eeg.edf or other recording with a NAME_events.tsv beside it, nor with"
            " the labels of the TUH corpus or of CHB-MIT, and no run with verdicts"
        )
    return labelled, unlabelled


def _is_searched(folder: Path) -> bool:
    """A folder that cannot be read, such as a disk's ``lost+found``, is passed over."""
    if folder.name in _FOLDERS_OF_COPIES or not os.access(folder, os.R_OK | os.X_OK):
        return False
    return not (_is_run(folder) or is_folder_format(folder))


def _is_run(folder: Path) -> bool:
    if has_verdicts(folder):
        return True
    has_run_files = any(os.access(folder / name, os.F_OK) for name in ("raw.xdf", "run.json"))
    return has_run_files and not any(folder.glob("*_events.tsv"))


def _is_analysed_run(path: Path) -> bool:
    return path.is_dir() and _is_run(path) and not (path / "raw.xdf").exists()
