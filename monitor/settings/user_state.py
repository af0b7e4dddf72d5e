"""What entrowatch remembers for each user from one start to the next, such as how the window was set.

Each topic is one small JSON file. Nothing depends on these files, so one that cannot be read or written is passed over.
"""

import getpass
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_state_path

from entrowatch._failures import LOG, log_failure
from entrowatch.streamer.disk import replacing
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import read_text

STATE_VERSION = 1
FOLDER_VARIABLE = "ENTROWATCH_STATE_DIR"
"""This environment variable names a folder to use in place of the platform's own."""

_READER_TOPIC = "reader"
_RUNS_TOPIC = "last_runs"
_MOST_RUNS_REMEMBERED = 200


def state_folder() -> Path:
    """The folder of this user's state. It need not exist."""
    return Path(os.environ.get(FOLDER_VARIABLE) or user_state_path("entrowatch", appauthor=False))


def recall(topic: str) -> dict[str, Any]:
    """What was last remembered under ``topic``. It is empty if the file is absent, damaged or from a later release.

    A user can edit the file, so the caller has to check each value.
    """
    stored = _read(topic)
    if _is_newer(stored):
        LOG.warning(
            "%s has version %s, and this release reads %s; it is left as it is, and not used",
            _path_of(topic),
            stored["version"],
            STATE_VERSION,
        )
        return {}
    values = stored.get("values")
    return values if stored.get("version") == STATE_VERSION and isinstance(values, dict) else {}


def remember(topic: str, values: Mapping[str, Any]) -> bool:
    """Replace what is remembered under ``topic`` by ``values``, in JSON types. Returns whether they were saved.

    The file of a later release is never replaced.
    """
    if _is_newer(_read(topic)):
        return False
    text = json.dumps({"version": STATE_VERSION, "values": dict(values)}, indent=2) + "\n"
    path = _path_of(topic)
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(path, patience=0.0) as draft:
            draft.write_text(text, encoding="utf-8")
    except OSError as error:
        log_failure(f"{path} cannot be saved", error)
        return False
    return True


def reader_name() -> str:
    """The name that a reader last gave, or else the user's login name. It is empty if there is neither."""
    name = recall(_READER_TOPIC).get("name")
    with suppress(ImportError, KeyError, OSError):
        return name if name and isinstance(name, str) else getpass.getuser()
    return ""


def remember_reader(name: str) -> None:
    remember(_READER_TOPIC, {"name": name})


def remember_run(folder: Path) -> None:
    """Note that the user has just begun, made or opened the run in ``folder``."""
    folders = dict.fromkeys([folder.resolve(), *_remembered_runs()])
    remember(_RUNS_TOPIC, {"folders": list(map(str, folders))[:_MOST_RUNS_REMEMBERED]})


def recent_runs(runs_folder: Path) -> list[Path]:
    """The remembered runs and those in ``runs_folder``. The one that was written to last comes first."""
    written = {}
    for folder in (*runs_folder.glob("*"), *_remembered_runs()):
        with suppress(OSError, ValueError):
            written[folder.resolve()] = (folder / "run.json").stat().st_mtime
    return sorted(written, key=lambda folder: (written[folder], folder.name), reverse=True)


def _remembered_runs() -> list[Path]:
    folders = recall(_RUNS_TOPIC).get("folders")
    return [Path(folder) for folder in folders if isinstance(folder, str)] if isinstance(folders, list) else []


def _path_of(topic: str) -> Path:
    return state_folder() / f"{topic}.json"


def _read(topic: str) -> dict[str, Any]:
    try:
        stored = json.loads(read_text(_path_of(topic)))
    except (InputError, ValueError, RecursionError):
        return {}
    return stored if isinstance(stored, dict) else {}


def _is_newer(stored: Mapping[str, Any]) -> bool:
    version = stored.get("version")
    return isinstance(version, int) and version > STATE_VERSION
