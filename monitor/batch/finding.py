"""Finding the recordings below a folder, and naming them apart."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

COMPANIONS = {".vhdr": (".eeg", ".vmrk", ".dat"), ".ahdr": (".eeg", ".amrk"), ".set": (".fdt",)}
"""Files that are read through a header of the same name."""
_NO_RECORDING = re.compile(
    r".*\.(md|rst|pdf|html?|xml|jsonl?|ya?ml|toml|ini|cfg|log|png|jpe?g|svg|py|ipynb|sh|vmrk|amrk|fdt|21e|pnt|bak|orig)"
    r"|(.*_)?(events|channels|electrodes|scans|sessions|participants)\.tsv"
    r"|(readme|licen[cs]e|changes|notes)(\.txt)?|thumbs\.db|.*~",
    re.IGNORECASE,
)


def walk(folder: Path, skip: Path | None = None) -> Iterator[Path]:
    """The files and run folders below ``folder`` in order of name, without hidden ones and ``skip``."""
    visited = {skip.resolve()} if skip else set()

    def below(here: Path) -> Iterator[Path]:
        visited.add(here.resolve())
        for path in sorted(here.iterdir(), key=lambda path: path.name):
            if path.name.startswith(".") or path.name == "__pycache__":
                continue
            if not is_collection(path):
                yield path
            elif path.resolve() not in visited:
                yield from below(path)

    return below(folder)


def is_collection(path: Path) -> bool:
    """A folder, but not a run's."""
    return path.is_dir() and not (path / "run.json").exists() and not (path / "raw.xdf").exists()


def may_be_recording(path: Path) -> bool:
    """Anything that is not known to be something else, so that a file which cannot be read is told, not skipped."""
    if path.is_dir():
        return (path / "raw.xdf").exists()
    headers = (path.with_suffix(header) for header, others in COMPANIONS.items() if path.suffix.lower() in others)
    return not _NO_RECORDING.fullmatch(path.name) and not any(map(Path.exists, headers))


def relative_names(paths: Sequence[Path], folders: Sequence[Path] = ()) -> list[str]:
    """Each of these absolute paths from the deepest folder that holds them all, and ``folders`` too."""
    try:
        root = os.path.commonpath([*(path.parent for path in paths), *folders])
    except ValueError:  # several drives
        return [path.as_posix().replace(":", "").lstrip("/") for path in paths]
    return [path.relative_to(root).as_posix() for path in paths]


def without_suffixes(names: Sequence[str]) -> list[str]:
    """A name keeps its suffix only where it would clash with another, or with a folder above another."""
    paths = [PurePosixPath(name) for name in names]
    claims = Counter(
        claim for path in paths for claim in {str(p).casefold() for p in (path, path.with_suffix(""), *path.parents)}
    )
    return [str(path.with_suffix("") if claims[str(path.with_suffix("")).casefold()] == 1 else path) for path in paths]
