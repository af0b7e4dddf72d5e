"""Writing a run's folder as the updates come."""

import json
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Self

from entrowatch._failures import listening_to_failures, log_failure
from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.burden import seizures_in
from entrowatch.monitor.engine.carry_over import CARRY_OVER
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback.files import FEEDBACK_FILE, FEEDBACK_HEADER, CalibrationFile, feedback_lines
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs import measures_writer
from entrowatch.monitor.runs.cut_short import carry_over_after
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.version import __version__
from entrowatch.streamer.disk import DATA_FOLDER_MODE, GrowingFile, is_in_place, open_private, put_back, replacing
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.szcore import write_events
from entrowatch.streamer.items import Chunk, Command, Marker
from entrowatch.streamer.text import printable
from entrowatch.streamer.timing.time_of_day import ClockReading, clock_reading_in, start_in

FORMAT_VERSION = 1
READINESS_FILE = "readiness.jsonl"
_SUMMARY_SECONDS = 2.0
"""The time between two refreshes of ``run.json`` and ``events.tsv``, unless an alert changes."""
_SUMMARY_SHARE = 0.05
"""Those refreshes take at most this share of the time, however many seizures there are to list.

A new alarm does not wait for that, because a crash would lose it for the next run.
"""
_FINAL_PATIENCE_SECONDS = 3.0
_MOST_UNSAVED_CHARACTERS = 1 << 20
_LONGEST_SUBJECT = 40


def checked_subject(code: object) -> str:
    """A subject's code without the spaces around it. It is empty for None."""
    if code is None:
        return ""
    if not (isinstance(code, str) and code.strip().isprintable() and 0 < len(code.strip()) <= _LONGEST_SUBJECT):
        raise InputError(f"the subject is a code of 1 to {_LONGEST_SUBJECT} characters on one line, not {code!r}")
    return code.strip()


def create_run_folder(path: Path) -> None:
    """Make a folder that, except on Windows, only its owner can read. One that holds anything is refused."""
    try:
        if path.exists() and any(path.iterdir()):
            raise InputError(f"{path} is not empty, and a run is never overwritten; choose another --out")
        path.mkdir(mode=DATA_FOLDER_MODE, parents=True, exist_ok=True)
        path.chmod(DATA_FOLDER_MODE)
    except OSError as error:
        raise InputError(f"cannot create the folder {path}: {error.strerror}") from error


class RunWriter:
    """Writes every file of a run but its samples and its verdicts."""

    def __init__(
        self,
        path: Path,
        settings: Settings,
        source: Mapping[str, Any],
        started: datetime | None = None,
        mode: Literal["live", "offline"] = "live",
        columns: Sequence[str] | None = None,
        source_sha256: str | None = None,
        subject: str = "",
    ) -> None:
        """Create the folder ``path`` and its files.

        ``source`` is ``{"file": path}`` or ``{"stream": name}``, and ``source_sha256`` is the ``input_fingerprint`` of
        that file. ``columns`` are the measures in ``measures.csv``; they default to those of the settings.
        ``subject`` is no setting, because settings are copied into files that are passed on.
        """
        create_run_folder(path)
        self.path = path
        self.started = started
        self.duration = 0.0
        self._input_settings = settings.input
        self._is_of_stream = "stream" in source
        self._seizure_alerts: list[Alert] = []
        self._last_update: Update | None = None
        self._clock: ClockReading | None = None
        self._header: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "product_version": __version__,
            "form": mode,
            "source": dict(source),
            "settings": settings_to_table(settings),
        }
        if source_sha256 is not None:
            self._header["source_sha256"] = source_sha256
        if subject:
            self._header["subject"] = subject
        self.summary_problem = ""
        """Why ``run.json`` or ``events.tsv`` is out of date. It is empty if the last refresh worked."""
        # These two are values of time.monotonic().
        self._summary_allowed = 0.0
        self._summary_due = 0.0
        self._lock = threading.RLock()
        self._measures = GrowingFile(path / "measures.csv")
        self._alerts = GrowingFile(path / "alerts.jsonl")
        self._log = GrowingFile(path / "log.jsonl")
        self._readiness = GrowingFile(path / READINESS_FILE)
        self._files = [self._alerts, self._log, self._readiness, self._measures]
        self._measures.add(measures_writer.format_header(columns or [column.name for column in settings.columns]))
        self._calibration = CalibrationFile(path)
        self._feedback = GrowingFile(path / FEEDBACK_FILE) if settings.feedback.enabled else None
        if self._feedback:
            self._feedback.add(FEEDBACK_HEADER)
            self._files.append(self._feedback)
        try:
            self._write_summary(finished=False, patience=_FINAL_PATIENCE_SECONDS)
            self._save()
        except OSError:
            for file in self._files:
                file.file.close()
            raise

    @property
    def size(self) -> int:
        return sum(file.size for file in self._files)

    @property
    def is_in_place(self) -> bool:
        return all(is_in_place(file.file, file.path) for file in self._files)

    def restore(self) -> None:
        """Put back, whole, the files that have been deleted or moved."""
        with self._lock:
            for file in self._files:
                put_back(file.file, file.path)
            self._calibration.restore()
            self._refresh_summary()

    def write(self, update: Update) -> None:
        """Save what the engine made of one item. The samples themselves are not saved here."""
        with self._lock:
            self._note_item(update)
            self._last_update = update
            self._clock = clock_reading_in(update.item) or self._clock
            for alert in update.alerts:
                self._alerts.add(_json_line(asdict(alert)))
                if alert.rule == SEIZURE_RULE:
                    self._seizure_alerts.append(alert)
                if alert.rule == SEIZURE_RULE or self._is_of_stream:
                    self._summary_due = 0.0
                if self._is_of_stream and alert.state == "raised" and alert.priority != "low":
                    self._summary_allowed = 0.0
            for change in update.readiness_changes:
                self._readiness.add(_json_line(asdict(change)))
            if self._feedback and update.feedback:
                self._feedback.add(feedback_lines(update.feedback))
            if update.steps is not None:
                self._measures.add(measures_writer.format_rows(update.steps))
            self._save()
            self.refresh_if_due()
            self._calibration.save(update.calibration)

    def refresh_if_due(self) -> None:
        """Keep the summary up to date. Call it also while no update comes, to show that the run is alive."""
        with self._lock:
            if time.monotonic() >= max(self._summary_due, self._summary_allowed):
                self._refresh_summary()

    def write_steps(self, steps: Steps) -> None:
        self._measures.add(measures_writer.format_rows(steps))
        self._save()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *exception: object) -> None:
        """Close the files. If another program holds a summary open, that sets ``summary_problem`` and is no error."""
        with ExitStack() as stack:
            for file in self._files:
                stack.enter_context(file.file)
            self._save()
            self._header.update(measures_size=self._measures.summary, alerts_size=self._alerts.summary)
            self._write_summary(finished=error_type is None, patience=_FINAL_PATIENCE_SECONDS)

    def _note_item(self, update: Update) -> None:
        item = update.item
        if isinstance(item, Chunk) and update.eeg is not None:
            self.duration = item.end
            if "channels" not in self._header["source"]:
                self._header["source"].update(asdict(item.info))
                selection = Selection(item.info, self._input_settings)
                self._header.update(not_measured=selection.not_measured, unknown_unit=selection.unknown_unit)
                self._refresh_summary()
        elif started := start_in(item):
            self.started = started
        elif isinstance(item, Marker | Command):
            self._log.add(_json_line({"type": type(item).__name__.lower(), **asdict(item)}))

    def _save(self) -> None:
        for file in self._files:
            file.save()

    def _refresh_summary(self) -> None:
        """Bring the summary up to date. A failure loses nothing, because the next refresh makes up for it."""
        began = time.thread_time()
        try:
            self._write_summary(finished=False)
        except OSError as error:
            self._note_summary_problem("run.json", error)
        self._summary_allowed = time.monotonic() + (time.thread_time() - began) / _SUMMARY_SHARE
        self._summary_due = time.monotonic() + _SUMMARY_SECONDS

    def _write_summary(self, finished: bool, patience: float = 0.0) -> None:
        """Replace the two files that describe the run as a whole, each in one step."""
        started = self.started.isoformat() if self.started else None
        summary = {**self._header, "started": started, "duration": self.duration, "finished": finished}
        if self._is_of_stream and self._last_update and not finished:
            summary[CARRY_OVER] = carry_over_after(self._last_update, self._clock)
        text = json.dumps(summary, indent=2, default=function_name) + "\n"
        seizures = seizures_in(self._seizure_alerts, self.duration)
        writers: dict[str, Callable[[Path], object]] = {
            "run.json": lambda draft: draft.write_text(text, encoding="utf-8"),
            "events.tsv": lambda draft: write_events(draft, seizures, self.duration, self.started),
        }
        refusals = {}
        for name, write in writers.items():
            try:
                with replacing(self.path / name, patience) as draft:
                    write(draft)
            except PermissionError as error:
                refusals[name] = error
        if not refusals:
            self.summary_problem = ""
        for name, refusal in refusals.items():
            self._note_summary_problem(name, refusal)

    def _note_summary_problem(self, name: str, error: OSError) -> None:
        is_refusal = isinstance(error, PermissionError)
        if self.summary_problem or not is_refusal:  # On Windows, anyone who reads the file can cause one refusal.
            log_failure(f"{name} cannot be replaced", error)
        advice = "; is it open in another program?" if is_refusal else ""
        self.summary_problem = f"{name} is out of date, as it cannot be replaced ({error.strerror}){advice}"


class ErrorLog:
    """Collects tracebacks for ``errors.log`` within a ``with`` block. Only ``save`` and its end wait for the disk.

    With ``thread``, only that thread's failures are collected, as other threads may be working on other runs.
    """

    def __init__(self, folder: Path, thread: threading.Thread | None = None) -> None:
        self.path = folder / "errors.log"
        self._thread = thread
        self._unsaved = ""
        self._lock = threading.Lock()
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._stack.enter_context(listening_to_failures(self._add))
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()
        self.save()

    def save(self) -> None:
        """Append the new failures, if there are any. If the disk fails, they wait for the next call."""
        text = self._unsaved
        if not text:
            return
        with suppress(OSError):
            with open_private(self.path, "a", encoding="utf-8") as file:
                file.write("\n".join(map(printable, text.split("\n"))))
            with self._lock:
                self._unsaved = self._unsaved[len(text) :]

    def _add(self, text: str) -> None:
        if self._thread not in (None, threading.current_thread()):
            return
        with self._lock:
            if len(self._unsaved) < _MOST_UNSAVED_CHARACTERS:
                self._unsaved += text


def _json_line(record: Mapping[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"


def function_name(function: Any) -> str:
    """A user's own measure that was given as a function is saved by name."""
    if isinstance(function, str):
        return function
    return f"{getattr(function, '__module__', '')}:{getattr(function, '__qualname__', type(function).__name__)}"
