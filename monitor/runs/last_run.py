"""Which run was made last, so that ``review`` can open it without being told."""

from contextlib import suppress
from pathlib import Path

from entrowatch.monitor.settings.user_state import recall, remember

_TOPIC = "last_runs"
_MOST_REMEMBERED = 5
"""The last one may be gone, as a live run is if no sample came."""


def remember_run(folder: Path) -> None:
    """Note that the user has just begun or made the run in ``folder``."""
    folders = dict.fromkeys([folder.resolve(), *_remembered_runs()])
    remember(_TOPIC, {"folders": list(map(str, folders))[:_MOST_REMEMBERED]})


def find_last_run(runs_folder: Path) -> Path | None:
    """Of the remembered runs and those in ``runs_folder``, the one that was written to last. None if there is none."""
    written = {}
    for folder in (*runs_folder.glob("*"), *_remembered_runs()):
        with suppress(OSError, ValueError):
            written[folder] = (folder / "run.json").stat().st_mtime
    return max(written, key=lambda folder: (written[folder], folder.name), default=None)


def _remembered_runs() -> list[Path]:
    folders = recall(_TOPIC).get("folders")
    return [Path(folder) for folder in folders if isinstance(folder, str)] if isinstance(folders, list) else []
