"""Finding labelled recordings in a folder or a BIDS tree."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from entrowatch.streamer.errors import InputError

_RECORDING = re.compile(r"([^.].*?)(_eeg)?\.(edf|bdf|vhdr|set)", re.IGNORECASE)
_COPIES = ("derivatives", "sourcedata")
"""In a BIDS tree these hold the same recordings again."""


@dataclass(frozen=True)
class Case:
    name: str
    """Its path below the folder, without ``_eeg.edf``."""
    path: Path
    labels: Path


def find_cases(folder: Path) -> tuple[list[Case], list[Path]]:
    """Every ``NAME_eeg.edf`` or ``NAME.edf`` that has a ``NAME_events.tsv``, and those that have none."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    cases, unlabelled, visited = [], [], set()
    for root, below, files in os.walk(folder, followlinks=True):
        here = Path(root)
        if here.resolve() in visited:
            below.clear()
            continue
        visited.add(here.resolve())
        below[:] = sorted(name for name in below if not name.startswith(".") and name not in _COPIES)
        matches = list(filter(None, map(_RECORDING.fullmatch, sorted(files))))
        in_bids_form = {match[1] for match in matches if match[2]}
        for match in matches:
            if not match[2] and match[1] in in_bids_form:
                continue
            if (labels := here / f"{match[1]}_events.tsv").exists():
                name = (here / match[1]).relative_to(folder).as_posix()
                cases.append(Case(name, here / match[0], labels))
            else:
                unlabelled.append(here / match[0])
    if not cases:
        raise InputError(f"{folder} holds no NAME_eeg.edf or NAME.edf with a NAME_events.tsv beside it")
    return cases, unlabelled
