"""The list of this user's running monitors. Each keeps a private file, which says how to reach it."""

import json
import socket
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from entrowatch.monitor.remote.link import is_listening
from entrowatch.monitor.settings.user_state import state_folder
from entrowatch.monitor.version import __version__
from entrowatch.streamer.disk import replacing
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import is_named
from entrowatch.streamer.validation import from_known_fields

_CLEAN_END_KEPT_SECONDS = 86_400.0


@dataclass(frozen=True)
class RunningMonitor:
    """One monitor on this computer. The fields are the keys of its file."""

    id: str
    """The ``id`` of its session, which no other monitor has."""
    address: str
    key: str = field(repr=False)
    bed: str = ""
    """The bed's label, if it was given one."""
    wanted_stream: str = ""
    """What ``--stream`` asked for, if anything."""
    stream: str = ""
    """The name of the EEG stream. It is empty until the stream is found."""
    folder: str = ""
    """Where the run is saved, if it is."""
    release: str = __version__

    @property
    def name(self) -> str:
        return self.bed or self.stream or self.wanted_stream or self.id

    def has_name(self, wanted: str) -> bool:
        """Whether ``wanted`` is its label, its stream or its id, with or without ``@host``. Case does not matter."""
        return is_named(wanted, (self.bed, self.stream, self.wanted_stream, self.id), socket.gethostname())

    def is_like(self, other: "RunningMonitor") -> bool:
        """Whether both were started with the same ``--bed`` and ``--stream``, of which at least one was given."""
        names = self.bed, self.wanted_stream
        return any(names) and names == (other.bed, other.wanted_stream)

    def __str__(self) -> str:
        stream = self.stream or self.wanted_stream or "not found yet"
        return f"{self.name} (id {self.id}, stream {stream}{f', saving to {self.folder}' if self.folder else ''})"

    @property
    def path(self) -> Path:
        return _folder() / f"{self.id}.json"

    def save(self) -> None:
        """Write its file, which only this user can read."""
        for folder in reversed(self.path.parents[:3]):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(self.path, patience=0.0) as draft:
            draft.write_text(json.dumps(asdict(self)), encoding="utf-8")

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()

    def note_clean_end(self) -> None:
        """Leave an empty file for any viewer that is too far behind to be told. Old ones are removed."""
        with suppress(OSError):
            self.path.with_suffix(".ended").touch(0o600)
            for path in _folder().glob("*.ended"):
                if time.time() - path.stat().st_mtime > _CLEAN_END_KEPT_SECONDS:
                    path.unlink()

    @property
    def has_ended_cleanly(self) -> bool:
        with suppress(OSError):
            return self.path.with_suffix(".ended").exists()
        return False


def listed_monitors() -> list[RunningMonitor]:
    """This user's monitors on this computer, in order of name. Some may have died."""
    monitors = []
    for path in _folder().glob("*.json"):
        with suppress(OSError, ValueError, TypeError, InputError):
            monitors.append(from_known_fields(RunningMonitor, json.loads(path.read_bytes())))
    return sorted(monitors, key=lambda monitor: (monitor.name, monitor.id))


def running_monitors() -> list[RunningMonitor]:
    """Those that are still there. The files of the others are removed."""
    monitors = []
    for monitor in listed_monitors():
        if is_listening(monitor.address):
            monitors.append(monitor)
        else:
            monitor.remove()
    return monitors


def find_monitor(bed: str | None) -> RunningMonitor:
    """The monitor of this name, or with None the only one. Raises ``InputError`` unless there is exactly one."""
    monitors = running_monitors()
    if not monitors:
        raise InputError(
            "no monitor of this user runs on this computer; for one on another computer, log in there with ssh"
        )
    matches = [monitor for monitor in monitors if bed is None or monitor.has_name(bed)]
    if len(matches) == 1:
        return matches[0]
    listed = "; ".join(map(str, matches or monitors))
    if not matches:
        raise InputError(f"no monitor is called {bed!r}; the running monitors are {listed}")
    raise InputError(f"name one of these {len(matches)} monitors, by its bed or its id: {listed}")


def _folder() -> Path:
    """It is not the runtime folder, which a service, an ssh shell and a desktop need not have in common.

    Several computers may share a home folder, so each has a list of its own.
    """
    return state_folder() / "monitors" / socket.gethostname()
