"""Writing a run's folder as the updates come."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, Literal, Self

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.burden import seizures_in
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback import table as feedback_table
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs import measures_writer
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.version import __version__
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.szcore import write_events
from entrowatch.streamer.items import Chunk, Command, Marker

FORMAT_VERSION = 1


def create_run_folder(path: Path) -> None:
    """Make a folder that only its owner can read. One that holds anything is refused."""
    try:
        if path.exists() and any(path.iterdir()):
            raise InputError(f"{path} is not empty, and a run is never overwritten; choose another --out")
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.chmod(0o700)
    except OSError as error:
        raise InputError(f"cannot create the folder {path}: {error.strerror}") from error


class RunWriter:
    """Writes ``run.json``, ``measures.csv``, ``alerts.jsonl``, ``log.jsonl``, ``events.tsv`` and ``feedback.csv``."""

    def __init__(
        self,
        path: Path,
        settings: Settings,
        source: Mapping[str, Any],
        started: datetime | None = None,
        form: Literal["live", "offline"] = "live",
        columns: Sequence[str] | None = None,
        source_sha256: str | None = None,
    ) -> None:
        """``source`` is ``{"file": path}`` or ``{"stream": name}``; ``columns`` defaults to the settings' own."""
        create_run_folder(path)
        self.path, self.started, self.duration = path, started, 0.0
        self._seizure_alerts: list[Alert] = []
        self._header: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "product_version": __version__,
            "form": form,
            "source": dict(source),
            "settings": settings_to_table(settings),
        }
        if source_sha256 is not None:
            self._header["source_sha256"] = source_sha256
        self._measures, self._alerts, self._log = map(self._create, ("measures.csv", "alerts.jsonl", "log.jsonl"))
        self._measures.write(measures_writer.header(columns or [column.name for column in settings.columns]))
        self._feedback = self._create("feedback.csv") if settings.feedback.enabled else None
        if self._feedback:
            self._feedback.write(feedback_table.HEADER)
        self._summarise(finished=False)

    def write(self, update: Update) -> None:
        item = update.item
        if isinstance(item, Chunk) and update.eeg is not None:
            self.duration = item.end
            if "channels" not in self._header["source"]:
                self.started = self.started or (datetime.now() if item.stamps is not None else None)
                self._header["source"].update(asdict(item.info))
                self._summarise(finished=False)
        elif isinstance(item, Marker | Command):
            self._append(self._log, {"type": type(item).__name__.lower(), **asdict(item)})
        seizure_alerts = [alert for alert in update.alerts if alert.rule == SEIZURE_RULE]
        self._seizure_alerts += seizure_alerts
        for alert in update.alerts:
            self._append(self._alerts, asdict(alert))
        if seizure_alerts:
            self._summarise(finished=False)
        if update.steps is not None:
            self.write_steps(update.steps)
        if self._feedback and update.feedback:
            self._feedback.write(feedback_table.rows(update.feedback))
            self._feedback.flush()

    def write_steps(self, steps: Steps) -> None:
        self._measures.write(measures_writer.rows(steps))
        self._measures.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        with self._measures, self._alerts, self._log, self._feedback or nullcontext():
            self._summarise(finished=kind is None)

    def _create(self, name: str) -> BinaryIO:
        return open(self.path / name, "xb", opener=lambda path, flags: os.open(path, flags, 0o600))

    def _append(self, file: BinaryIO, record: Mapping[str, Any]) -> None:
        file.write(json.dumps(record).encode() + b"\n")
        file.flush()

    def _summarise(self, finished: bool) -> None:
        """Replace the two files that describe the run as a whole, each in one step."""
        started = self.started.isoformat() if self.started else None
        summary = {**self._header, "started": started, "duration": self.duration, "finished": finished}
        draft = self.path / ".draft"
        draft.touch(0o600)
        draft.write_text(json.dumps(summary, indent=2, default=_name_of) + "\n", encoding="utf-8")
        draft.replace(self.path / "run.json")
        draft.touch(0o600)
        write_events(draft, seizures_in(self._seizure_alerts, self.duration), self.duration, self.started)
        draft.replace(self.path / "events.tsv")


def _name_of(function: Any) -> str:
    """A user's own measure that was given as a function is saved by name."""
    return f"{getattr(function, '__module__', '')}:{getattr(function, '__qualname__', type(function).__name__)}"
