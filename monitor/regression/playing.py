"""Playing one case through the engine: the job that a worker does."""

import hashlib
import json
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from entrowatch.monitor.batch.fingerprints import input_fingerprint
from entrowatch.monitor.engine.engine import Engine, Update
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.regression.cases import is_scenario
from entrowatch.monitor.regression.digest import Digest, choose_span, rounded
from entrowatch.monitor.regression.expectations import Expectations
from entrowatch.monitor.regression.judging import Judge
from entrowatch.monitor.regression.snapshot import Change, Input, Snapshot
from entrowatch.monitor.regression.transport import CHUNK_SECONDS, over_lsl
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.monitor.version import __version__
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.validation import read_toml

Opener: TypeAlias = Callable[[Path, float | None, int, Sequence[str]], Recording]
"""From a path, a rate, a seed and faults. The command line supplies it, as scenarios and faults are the simulators'."""


@dataclass(frozen=True)
class Playing:
    path: Path
    opener: Opener
    settings: Settings
    expectations: Expectations
    stored: tuple[float, float] | None = None
    """The duration and the span of the snapshot to compare with."""
    lsl: bool = False

    def __call__(self) -> dict[str, Any]:
        """In JSON types: the ``snapshot``, the ``unmet`` expectations, ``warnings`` and the ``seconds`` it took."""
        started, expected, settings = time.monotonic(), self.expectations, _showing_what_rules_read(self.settings)
        judge = Judge(expected, settings)
        recording = self.opener(self.path, settings.input.rate, expected.seed, expected.faults)
        fingerprint, duration = self._fingerprint(), round(recording.duration, 6)
        span = choose_span(duration, len(settings.input.channels or recording.info.channels))
        if self.stored and abs(self.stored[0] - duration) < self.stored[1]:
            span = self.stored[1]
        digest, alerts = Digest(tuple(column.name for column in settings.columns), span), list[Change]()
        total, count = 0.0, 0
        for update in self._updates(recording, settings):
            alerts += map(Change.of, update.alerts)
            if update.eeg is not None:
                sizes = np.abs(update.eeg.samples)
                known = sizes < 1e100
                total, count = total + float(sizes.sum(where=known)), count + int(known.sum())
            if update.steps is not None:
                digest.add(update.steps)
                judge.add(update.steps)
        measures = digest.result()
        if not alerts and not any(series.evaluated for series in next(iter(measures.values())).values()):
            raise InputError(f"nothing was evaluated in its {duration:g} s, so it would test nothing")
        source = Input(fingerprint, expected.seed, expected.faults, duration, rounded(total / max(count, 1)))
        snapshot = Snapshot(__version__, source, tuple(alerts), span, measures, settings_to_table(self.settings))
        return {
            "snapshot": snapshot.to_table(),
            "unmet": judge.failures(alerts, duration),
            "warnings": list(recording.warnings),
            "seconds": time.monotonic() - started,
        }

    def _updates(self, recording: Recording, settings: Settings) -> Iterator[Update]:
        if not self.lsl:
            return play(recording, settings)
        size = max(1, round(CHUNK_SECONDS * recording.info.sampling_frequency))
        return map(Engine(settings).push, over_lsl(recording.items(size)))

    def _fingerprint(self) -> str:
        """A scenario's comments and layout are not its content."""
        if is_scenario(self.path):
            return hashlib.sha256(json.dumps(read_toml(self.path), sort_keys=True).encode()).hexdigest()
        return input_fingerprint(self.path)


def _showing_what_rules_read(settings: Settings) -> Settings:
    """A change to the filter behind a rule must show before it has moved an alert."""
    read = {name for rule in settings.rules.values() if rule.enabled for name in rule.measures}
    shown = {
        name: replace(measure, enabled=True)
        for name, measure in settings.readable_measures.items()
        if any(column.name in read for column in measure.columns(settings.analysis))
    }
    return replace(settings, measures={**settings.measures, **shown})
