"""Finding the cases in folders, and the files that belong to each."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path

from entrowatch.monitor.batch.finding import is_collection, may_be_recording, relative_names, walk
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.validation import read_toml

SNAPSHOT, EXPECTATIONS = ".snapshot.json", ".expect.toml"


@dataclass(frozen=True)
class Case:
    name: str
    path: Path
    """A recording, a run's folder or a scenario."""

    @property
    def snapshot(self) -> Path:
        return self.path.with_name(self.path.name + SNAPSHOT)

    @property
    def expectations(self) -> list[Path]:
        """Named after the case with or without its suffix; more than one is a mistake."""
        named = (self.path.with_name(name + EXPECTATIONS) for name in dict.fromkeys((self.path.name, self.path.stem)))
        return list(filter(os.path.lexists, named))


def is_scenario(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and not path.is_dir()


def find_cases(given: Sequence[Path]) -> tuple[list[Case], dict[str, str]]:
    """The cases among and below ``given``; and, by name, what is wrong with the folders themselves."""
    paths = [Path(os.path.abspath(path)) for path in given]  # noqa: PTH100 (a link keeps its own name)
    folders, found, beside, empty = list(filter(is_collection, paths)), dict[Path, None](), [], []
    for path, as_given in zip(paths, given, strict=True):
        if not path.exists():
            raise InputError(f"{as_given}: no such file or folder")
        below = list(walk(path)) if path in folders else [path]
        beside += [file for file in below if _belongs_to_a_case(file)]
        cases = [file for file in below if not _belongs_to_a_case(file) and (file == path or _is_case(file))]
        found |= dict.fromkeys(cases)
        empty += [str(as_given)] * (path in folders and not cases)
    names = dict(zip([*found, *beside], relative_names([*found, *beside], folders), strict=True))
    listed = [Case(names[path], path) for path in found]
    claimed = {path for case in listed for path in (case.snapshot, *case.expectations)}
    orphan = "belongs to no case; restore the case, or rename or delete this file"
    faults = {names[path]: orphan for path in beside if path not in claimed}
    return listed, faults | dict.fromkeys(empty, "holds no recording and no scenario")


def _belongs_to_a_case(path: Path) -> bool:
    return path.name.lower().endswith((SNAPSHOT, EXPECTATIONS))


def _is_case(path: Path) -> bool:
    """A TOML file is taken for a scenario unless it clearly holds settings or a saved baseline."""
    if not is_scenario(path):
        return path.is_dir() or may_be_recording(path)
    with suppress(InputError):
        keys = read_toml(path).keys() - {"version"}
        return not (keys and keys <= {field.name for field in fields(Settings)}) and "baseline_version" not in keys
    return True
