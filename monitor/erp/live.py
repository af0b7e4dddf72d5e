"""A study of a live run, and the LSL outlet for its trials. It is a consumer of the session, so it delays no sample."""

import json
import math
import threading
import time
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from entrowatch._alert_list import MARKERS_NONE
from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.erp import summary
from entrowatch.monitor.erp.analysis import Average
from entrowatch.monitor.erp.epochs import Grid, Trial
from entrowatch.monitor.erp.folder import StudyFolder, trial_values
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.study import Study
from entrowatch.monitor.live.consumer import Consumer
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.settings.input import Selection, describe_not_measured
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.fingerprint import RUN_RECORDING
from entrowatch.streamer.items import Chunk, StreamInfo
from entrowatch.streamer.lsl.outlet import open_marker_outlet
from entrowatch.streamer.text import list_names

_OUTLET_FORMAT_VERSION = 1
_OUTLET_DRAIN_SECONDS = 0.3
"""Closing an outlet discards whatever has not been sent yet."""
_DRAIN_TIMEOUT_SECONDS = 30.0
"""How long the end of a run waits for the remaining trials to be measured, and again for them to be saved."""
_RULED_LINE = "!" * 79
_MARKERS_ADVICE = "Name your marker stream with --markers NAME. It may start later than the EEG."
_MAX_UNSAVED_TRIALS = 1000
_MAX_UNREAD_LINES = 1000
_ALERTS_THAT_AFFECT_RESULTS = ("markers_approximate", "markers_dropped", "markers_lost", "averaging_", "wrong_rate")
"""An alert whose name begins with one of these is repeated among the study's warnings."""

_GRACE_SECONDS = 2.0
"""A marker stream gets this long to connect, after the first samples and after it was lost."""
_POLL_SECONDS = 0.1


class LiveStudy:
    """Feeds a study from a session. Create it before the session starts, and ``finish`` and ``save`` it afterwards.

    The results go into the folder ``out``, with ``fif`` also as FIF.
    """

    def __init__(self, study: Study, session: Session, stream: str | None, out: Path, fif: bool = False) -> None:
        self.study = study
        self.session = session
        self.out = out
        self.unread_lines: deque[str] = deque(maxlen=_MAX_UNREAD_LINES)
        """A line of text for each trial and alert. A view removes those that it has shown."""
        self.marker_watch = MarkerWatch(session, study)
        self._stream = stream
        self._info: StreamInfo | None = None
        self._warnings: dict[str, str] = {}
        """One warning for each subject."""
        self._outlet: TrialOutlet | None = None
        if stream:
            name_without_host = stream.partition("@")[0]
            self._outlet = TrialOutlet(name_without_host or stream)
        self._folder = StudyFolder(out, study, fif)
        self._saver = Consumer("trials", self._folder.add, _MAX_UNSAVED_TRIALS, _DRAIN_TIMEOUT_SECONDS)
        self._saver.start()
        study.begin(RUN_RECORDING)
        session.attach("averaging", self._consume, drain_timeout=_DRAIN_TIMEOUT_SECONDS)

    def finish(self) -> None:
        """Count the markers whose epoch the run cut short, complete ``trials.csv``, and close the outlet."""
        if "averaging" in self.session.unfinished:
            self._warnings["late"] = f"The last trials were not reached; `entrowatch erp {self.out}` analyses them all"
        elif self.session.error is None:
            for trial in self.study.finish():
                self._publish(trial)
        self._saver.close()
        if not self._saver.wait() or self._saver.failure or self._saver.dropped:
            self._warnings["trials"] = f"trials.csv is incomplete: {self._saver.failure or 'the disk was too slow'}"
        if self._outlet:
            self._outlet.close()

    def save(self) -> tuple[Results, list[str]]:
        """Write the study's files, and return its results and warnings. Raises ``InputError`` without any trial."""
        results = Results.of(self.study)
        missed = self.session.marker_streams.describe_missed()
        if results is None or not results.averaged:
            self._folder.close()
            sentences = (summary.why_no_trials(self.study), missed, f"The samples are saved in {self.out}")
            raise InputError(". ".join(filter(None, sentences)))
        warnings = [*filter(None, [missed]), *self._warnings.values(), *summary.warnings(self.study, results)]
        self._folder.save(results, {RUN_RECORDING: {"stream": self._stream}}, warnings)
        return results, warnings

    def _consume(self, update: Update) -> None:
        for alert in update.alerts:
            self._report_alert(alert)
        if isinstance(update.item, Chunk) and update.eeg is not None and update.eeg.info is not self._info:
            self._change_stream(update.eeg.info)
            self._report_not_measured(update.item.info)
        had_grid = self.study.grid is not None
        try:
            for trial in self.study.push(update.item):
                self._publish(trial)
            if self.study.grid is not None and not had_grid:
                _warm_up(self.study.grid, self.study.settings)
        except InputError as error:  # The first samples have shown that the settings do not suit this stream.
            self.session.error = error
            self.session.finished.set()

    def _change_stream(self, info: StreamInfo) -> None:
        self._info = info
        self._stream = self._stream or info.name
        self._outlet = self._outlet or TrialOutlet(info.name)
        self.unread_lines.append(
            f"Reading {info.name}: {len(info.channels)} channels at {info.sampling_frequency:g} Hz"
        )
        unit_warning = summary.unit_warning(info)
        if unit_warning:
            self._warnings.setdefault("unit", unit_warning)
            self.unread_lines.append(self._warnings["unit"])

    def _report_not_measured(self, source: StreamInfo) -> None:
        settings = self.session.settings.input
        not_measured = Selection(source, settings).not_measured
        if not_measured and not settings.channels:
            self._warnings["channels"] = describe_not_measured(not_measured)
            self.unread_lines.append(self._warnings["channels"])

    def _publish(self, trial: Trial) -> None:
        if self._outlet and self.study.grid:
            self._outlet.send(trial, self.study.grid, self.study.settings)
        self._saver.offer(trial)
        epoch = trial.epoch
        channels = f" at {', '.join(epoch.rejected_by[:4])}" if epoch.rejected_by else ""
        outcome = f"rejected ({epoch.rejected}{channels})" if epoch.rejected else "averaged"
        self.unread_lines.append(f"{epoch.time:9.1f} s  trial {trial.number}, {epoch.condition}: {outcome}")

    def _report_alert(self, alert: Alert) -> None:
        line = f"{alert.time:9.1f} s  {alert.rule} {alert.state}: {alert.message}"
        if alert.rule == MARKERS_NONE and alert.state == "raised":
            advice = [] if self.session.marker_streams.names else [_MARKERS_ADVICE]
            self.unread_lines.extend((_RULED_LINE, line, *advice, _RULED_LINE))
        else:
            self.unread_lines.append(line)
        if alert.state == "raised" and alert.rule.startswith(_ALERTS_THAT_AFFECT_RESULTS):
            self._warnings[alert.rule] = alert.message


class MarkerWatch:
    """Raises the alert ``markers_none`` once samples have come, while no marker stream is connected.

    A trigger channel counts once it has had a trigger, because many amplifiers have one with nothing plugged in.
    The watch has a thread of its own until the session ends, as the engine may be far behind on a first start.
    """

    def __init__(self, session: Session, study: Study) -> None:
        self.problem = ""
        """What is wrong, or an empty text. Any thread may read it."""
        self._session = session
        self._study = study
        self._source: StreamInfo | None = None
        self._trigger_channels: list[str] = []
        threading.Thread(target=self._run, name="marker watch", daemon=True).start()

    def _run(self) -> None:
        last_good = time.monotonic()
        while not self._session.finished.wait(_POLL_SECONDS):
            source = self._session.status.source
            if source is None or self._can_get_markers(source):
                last_good = time.monotonic()
            is_lacking = time.monotonic() - last_good > _GRACE_SECONDS
            if is_lacking != bool(self.problem):
                self.problem = self._describe() if is_lacking else ""
                self._session.report(MARKERS_NONE, is_lacking, self.problem or "Markers are recorded from now on")

    def _can_get_markers(self, source: StreamInfo) -> bool:
        if source is not self._source:
            self._source = source
            channels = Selection(source, self._session.settings.input).channels
            self._trigger_channels = [channel.name for channel in channels if channel.kind == "trigger"]
        streams = self._session.marker_streams
        # The reader does not know of a trigger channel that only the settings name, but the study does.
        has_triggers = streams.has_triggers or bool(self._trigger_channels and self._study.trials)
        return bool(streams.connected) or has_triggers

    def _describe(self) -> str:
        silent = f", and {list_names(self._trigger_channels, 3)} has had no trigger" if self._trigger_channels else ""
        return f"No marker stream is connected{silent}, so no trial is being recorded"


class TrialOutlet:
    """The LSL outlet ``STREAM-trials``, which sends one JSON text for each trial."""

    def __init__(self, stream: str) -> None:
        self._outlet: Any = open_marker_outlet(f"{stream}-trials", f"entrowatch-{stream}-trials")

    def send(self, trial: Trial, grid: Grid, settings: ErpSettings) -> None:
        """Send a trial, without waiting for any receiver."""
        values = trial_values(trial, settings)
        message = {
            "format_version": _OUTLET_FORMAT_VERSION,
            "trial": trial.number,
            "time": _json_number(trial.epoch.time),
            "marker": trial.epoch.marker,
            "condition": trial.epoch.condition,
            "rejected": trial.epoch.rejected,
            "channels": grid.channels,
            "values": {name: list(map(_json_number, column.tolist())) for name, column in values.items()},
        }
        self._outlet.push_sample([json.dumps(message)])

    def close(self) -> None:
        """Give the last trial time to arrive, and close the outlet."""
        if self._outlet.have_consumers():
            time.sleep(_OUTLET_DRAIN_SECONDS)
        self._outlet = None


def _json_number(value: float) -> float | None:
    return round(value, 6) if math.isfinite(value) else None


def _warm_up(grid: Grid, settings: ErpSettings) -> None:
    """Analyse one channel of noise, so that the first trial waits neither for numba nor for the transforms' tables."""
    noise = np.random.default_rng(0).normal(size=(len(grid.times), 1))
    Average(noise, replace(grid, channels=grid.channels[:1]), settings).means()
