"""Every rule, at work on one set of channels."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.baseline import EPOCH
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.alerts.rule import Rule
from entrowatch.monitor.alerts.rule_inputs import Reader, RuleInputs
from entrowatch.monitor.alerts.settings import SEIZURE_MEASURES
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Block, Context
from entrowatch.monitor.montage import Montage
from entrowatch.monitor.settings.model import Settings

_AFTERMATH = 60.0
"""Seconds after a seizure in which no baseline learns: against the suppression, normal EEG would look like another."""


class RuleSet:
    def __init__(self, settings: Settings, context: Context) -> None:
        self._context, self._settings = context, settings
        self._montages = {kind: Montage(context.channels, kind == "bipolar") for kind in ("recorded", "bipolar")}
        if self._montages["bipolar"].is_recorded:
            self._montages["bipolar"] = self._montages["recorded"]
        self._readers: dict[Montage, Reader] = {}
        self._rules: dict[str, Rule] = {}
        self._epoch_steps, self._at = max(1, round(EPOCH / settings.analysis.step_seconds)), 0
        self._shown = {column.name for column in settings.columns}
        self._limits: tuple[Limit, ...] | None = None
        self._is_learning: bool | None = None
        self.configure(settings, 0.0)

    @property
    def limits(self) -> tuple[Limit, ...]:
        if self._limits is None:
            self._limits = tuple(limit for rule in self._rules.values() for limit in rule.limits(self._shown))
        return self._limits

    @property
    def is_learning(self) -> bool:
        """Whether some rule still lacks a baseline on every channel."""
        if self._is_learning is None:
            self._is_learning = any(np.isnan(levels).all() for levels in self.baselines.values())
        return self._is_learning

    @property
    def baselines(self) -> dict[tuple[str, tuple[str, ...]], Floats]:
        """By measure and channels. Where rules share one, the first rule's."""
        rules = reversed(self._rules.values())
        return {(name, rule.montage.names): one.levels for rule in rules for name, one in rule.baselines.items()}

    @property
    def ignores_saved_baseline(self) -> bool:
        """Whether there is one, but for other channels."""
        saved = {channel for levels in self._settings.baseline.levels.values() for channel in levels}
        return bool(saved) and not any(saved.intersection(montage.names) for montage in self._montages.values())

    def configure(self, settings: Settings, time: float) -> list[Alert]:
        """Take changed rules. The alert of one that is gone is cleared."""
        self._settings, self._limits, before, self._rules = settings, None, self._rules, {}
        self._is_learning = None
        in_microvolts = [column.name for column in settings.readable_columns if "µV" in column.unit]
        wanted: dict[Montage, set[str]] = {}
        # The seizure rule goes first, as the others read from it.
        for name, rule in sorted(settings.rules.items(), key=lambda entry: entry[0] != SEIZURE_RULE):
            if not rule.enabled:
                continue
            montage = self._montages[rule.montage]
            if montage not in self._readers:
                self._readers[montage] = Reader(montage, self._context, settings.readable_measures)
            same = name in before and before[name].montage is montage
            self._rules[name] = before.pop(name) if same else Rule(name, montage, settings.baseline, self._epoch_steps)
            self._rules[name].configure(rule, self._readers[montage].context, in_microvolts)
            wanted.setdefault(montage, set()).update(rule.measures)
        self._readers = {montage: self._readers[montage] for montage in wanted}
        for montage, reader in self._readers.items():
            reader.want(wanted[montage])
        return [alert for rule in before.values() for alert in rule.abandon(time, "the rule was changed")]

    def restart(self, context: Context) -> None:
        """A new gapless stretch begins. Episodes and baselines go on."""
        self._context, self._readers = context, {}
        self.configure(self._settings, 0.0)
        for rule in self._rules.values():
            rule.interrupt()

    def abandon(self, time: float, reason: str) -> list[Alert]:
        return [alert for rule in self._rules.values() for alert in rule.abandon(time, reason)]

    def update(self, block: Block) -> list[Alert]:
        """The changes that a block brings, in order of time."""
        readings = {montage: reader.read(block) for montage, reader in self._readers.items()}
        alerts: list[Alert] = []
        start = 0
        while start < len(block.times) and readings:
            # Baselines change only between epochs, so the steps of one epoch can be judged together.
            stop = min(len(block.times), start + self._epoch_steps - self._at)
            alerts += self._judge({montage: whole.part(start, stop) for montage, whole in readings.items()})
            self._at, start = (self._at + stop - start) % self._epoch_steps, stop
            if self._at == 0:
                self._limits = self._is_learning = None
        return sorted(alerts, key=lambda alert: alert.time)

    def _judge(self, readings: Mapping[Montage, RuleInputs]) -> list[Alert]:
        alerts: list[Alert] = []
        seizure, seizing = np.array([[0, np.inf]]), False
        for name, rule in self._rules.items():
            part = readings[rule.montage]
            if rule.reads_seizures:
                columns = (np.broadcast_to(column[:, None], part.usable.shape) for column in seizure.T)
                part = replace(part, values={**part.values, **dict(zip(SEIZURE_MEASURES, columns, strict=True))})
            alerts += rule.update(part)
            if name == SEIZURE_RULE:
                seizure = rule.episode_times
                seizing = bool(seizure[:, 1].min() < _AFTERMATH)
            rule.learn(self._at, part, seizing)
        return alerts
