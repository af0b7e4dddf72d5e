"""Finding the cases in folders, and the files that belong to each."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

from entrowatch.monitor.batch.finding import absolute_paths, is_collection, may_be_recording, relative_names
from entrowatch.monitor.runs.reader import Run, folder_of
from entrowatch.monitor.runs.sources import is_scenario
from entrowatch.monitor.runs.verdict_file import has_verdicts
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.disk import walk
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.fingerprint import split_stream_name
from entrowatch.streamer.validation import read_toml

_SNAPSHOT_SUFFIX = ".snapshot.json"
_EXPECTATIONS_SUFFIX = ".expect.toml"


@dataclass(frozen=True)
class RegressionCase:
    """One input whose results are held to a snapshot."""

    name: str
    """Its path relative to the folders that were given."""
    path: Path
    """The absolute path of a recording, a run's folder or a scenario, or ``FILE.xdf#STREAM``."""

    @property
    def snapshot(self) -> Path:
        """The path of its snapshot, which may not exist yet."""
        return self.path.with_name(self.path.name + _SNAPSHOT_SUFFIX)

    @property
    def expectations(self) -> list[Path]:
        """Its files of expectations, named after the case with or without its suffix. More than one is a mistake."""
        _, stream = split_stream_name(self.path)
        names = [self.path.name] if stream else dict.fromkeys((self.path.name, self.path.stem))
        candidates = [self.path.with_name(name + _EXPECTATIONS_SUFFIX) for name in names]
        return [path for path in candidates if os.path.lexists(path)]

    @property
    def reviewed_run(self) -> Path | None:
        """The run's folder, if the case is a run with verdicts or the recording in one."""
        folder = folder_of(self.path)
        return folder if has_verdicts(folder) else None

    def find_input(self) -> tuple[Path, int]:
        """What to play: ``path``, or the file and seed of a reviewed run. Raises ``InputError`` if it has changed."""
        run = Run(self.reviewed_run) if self.reviewed_run else None
        if run is None or run.file is None:
            return self.path, 0
        run.verified_recording()
        return run.file, run.seed


def find_cases(given: Sequence[Path]) -> tuple[list[RegressionCase], dict[str, str]]:
    """The cases among and below ``given``, and by name a message for each empty folder and each orphaned sidecar."""
    paths = absolute_paths(given)
    folders = [path for path in paths if is_collection(path)]
    case_paths: dict[Path, None] = {}
    sidecars = []
    empty_folders = []
    for path, as_given in zip(paths, given, strict=True):
        if not split_stream_name(path)[0].exists():
            raise InputError(f"{as_given}: no such file or folder")
        files = list(walk(path, enter=is_collection)) if path in folders else [path]
        sidecars += [file for file in files if _is_sidecar(file)]
        found = [file for file in files if not _is_sidecar(file) and (file == path or _looks_like_case(file))]
        case_paths |= dict.fromkeys(_with_named_streams(found, sidecars) if path in folders else found)
        if path in folders and not found:
            empty_folders.append(str(as_given))

    all_paths = [*case_paths, *sidecars]
    names = dict(zip(all_paths, relative_names(all_paths, folders), strict=True))
    cases = [RegressionCase(names[path], path) for path in case_paths]
    claimed = {path for case in cases for path in (case.snapshot, *case.expectations)}
    orphans = [names[path] for path in sidecars if path not in claimed]
    problems = dict.fromkeys(orphans, "belongs to no case; restore the case, or rename or delete this file")
    return cases, problems | dict.fromkeys(empty_folders, "holds no recording and no scenario")


def _with_named_streams(files: Sequence[Path], sidecars: Sequence[Path]) -> list[Path]:
    """Sidecars that are named ``FILE.xdf#STREAM…`` make that stream a case, in place of the file as a whole.

    The file stays a case too if it has sidecars of its own.
    """
    streams_by_file: dict[Path, list[Path]] = {}
    for sidecar in sidecars:
        owner = sidecar.with_name(sidecar.name.removesuffix(_SNAPSHOT_SUFFIX).removesuffix(_EXPECTATIONS_SUFFIX) or "_")
        file, stream = split_stream_name(owner)
        if stream:
            streams_by_file.setdefault(file, []).append(owner)
    paths = []
    for file in files:
        whole = RegressionCase("", file)
        if file not in streams_by_file or whole.snapshot.exists() or whole.expectations:
            paths.append(file)
        paths += streams_by_file.get(file, [])
    return paths


def _is_sidecar(path: Path) -> bool:
    """Whether it is named like a case's snapshot or expectations."""
    return path.name.lower().endswith((_SNAPSHOT_SUFFIX, _EXPECTATIONS_SUFFIX))


def _looks_like_case(path: Path) -> bool:
    """A TOML file is taken for a scenario unless it clearly holds settings or a saved baseline."""
    if not is_scenario(path):
        return path.is_dir() or may_be_recording(path)
    try:
        keys = read_toml(path).keys() - {"version"}
    except InputError:
        return True  # Playing it reports the error.
    holds_settings = bool(keys) and keys <= {"based_on", *(field.name for field in fields(Settings))}
    return not holds_settings and "baseline_version" not in keys
