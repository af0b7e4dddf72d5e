"""Reading a run's folder, finished or not."""

import csv
import json
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from monitor.alerts.alert import Alert
from monitor.config import settings_from_table
from monitor.measures.steps import Steps
from monitor.runs.writer import FORMAT_VERSION
from streamer.cells import from_text_cell
from streamer.errors import InputError
from streamer.files import open_recording
from streamer.files.recording import Recording
from streamer.stream import Command, Marker

_STEPS_AT_A_TIME = 512


class Run:
    """A run's folder. A last line that a crash cut short is left out."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self.header: dict[str, Any] = json.loads((path / "run.json").read_bytes())
            version = self.header["format_version"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is not a run folder: it has no readable run.json") from error
        if version != FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}; this release reads {FORMAT_VERSION}")
        self.settings = settings_from_table(self.header["settings"])
        self.started = datetime.fromisoformat(self.header["started"]) if self.header["started"] else None
        self.alerts = [Alert(**{**r, "channels": tuple(r["channels"])}) for r in self._records("alerts.jsonl")]
        log = [(record.pop("type"), record) for record in self._records("log.jsonl")]
        self.markers = [Marker(**record) for kind, record in log if kind == "marker"]
        self.commands = [Command(**record) for kind, record in log if kind == "command"]

    def recording(self) -> Recording | None:
        """The samples behind the run: its own ``raw.xdf``, or the analysed file if that is still there."""
        source = self.header["source"].get("file")
        path = Path(source) if source else self.path / "raw.xdf"
        return open_recording(path, self.settings.input.rate) if path.is_file() else None

    def steps(self) -> Iterator[Steps]:
        """The measures, a bounded number of steps at a time."""
        table = csv.reader(self._whole_lines("measures.csv"))
        names = [from_text_cell(name) for name in next(table, [])[2:]]
        steps = (list(rows) for _, rows in groupby(table, key=lambda row: row[0]))
        for cells, same in groupby(steps, key=lambda rows: [row[1] for row in rows]):
            channels, batch = tuple(map(from_text_cell, cells)), []
            for rows in same:
                batch.append(rows)
                if len(batch) == _STEPS_AT_A_TIME:
                    yield _parse(batch, channels, names)
                    batch = []
            if batch:
                yield _parse(batch, channels, names)

    def _records(self, name: str) -> list[dict[str, Any]]:
        try:
            return [json.loads(line) for line in self._whole_lines(name)]
        except ValueError as error:
            raise InputError(f"{self.path / name} is damaged: {error}") from error

    def _whole_lines(self, name: str) -> Iterator[str]:
        try:
            with (self.path / name).open(encoding="utf-8", errors="replace", newline="") as file:
                yield from (line for line in file if line.endswith("\n"))
        except OSError as error:
            raise InputError(f"{self.path / name}: {error.strerror}") from error


def _parse(batch: list[list[list[str]]], channels: tuple[str, ...], names: list[str]) -> Steps:
    numbers = [float(cell or "nan") for rows in batch for row in rows for cell in row[2:]]
    values = np.array(numbers).reshape(len(batch), len(channels), len(names)).transpose(2, 0, 1)
    return Steps(np.array([float(rows[0][0]) for rows in batch]), channels, dict(zip(names, values, strict=True)))
