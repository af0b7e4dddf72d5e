"""Reading a run's folder, finished or not."""

import copy
import dataclasses
import json
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.measures_reader import StepsTable
from entrowatch.monitor.runs.writer import FORMAT_VERSION
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import settings_from_table
from entrowatch.streamer import limits
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import Command, Marker, StreamInfo
from entrowatch.streamer.validation import from_table

_T = TypeVar("_T")
_UNKNOWN_SETTING = re.compile(r"setting (.+?): no such (?:key|measure)")


@dataclasses.dataclass(frozen=True)
class _Header:
    form: str
    source: dict[str, Any]
    settings: dict[str, Any]
    started: str | None
    duration: float
    finished: bool
    source_sha256: str | None = None


class Run:
    """A run's folder. What a crash cut short is left out, and so is any field that this release does not know."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.header: dict[str, Any] = json.loads((path / "run.json").read_bytes())
            version = self.header["format_version"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is not a run folder: it has no readable run.json") from error
        if version != FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}; this release reads {FORMAT_VERSION}")
        with self._reading("run.json"):
            header = _build(_Header, self.header)
            self.header.update(duration=_time(header.duration), finished=header.finished)
            self.settings = _settings(header.settings)
            self.started = datetime.fromisoformat(header.started) if header.started else None
            self.file = Path(header.source["file"]) if header.source.get("file") else None
            """The file that was analysed; None for a stream."""
            self.source_sha256: str | None = header.source_sha256
            """The ``input_fingerprint`` of ``file`` when it was analysed; None for a stream and in older runs."""
            self.source = _source(header.source)
            """As it was at the first sample; None if no sample came."""
        self.alerts: list[Alert] = []
        self.markers: list[Marker] = []
        self.commands: list[Command] = []
        for name, take in (("alerts.jsonl", self._take_alert), ("log.jsonl", self._take_entry)):
            for number, line in self._whole_lines(name):
                with self._reading(name, f" at line {number}"):
                    take(json.loads(line))

    @cached_property
    def measured(self) -> StreamInfo | None:
        """The measured channels at the first sample."""
        return Selection(self.source, self.settings.input).info if self.source else None

    @cached_property
    def duration(self) -> float:
        """Run time of the last sample that was measured. A run that was cut short has not written it down."""
        written = float(self.header["duration"])
        return written if self.header["finished"] else max(written, self._table("measures.csv").last_time())

    def recording(self) -> Recording | None:
        """The samples behind the run: its own ``raw.xdf``, or the analysed file. None if that cannot be opened.

        Raises ``InputError`` if the file's channels, rate, start or length show that it is now another recording.
        """
        try:
            recording = open_recording(self.file or self.path / "raw.xdf", self.settings.input.rate)
        except InputError:
            return None
        if self.file and (difference := self._difference(recording)):
            raise InputError(f"{self.file.name} has changed since it was analysed: {difference}")
        return recording

    def steps(self, start: float = -math.inf, stop: float = math.inf, table: str = "measures.csv") -> Iterator[Steps]:
        """The measures between two times, a bounded number of steps at a time. An offline run has other tables too."""
        return self._table(table).read(start, stop)

    def _table(self, name: str) -> StepsTable:
        return StepsTable(self.path / name, self.measured.channel_names if self.measured else ())

    def _difference(self, recording: Recording) -> str:
        now, then = recording.info, self.source or recording.info
        if [(c.name, c.scale) for c in now.channels] != [(c.name, c.scale) for c in then.channels]:
            return "it has other channels or units"
        if not math.isclose(now.sampling_frequency, then.sampling_frequency):
            return "it has another sampling frequency"
        if recording.started and self.started and recording.started != self.started:
            return "it starts at another time"
        return "it is shorter" if recording.duration < self.header["duration"] - 1 / now.sampling_frequency else ""

    def _take_alert(self, record: Any) -> None:
        alert = _build(Alert, record)
        for time in (alert.time, *(alert.values.get(key, 0) for key in ("onset", "ended", "start", "length"))):
            _time(time)
        self.alerts.append(alert)

    def _take_entry(self, record: Any) -> None:
        if record["type"] == "marker":
            self.markers.append(_build(Marker, record))
        elif record["type"] == "command":
            self.commands.append(command := _build(Command, record))
            _time(command.details.get("at", _time(command.time)))

    def _whole_lines(self, name: str) -> Iterator[tuple[int, bytes]]:
        try:
            with (self.path / name).open("rb") as file:
                yield from ((n, line) for n, line in enumerate(file, 1) if line.endswith(b"\n") and line.strip())
        except OSError as error:
            raise InputError(f"{self.path / name}: {error.strerror}") from error

    @contextmanager
    def _reading(self, name: str, where: str = "") -> Iterator[None]:
        try:
            yield
        except (InputError, ValueError, KeyError, TypeError) as error:
            why = "it is not valid JSON" if isinstance(error, json.JSONDecodeError | UnicodeError) else str(error)
            why = f"{why} is missing" if isinstance(error, KeyError) else why.removeprefix("setting ")
            raise InputError(f"{self.path / name} is damaged{where}: {why}") from error


def _build(kind: type[_T], record: Mapping[str, Any]) -> _T:
    names = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    return from_table(kind, {name: record[name] for name in names if name in record}, "")


def _time(value: object) -> float:
    if not isinstance(value, int | float) or not abs(value) <= limits.SECONDS:
        raise ValueError(f"{value!r} is no time within a run")
    return value


def _source(table: Mapping[str, Any]) -> StreamInfo | None:
    if "channels" not in table:
        return None
    return _build(StreamInfo, {**table, "channels": [_build(Channel, channel) for channel in table["channels"]]})


def _settings(table: dict[str, Any]) -> Settings:
    """Without the keys that a later release has added."""
    table = copy.deepcopy(table)
    while True:
        try:
            return settings_from_table(table)
        except InputError as error:
            if not (unknown := _UNKNOWN_SETTING.match(str(error))) or not _remove(table, *unknown[1].split(".")):
                raise


def _remove(table: dict[str, Any], key: str, *deeper: str) -> bool:
    if key not in table:
        return False
    if deeper:
        return _remove(table[key], *deeper)
    del table[key]
    return True
