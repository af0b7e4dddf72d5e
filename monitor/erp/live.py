"""A study of a live run. It is one of the session's consumers, so it can delay no sample."""

from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.erp import summary
from entrowatch.monitor.erp.average import Average
from entrowatch.monitor.erp.folder import StudyFolder
from entrowatch.monitor.erp.grid import Grid
from entrowatch.monitor.erp.outlet import TrialOutlet
from entrowatch.monitor.erp.results import Results
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.study import Study
from entrowatch.monitor.erp.trial import Trial
from entrowatch.monitor.live.consumer import Consumer
from entrowatch.monitor.live.session import Session
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, StreamInfo

RECORDING = "raw.xdf"
_PATIENCE = 30.0
_MOST_UNSAVED, _MOST_NEWS = 1000, 1000


class LiveStudy:
    """Make it before the session starts, and ``save`` it after the session has ended."""

    def __init__(self, study: Study, session: Session, stream: str | None, out: Path) -> None:
        self.study, self.session, self.out = study, session, out
        self.news: deque[str] = deque(maxlen=_MOST_NEWS)
        """A line for each trial and alert, for a view to take."""
        self._stream = stream
        self._info: StreamInfo | None = None
        self._warnings: dict[str, str] = {}
        self._outlet = TrialOutlet(stream.partition("@")[0] or stream) if stream else None
        self._folder = StudyFolder(out, study)
        self._saver = Consumer("trials", self._folder.add, _MOST_UNSAVED, _PATIENCE)
        self._saver.start()
        _load_compiled_code(study.settings)
        study.begin(RECORDING)
        session.attach("averaging", self._take, patience=_PATIENCE)

    def finish(self) -> None:
        """Account for the markers whose epoch the run cut short, and let go of the outlet."""
        if "averaging" in self.session.unfinished:
            self._warnings["late"] = f"The last trials were not reached; `entrowatch erp {self.out}` analyses them all"
        elif self.session.error is None:
            for trial in self.study.finish():
                self._pass_on(trial)
        self._saver.close()
        if not self._saver.wait() or self._saver.failure or self._saver.dropped:
            self._warnings["trials"] = f"trials.csv is incomplete: {self._saver.failure or 'the disk was too slow'}"
        if self._outlet:
            self._outlet.close()

    def save(self) -> tuple[Results, list[str]]:
        """After ``finish``. Returns the results and warnings."""
        results = Results.of(self.study)
        if results is None or not results.names:
            raise InputError(f"{summary.why_nothing(self.study)}. The samples are saved in {self.out}")
        warnings = [*self._warnings.values(), *summary.surprises(self.study, results)]
        self._folder.save(results, {RECORDING: {"stream": self._stream}}, warnings)
        return results, warnings

    def _take(self, update: Update) -> None:
        for alert in update.alerts:
            self._note(alert)
        if update.eeg is not None and update.eeg.info is not self._info:
            self._adopt(update.eeg.info)
        try:
            for trial in self.study.push(update.item):
                self._pass_on(trial)
        except InputError as error:  # the settings do not suit this stream, which shows with its first samples
            self.session.error = error
            self.session.finished.set()

    def _adopt(self, info: StreamInfo) -> None:
        self._info, self._stream = info, self._stream or info.name
        self._outlet = self._outlet or TrialOutlet(info.name)
        self.news.append(f"Reading {info.name}: {len(info.channels)} channels at {info.sampling_frequency:g} Hz")
        for line in summary.assumed_units(info):
            self.news.append(self._warnings.setdefault("unit", line))

    def _pass_on(self, trial: Trial) -> None:
        if self._outlet and self.study.grid:
            self._outlet.send(trial, self.study.grid, self.study.settings)
        self._saver.offer(trial)
        epoch = trial.epoch
        culprits = f" at {', '.join(epoch.culprits[:4])}" if epoch.culprits else ""
        outcome = f"rejected ({epoch.rejected}{culprits})" if epoch.rejected else "averaged"
        self.news.append(f"{epoch.time:9.1f} s  trial {trial.number}, {epoch.condition}: {outcome}")

    def _note(self, alert: Alert) -> None:
        self.news.append(f"{alert.time:9.1f} s  {alert.rule} {alert.state}: {alert.message}")
        if alert.state == "raised" and alert.rule.startswith(("markers_", "averaging_", "wrong_rate")):
            self._warnings[alert.rule] = alert.message


def _load_compiled_code(settings: ErpSettings) -> None:
    """The first call of a kernel compiles or loads it; have that over before a trial is waiting."""
    noise, plain = np.random.default_rng(0).normal(size=(257, 2)), ErpSettings()
    study = Study(replace(plain, high_pass=float(any((settings.high_pass, settings.low_pass, settings.notch)))))
    study.begin("")
    list(study.push(Chunk(StreamInfo("", 128.0, (Channel("a"), Channel("b"))), 0.0, noise)))
    Average(noise, Grid(("a", "b"), 128.0, plain.epoch), plain).means()
