"""Playing one case through the engine, which is the part of a check that a worker does."""

import hashlib
import json
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.engine.engine import Engine, Update
from entrowatch.monitor.engine.playback import items_for, own_measure_failure, play
from entrowatch.monitor.regression.expectations import ExpectationChecker, Expectations
from entrowatch.monitor.regression.snapshot import (
    LARGEST_VALUE,
    TIME_DECIMALS,
    Digest,
    FeedbackDigest,
    Snapshot,
    SnapshotAlert,
    SnapshotInput,
    choose_span,
    rounded,
)
from entrowatch.monitor.regression.transport import CHUNK_SECONDS, over_lsl
from entrowatch.monitor.runs.sources import is_scenario
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import portable_table
from entrowatch.monitor.settings.warnings import list_warnings
from entrowatch.monitor.version import __version__
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.fingerprint import input_fingerprint
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.validation import read_toml

CaseOpener: TypeAlias = Callable[[Path, float | None, int, Sequence[str]], Recording]
"""Opens a case from its path, rate, seed and faults. The command line supplies it, as only that may use simulators."""


@dataclass(frozen=True)
class ReplayTask:
    """The work of one job, which plays the case at ``path``."""

    path: Path
    opener: CaseOpener
    settings: Settings
    expectations: Expectations
    stored_duration_and_span: tuple[float, float] | None = None
    """Those of the snapshot to compare with, in seconds."""
    lsl: bool = False
    """Whether the samples go through LSL."""

    def __call__(self) -> dict[str, Any]:
        """Returns the ``snapshot``, the ``unmet`` expectations, ``warnings`` and ``seconds`` taken, as JSON types."""
        started = time.monotonic()
        expectations = self.expectations
        settings = _with_rule_inputs_enabled(self.settings)
        checker = ExpectationChecker(expectations, settings)
        recording = self.opener(self.path, settings.input.rate, expectations.seed, expectations.faults)
        fingerprint = self._fingerprint()
        duration = round(recording.duration, TIME_DECIMALS)
        span = self._span(duration, len(settings.input.channels or recording.info.channels))
        digest = Digest(tuple(column.name for column in settings.columns), span)
        feedback = FeedbackDigest(span)
        all_alerts, level = _gather(self._updates(recording, settings), digest, feedback, checker)
        if failure := own_measure_failure(all_alerts, settings):
            raise InputError(failure)
        alerts = list(map(SnapshotAlert.from_alert, all_alerts))
        measures = digest.result()
        first_measure = next(iter(measures.values()))
        if not alerts and not any(channel.evaluated for channel in first_measure.values()):
            raise InputError(f"nothing was evaluated in its {duration:g} s, so it would test nothing")
        source = SnapshotInput(fingerprint, expectations.seed, expectations.faults, duration, rounded(level))
        settings_table = portable_table(self.settings)
        snapshot = Snapshot(__version__, source, tuple(alerts), span, measures, settings_table, feedback.result())
        return {
            "snapshot": snapshot.to_table(),
            "unmet": checker.failures(alerts, duration),
            "warnings": [*recording.warnings, *list_warnings(settings, recording.info)],
            "seconds": time.monotonic() - started,
        }

    def _span(self, duration: float, channel_count: int) -> float:
        """The stored span is kept while the duration is about the same, so that the means can be compared."""
        if self.stored_duration_and_span:
            stored_duration, stored_span = self.stored_duration_and_span
            if abs(stored_duration - duration) < stored_span:
                return stored_span
        return choose_span(duration, channel_count)

    def _updates(self, recording: Recording, settings: Settings) -> Iterator[Update]:
        if not self.lsl:
            return play(recording, settings)
        chunk_samples = max(1, round(CHUNK_SECONDS * recording.info.sampling_frequency))
        return map(Engine(settings).push, over_lsl(items_for(settings, recording, chunk_samples)))

    def _fingerprint(self) -> str:
        """A scenario is hashed as it is parsed, so that its comments and layout do not count."""
        if is_scenario(self.path):
            return hashlib.sha256(json.dumps(read_toml(self.path), sort_keys=True).encode()).hexdigest()
        return input_fingerprint(self.path)


def _gather(
    updates: Iterator[Update], digest: Digest, feedback: FeedbackDigest, checker: ExpectationChecker
) -> tuple[list[Alert], float]:
    """Give each update to the other three. Returns the alerts, and the samples' mean absolute value in µV."""
    alerts: list[Alert] = []
    total = 0.0
    count = 0
    for update in updates:
        alerts += update.alerts
        if update.eeg is not None:
            magnitudes = np.abs(update.eeg.samples)
            has_value = magnitudes < LARGEST_VALUE
            total += float(magnitudes.sum(where=has_value))
            count += int(has_value.sum())
        if update.steps is not None:
            digest.add(update.steps)
            checker.add(update.steps)
        if update.feedback:
            feedback.add(update.feedback)
    return alerts, total / max(count, 1)


def _with_rule_inputs_enabled(settings: Settings) -> Settings:
    """Switch on the measures that rules read, so that a change in one shows even before it moves an alert."""
    read_by_rules = {name for rule in settings.rules.values() if rule.enabled for name in rule.measures}
    enabled = {
        name: replace(measure, enabled=True)
        for name, measure in settings.readable_measures.items()
        if any(column.name in read_by_rules for column in measure.columns(settings.analysis))
    }
    return replace(settings, measures={**settings.measures, **enabled})
