"""Writing a run's folder as the updates come."""

import json
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import IO, Any, Literal, Self

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.burden import seizures_in
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback import table as feedback_table
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs import measures_writer
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.version import __version__
from entrowatch.streamer.disk import open_private, replacing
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
        mode: Literal["live", "offline"] = "live",
        columns: Sequence[str] | None = None,
        source_sha256: str | None = None,
    ) -> None:
        """Create the folder ``path`` and its files.

        ``source`` is ``{"file": path}`` or ``{"stream": name}``, and ``source_sha256`` is the ``input_fingerprint`` of
        that file. ``columns`` are the measures in ``measures.csv``; they default to those of the settings.
        """
        create_run_folder(path)
        self.path = path
        self.started = started
        self.duration = 0.0
        self._seizure_alerts: list[Alert] = []
        self._header: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "product_version": __version__,
            "form": mode,
            "source": dict(source),
            "settings": settings_to_table(settings),
        }
        if source_sha256 is not None:
            self._header["source_sha256"] = source_sha256
        self._measures = open_private(path / "measures.csv")
        self._alerts = open_private(path / "alerts.jsonl")
        self._log = open_private(path / "log.jsonl")
        self._measures.write(measures_writer.format_header(columns or [column.name for column in settings.columns]))
        self._feedback = open_private(path / "feedback.csv") if settings.feedback.enabled else None
        if self._feedback:
            self._feedback.write(feedback_table.HEADER)
        self._write_summary(finished=False)

    def write(self, update: Update) -> None:
        """Save what the engine made of one item. The samples themselves are not saved here."""
        item = update.item
        if isinstance(item, Chunk) and update.eeg is not None:
            self.duration = item.end
            if "channels" not in self._header["source"]:
                self._note_first_chunk(item)
        elif isinstance(item, Marker | Command):
            self._append(self._log, {"type": type(item).__name__.lower(), **asdict(item)})
        seizure_alerts = [alert for alert in update.alerts if alert.rule == SEIZURE_RULE]
        self._seizure_alerts += seizure_alerts
        for alert in update.alerts:
            self._append(self._alerts, asdict(alert))
        if seizure_alerts:
            self._write_summary(finished=False)
        if update.steps is not None:
            self.write_steps(update.steps)
        if self._feedback and update.feedback:
            self._feedback.write(feedback_table.rows(update.feedback))
            self._feedback.flush()

    def write_steps(self, steps: Steps) -> None:
        """Append steps to ``measures.csv``."""
        self._measures.write(measures_writer.format_rows(steps))
        self._measures.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *exception: object) -> None:
        with self._measures, self._alerts, self._log, self._feedback or nullcontext():
            self._write_summary(finished=error_type is None)

    def _note_first_chunk(self, chunk: Chunk) -> None:
        is_live = chunk.timestamps is not None
        if is_live and self.started is None:
            self.started = datetime.now()
        self._header["source"].update(asdict(chunk.info))
        self._write_summary(finished=False)

    def _append(self, file: IO[bytes], record: Mapping[str, Any]) -> None:
        file.write(json.dumps(record).encode() + b"\n")
        file.flush()

    def _write_summary(self, finished: bool) -> None:
        """Replace the two files that describe the run as a whole, each in one step."""
        started = self.started.isoformat() if self.started else None
        summary = {**self._header, "started": started, "duration": self.duration, "finished": finished}
        with replacing(self.path / "run.json") as draft:
            draft.write_text(json.dumps(summary, indent=2, default=_function_name) + "\n", encoding="utf-8")
        with replacing(self.path / "events.tsv") as draft:
            write_events(draft, seizures_in(self._seizure_alerts, self.duration), self.duration, self.started)


def _function_name(function: Any) -> str:
    """A user's own measure that was given as a function is saved by name."""
    return f"{getattr(function, '__module__', '')}:{getattr(function, '__qualname__', type(function).__name__)}"
