"""Reading a run's folder, finished or not."""

import copy
import dataclasses
import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.readiness import Readiness, ReadinessLog
from entrowatch.monitor.alerts.settings import watching_rules
from entrowatch.monitor.measures.quality.artefacts import UNUSABLE
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.measures_reader import StepsTable
from entrowatch.monitor.runs.sources import open_source
from entrowatch.monitor.runs.verdict_file import VerdictFile
from entrowatch.monitor.runs.writer import FORMAT_VERSION, READINESS_FILE
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import settings_from_table
from entrowatch.streamer import limits
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.errors import InputError, UnknownKeyError
from entrowatch.streamer.files.breaks import split_off_breaks
from entrowatch.streamer.files.fingerprint import RUN_RECORDING, input_fingerprint
from entrowatch.streamer.files.recording import Recording, RedescribedRecording
from entrowatch.streamer.files.xdf.run_reader import RunRecording
from entrowatch.streamer.items import Command, Marker, StreamInfo
from entrowatch.streamer.validation import from_known_fields


@dataclasses.dataclass(frozen=True)
class _RunHeader:
    """The keys of ``run.json`` that are read, with the types that they must have."""

    form: str
    source: dict[str, Any]
    settings: dict[str, Any]
    started: str | None
    duration: float
    finished: bool
    source_sha256: str | None = None
    subject: str = ""


class _ReadinessEstimate:
    """Fills ``log`` for a run of release 0.2 or earlier, which did not save its readiness.

    It takes ``rules`` to have been ready wherever at least half of the channels were usable. A row of the measures
    covers ``length`` seconds, which begin ``lead`` seconds before its time.
    """

    def __init__(self, log: ReadinessLog, rules: Sequence[str], length: float, lead: float) -> None:
        self._log = log
        self._rules = rules
        self._length = length
        self._lead = lead
        self._latest = -np.inf

    def add(self, steps: Steps) -> None:
        """Take the next steps. Any that it has had before are passed over."""
        usable = np.isfinite(next(iter(steps.values.values()), np.zeros((len(steps), 1))))
        if "artefacts" in steps.values:
            usable &= np.nan_to_num(steps["artefacts"]).astype(np.int64) & UNUSABLE.value == 0
        starts = steps.times[(2 * usable.sum(axis=1) >= usable.shape[1]) & (steps.times > self._latest)] - self._lead
        self._latest = max(self._latest, steps.times[-1])
        for stretch in np.split(starts, np.flatnonzero(np.diff(starts) > 1.5 * self._length) + 1):
            if len(stretch):
                self._log.add(Readiness(round(stretch[0], 4), rule, "ready") for rule in self._rules)
                self._log.add(Readiness(round(stretch[-1] + self._length, 4), rule, "blind") for rule in self._rules)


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
        with self._reporting_damage("run.json"):
            header = from_known_fields(_RunHeader, self.header)
            self.header["duration"] = _checked_time(header.duration)
            self.is_finished = header.finished
            """False while the run goes on, and after a crash."""
            self.is_offline = header.form == "offline"
            self.settings = _known_settings(header.settings)
            self.started = datetime.fromisoformat(header.started) if header.started else None
            self.file = Path(header.source["file"]) if header.source.get("file") else None
            """The file that was analysed; None for a stream."""
            self.seed = abs(int(header.source.get("seed", 0)))
            """If that file is a scenario, the seed of its EEG."""
            self.source_sha256: str | None = header.source_sha256
            """The ``input_fingerprint`` of ``file`` when it was analysed; None for a stream and in older runs."""
            self.subject = header.subject
            """The code of the person or animal, from ``--subject``. It may be empty."""
            self.source = _stream_info(header.source)
            """The stream as it was at the first sample; None if no sample came."""
        self._measures_are_whole = False
        self.alerts: list[Alert] = []
        self.markers: list[Marker] = []
        self.commands: list[Command] = []
        self._read_json_lines("alerts.jsonl", self._add_alert)
        self._read_json_lines("log.jsonl", self._add_log_entry)

    @cached_property
    def measured(self) -> StreamInfo | None:
        """The measured channels at the first sample."""
        return Selection(self.source, self.settings.input).info if self.source else None

    @cached_property
    def duration(self) -> float:
        """The run time of the last measured sample, in seconds. For an unfinished run, the measures tell it."""
        written = float(self.header["duration"])
        return written if self.is_finished else max(written, self._table("measures.csv").last_time())

    @property
    def row_span(self) -> tuple[float, float]:
        """The seconds that a row of the measures stands for, and how many of them lie before its time."""
        analysis = self.settings.analysis
        if self.is_offline:
            seconds = self.settings.offline.step_samples(analysis) / analysis.rate
            return seconds, seconds / 2
        return analysis.step_seconds, analysis.step_seconds

    @cached_property
    def readiness(self) -> ReadinessLog:
        """When the rules could have raised their alerts. Of an older run, only what ``estimate_readiness`` has seen."""
        changes: list[Readiness] = []
        if self.lacks_readiness:
            return ReadinessLog(Readiness(0.0, rule, "blind") for rule in watching_rules(self.settings.rules))
        self._read_json_lines(READINESS_FILE, lambda record: changes.append(from_known_fields(Readiness, record)))
        last = {change.rule: change for change in changes}.values()
        # After a crash, the recording can go on for longer than the measures.
        return ReadinessLog(
            changes + [Readiness(self.duration, each.rule, "blind") for each in last if each.is_watching]
        )

    @cached_property
    def had_seizure_rule(self) -> bool:
        """Whether it was on at any time. A run that never had it says nothing of seizures."""
        rules = {*self.readiness.rules, *(alert.rule for alert in self.alerts)}
        return self.settings.has_seizure_rule or SEIZURE_RULE in rules

    @property
    def is_experiment(self) -> bool:
        """Whether it gave feedback, and no rule watched a patient at any time."""
        return self.settings.is_experiment and not self.readiness.rules

    def estimate_readiness(self, steps: Steps) -> None:
        """If the run was saved without its readiness, take that from its next ``steps``."""
        if self.lacks_readiness:
            self._estimate.add(steps)

    @cached_property
    def lacks_readiness(self) -> bool:
        """Whether it was saved by a release that did not store when the rules were ready."""
        return not (self.path / READINESS_FILE).exists()

    @cached_property
    def _estimate(self) -> _ReadinessEstimate:
        return _ReadinessEstimate(self.readiness, watching_rules(self.settings.rules), *self.row_span)

    @cached_property
    def verdict_file(self) -> VerdictFile:
        """The verdicts as they were when first asked for. Raises ``InputError`` if they cannot be read."""
        file = VerdictFile(self.path)
        file.refresh()
        return file

    def notes(self) -> list[tuple[Marker, str | None]]:
        """What was typed during the run, and then in a review. Each comes with the key of the event that it names."""
        typed = [command for command in self.commands if command.action == "note"]
        live = [(Marker(each.details.get("at", each.time), str(each.details.get("text", ""))), None) for each in typed]
        return [*live, *self.verdict_file.verdicts.placed_notes(self.reviewed_events())]

    def reviewed_events(self) -> list[Event]:
        """The patient alerts with their verdicts, and the added seizures, in order of onset."""
        return self.verdict_file.verdicts.events(episodes_in(self.alerts, self.duration))

    def recording(self) -> Recording | None:
        """The samples behind the run: its own ``raw.xdf``, or the analysed file. None if that cannot be opened.

        Raises ``InputError`` if the file's channels, rate, start or length show that it is now another recording.
        """
        try:
            recording = open_source(self.file or self.path / RUN_RECORDING, self.settings.input.rate, self.seed)
        except InputError:
            return None
        if file := self.file:
            if recording.uncut and self._closed_up_breaks(recording, recording.uncut):
                recording = recording.uncut
            if self.source:
                recording = _with_stored_channels(
                    recording, self.source.channels, lambda: input_fingerprint(file) == self.source_sha256
                )
            difference = self._difference(recording)
            if difference:
                raise InputError(f"{self.file.name} has changed since it was analysed: {difference}")
        return recording

    def verified_recording(self) -> Recording:
        """Like ``recording``, but an analysed file must also have the stored hash, and one that is gone is an error."""
        name = self.file.name if self.file else RUN_RECORDING
        gone = f"{name} has been moved or deleted, or can no longer be read"
        recording = self.recording()
        if recording is None:
            raise InputError(gone)
        if self.file and self.source_sha256:
            try:
                fingerprint = input_fingerprint(self.file)
            except OSError as error:
                raise InputError(gone) from error
            if fingerprint != self.source_sha256:
                raise InputError(f"{name} has changed since it was analysed: its SHA-256 is not the one in run.json")
        return recording

    def steps(self, start: float = -math.inf, stop: float = math.inf, table: str = "measures.csv") -> Iterator[Steps]:
        """The measures between two times, a bounded number of steps at a time. An offline run has other tables too."""
        if table == "measures.csv" and self.is_finished and not self._measures_are_whole:
            self._table(table).require_whole(self.header.get("measures_size"), self.duration)
            self._measures_are_whole = True
        # The run's own names, unlike the text in the table, know which channels are contacts.
        names = {name: name for name in self.measured.channel_names} if self.measured else {}
        return (
            Steps(steps.times, tuple(names.get(name, name) for name in steps.channels), steps.values)
            for steps in self._table(table).read(start, stop)
        )

    def _table(self, name: str) -> StepsTable:
        return StepsTable(self.path / name, self.measured.channel_names if self.measured else ())

    def _closed_up_breaks(self, recording: Recording, uncut: Recording) -> bool:
        """Whether it is from a release that took a file's breaks for markers, or passed over them."""
        is_as_long = abs(uncut.duration - self.duration) < 1e-3 < abs(recording.duration - self.duration)
        return is_as_long or bool(split_off_breaks(self.markers)[1])

    def _difference(self, recording: Recording) -> str:
        """How a recording differs from the one that was analysed; empty if its header shows no difference."""
        now = next((info for info in recording.sources() if info == self.source), recording.info)
        then = self.source or now
        if [(c.name, c.scale) for c in now.channels] != [(c.name, c.scale) for c in then.channels]:
            return "it has other channels or units"
        if not math.isclose(now.sampling_frequency, then.sampling_frequency):
            return "it has another sampling frequency"
        if recording.started and self.started and recording.started != self.started:
            return "it starts at another time"
        if recording.duration < self.header["duration"] - 1.5 / now.sampling_frequency:
            return "it is shorter"
        return ""

    def _add_alert(self, record: Any) -> None:
        alert = from_known_fields(Alert, record)
        _checked_time(alert.time)
        for key in ("onset", "ended", "start", "length"):
            _checked_time(alert.values.get(key, 0))
        self.alerts.append(alert)

    def _add_log_entry(self, record: Any) -> None:
        if record["type"] == "marker":
            self.markers.append(from_known_fields(Marker, record))
        elif record["type"] == "command":
            command = from_known_fields(Command, record)
            _checked_time(command.time)
            _checked_time(command.details.get("at", 0))
            self.commands.append(command)

    def _read_json_lines(self, name: str, add: Callable[[Any], None]) -> None:
        """Pass each record of a file to ``add``. A last line without its end is left out."""
        try:
            with (self.path / name).open("rb") as file:
                for number, line in enumerate(file, 1):
                    if line.endswith(b"\n") and line.strip():
                        with self._reporting_damage(name, f" at line {number}"):
                            add(json.loads(line))
        except OSError as error:
            raise InputError(f"{self.path / name}: {error.strerror}") from error

    @contextmanager
    def _reporting_damage(self, name: str, where: str = "") -> Iterator[None]:
        try:
            yield
        except (InputError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.path / name} is damaged{where}: {_describe_damage(error)}") from error


def folder_of(path: Path) -> Path:
    """``path`` itself, or its folder if it is a run's ``raw.xdf``."""
    return path.parent if path.name == RUN_RECORDING else path


def run_at(path: Path) -> Run | None:
    """The run whose folder or ``raw.xdf`` this is, or None for any other recording."""
    folder = folder_of(path)
    return Run(folder) if (folder / "run.json").is_file() else None


def subject_of(path: Path) -> str:
    """The subject of the run whose folder or ``raw.xdf`` this is. It is empty for any other recording."""
    try:
        header = json.loads((folder_of(path) / "run.json").read_bytes())
        return str(header["subject"])
    except (OSError, ValueError, KeyError, TypeError):
        return ""


def _with_stored_channels(
    recording: Recording, stored: Sequence[Channel], is_unchanged: Callable[[], bool]
) -> Recording:
    """The recording with the ``stored`` names, kinds and units, if they describe the same columns.

    Another release, or an edited sidecar, may understand the same file differently. ``is_unchanged`` says whether the
    file's hash is still the same. It is called only if the labels and the units leave a doubt.

    There may be one more of them, because release 0.2 took the times at the start of some tables' rows for a channel.
    """
    now = recording.info.channels
    has_time = len(stored) == len(now) + 1 and stored[0].label not in {channel.label for channel in now} - {""}
    if isinstance(recording, RunRecording) or tuple(stored) == now or len(stored) != len(now) + has_time:
        return recording
    fits = not has_time and all(
        old.label in ("", new.label) and old.scale in (None, new.scale) for old, new in zip(stored, now, strict=True)
    )
    return RedescribedRecording(recording, stored) if fits or is_unchanged() else recording


def _describe_damage(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError | UnicodeError):
        return "it is not valid JSON"
    if isinstance(error, KeyError):
        return f"{error} is missing"
    return str(error).removeprefix("setting ")


def _checked_time(value: object) -> float:
    if not isinstance(value, int | float) or not abs(value) <= limits.SECONDS:
        raise ValueError(f"{value!r} is no time within a run")
    return value


def _stream_info(table: Mapping[str, Any]) -> StreamInfo | None:
    if "channels" not in table:
        return None
    return from_known_fields(
        StreamInfo, {**table, "channels": [from_known_fields(Channel, channel) for channel in table["channels"]]}
    )


def _known_settings(table: dict[str, Any]) -> Settings:
    """The settings of a run, without the keys that a later release has added."""
    table = copy.deepcopy(table)
    while True:
        try:
            return settings_from_table(table)
        except UnknownKeyError as error:
            if not _remove_key(table, *error.key.split(".")):
                raise


def _remove_key(table: dict[str, Any], key: str, *deeper: str) -> bool:
    """Remove a key from nested tables, and say whether it was there."""
    if key not in table:
        return False
    if deeper:
        return _remove_key(table[key], *deeper)
    del table[key]
    return True
