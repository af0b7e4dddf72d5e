"""Telling recordings from other files, and giving each a name that is unique within a batch."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path, PurePosixPath

from entrowatch.streamer.disk import walk
from entrowatch.streamer.files.fingerprint import RUN_RECORDING, header_of, is_folder_format

SUMMARY_FILE = "summary.csv"
DRAFTS_FOLDER = ".batch"
"""The folder of a batch holds these two beside its runs."""

_NOT_A_RECORDING = re.compile(
    r".*\.(md|rst|pdf|html?|xml|jsonl?|ya?ml|toml|ini|cfg|log|png|jpe?g|svg|py|ipynb|sh|vmrk|amrk|fdt|21e|info|pnt|bak|orig)"
    r"|.*\.(csv_bi|tse|tse_bi|edf\.seizures)|.*-summary\.txt"
    r"|(.*_)?(events|channels|electrodes|scans|sessions|participants)\.tsv|.*_events\.csv"
    r"|(readme|licen[cs]e|changes|notes)(\.txt)?|thumbs\.db|.*~",
    re.IGNORECASE,
)


def is_collection(path: Path) -> bool:
    """Whether this is a folder that may hold recordings, as opposed to a file or the folder of one run."""
    if is_folder_format(path):
        return False
    return path.is_dir() and not (path / "run.json").exists() and not (path / RUN_RECORDING).exists()


def may_be_recording(path: Path) -> bool:
    """True unless it is known to be something else, so that an unreadable recording is reported and not skipped."""
    if path.is_dir():
        return (path / RUN_RECORDING).exists() or is_folder_format(path)
    if path.name == SUMMARY_FILE and path.with_name(DRAFTS_FOLDER).is_dir():
        return False
    return not _NOT_A_RECORDING.fullmatch(path.name) and header_of(path) is None


def recordings_below(folder: Path, skip: Path) -> list[Path]:
    """The files and run folders below ``folder`` that may be recordings, in order of name, except those in ``skip``."""
    skipped = skip.resolve()
    entries = walk(folder, enter=lambda path: is_collection(path) and path.resolve() != skipped)
    return [path for path in entries if may_be_recording(path)]


def absolute_paths(paths: Iterable[Path]) -> list[Path]:
    """The paths made absolute and free of ``..``. Links are not resolved, so that each keeps its own name."""
    return [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100


def relative_names(paths: Sequence[Path], folders: Sequence[Path] = ()) -> list[str]:
    """Each of these absolute paths, relative to the deepest folder that holds all of them and all ``folders``."""
    try:
        root = os.path.commonpath([*(path.parent for path in paths), *folders])
    except ValueError:  # They are on several drives.
        return [path.as_posix().replace(":", "").lstrip("/") for path in paths]
    return [path.relative_to(root).as_posix() for path in paths]


def without_suffixes(names: Sequence[str]) -> list[str]:
    """Drop the suffix of each name, unless it would then clash with another name or with a folder above another."""
    paths = [PurePosixPath(name) for name in names]
    uses = Counter[str]()
    for path in paths:
        uses.update({str(used).casefold() for used in (path, path.with_suffix(""), *path.parents)})
    shortened = []
    for path in paths:
        short = str(path.with_suffix(""))
        shortened.append(short if uses[short.casefold()] == 1 else str(path))
    return shortened
