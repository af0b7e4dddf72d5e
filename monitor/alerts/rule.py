"""A rule at work: one alert for each episode of its condition."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.baseline import Baseline
from entrowatch.monitor.alerts.conditions import STRICTNESS, Check, Scope
from entrowatch.monitor.alerts.explanation import explain, lead_time, locate
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.alerts.settings import SEIZURE_MEASURES, BaselineSettings, RuleSettings
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.montage import Montage

_LONGEST_BLIND = 60.0
"""Seconds without a usable signal after which an alert is cleared, saying that its end was not seen."""
_LONGEST_LEAD_IN = 60.0
"""Seconds by which ``keep`` can move the estimated onset back."""
_WIDEN_AFTER = 60.0
"""Seconds for which a technical alert stands before it is raised anew to name further channels."""


def _anywhere(met: Mask) -> Mask:
    return np.asarray(met.any(axis=1))


@dataclass
class _Episode:
    alert: Alert
    onset: float
    channels: Mask
    """Those that raised it."""
    reached: Mask
    """Those that have met the condition at any time since."""
    last_met: float
    quiet: float = 0.0
    """Seconds since then in which the condition was seen not to hold."""
    blind: float = 0.0
    """Seconds since then in which it could not be judged."""


class Rule:
    """Its episode and baselines outlast gaps and changes to its settings."""

    def __init__(self, name: str, montage: Montage, baseline: BaselineSettings, epoch_steps: int) -> None:
        self.name, self.montage = name, montage
        self.baselines: dict[str, Baseline] = {}
        self._baseline_settings, self._epoch_steps = baseline, epoch_steps
        self._checks: dict[str, Check] = {}
        self._episode: _Episode | None = None
        self._time = self._last_end = -math.inf
        self._stirring_since = math.inf
        self._eventful = False
        self.episode_times = np.empty((0, 2))
        """For each of the last steps: seconds that the episode has lasted (else 0), and since one was last met."""

    def configure(self, settings: RuleSettings, context: Context, in_microvolts: Collection[str]) -> None:
        """``context`` describes the montage. ``in_microvolts`` are the measures that depend on the unit."""
        self.settings, self._step = settings, context.analysis.step_seconds
        conditions = [condition for _, condition in settings.walk()]
        self._required = {c.measure for c in conditions if c.measure and not c.optional}
        self.baselines = {
            measure: self.baselines.get(measure)
            or Baseline(self._baseline_settings, measure, context.channels, self._epoch_steps)
            for measure in sorted({c.measure for c in conditions if c.measure and c.baseline != "none"})
        }
        self.reads_seizures = not settings.measures.isdisjoint(SEIZURE_MEASURES)
        self._technical = settings.kind == "technical"
        as_assumed = self._technical or all(context.unit_known)
        unscaled = dict.fromkeys(() if as_assumed else in_microvolts, ~np.array(context.unit_known))
        every_channel = self._technical or any(condition.artefacts for condition in conditions)
        scope = Scope(
            self.montage, self._step, STRICTNESS[settings.sensitivity], self.baselines, unscaled, every_channel
        )
        self._keep_lead = settings.keep.duration * scope.strictness if settings.keep else 0.0
        roots = {"raise": settings, "keep": settings.keep}
        self._checks = {
            role: Check(root, scope, self._checks.get(role), votes=True)
            for role, root in roots.items()
            if root is not None and root.enabled
        }

    def interrupt(self) -> None:
        self._stirring_since = math.inf
        for check in self._checks.values():
            check.interrupt()

    def update(self, readings: RuleInputs) -> list[Alert]:
        """Take steps that lie within one epoch of the baselines."""
        check, times = self._checks["raise"], readings.times
        met = check.update(readings)
        kept = self._checks["keep"].update(readings) if "keep" in self._checks else check.now
        self._eventful = self._episode is not None or bool(np.count_nonzero(met))
        if not self._eventful and not np.count_nonzero(kept):
            self._time, self._stirring_since = float(times[-1]), math.inf
            self.episode_times = np.zeros((len(times), 2))
            self.episode_times[:, 1] = times - self._last_end
            return []
        met, pending, kept = map(_anywhere, (met, check.now, kept))
        # With gaps allowed within the duration, one stray step is no reason to go on.
        lasting = (pending if self.settings.persistence == 1 else met) | (kept & ("keep" in self._checks))
        alerts: list[Alert] = []
        self.episode_times = np.empty((len(times), 2))
        for step, time in enumerate(times.tolist()):
            self._stirring_since = min(self._stirring_since, time - self._keep_lead) if kept[step] else math.inf
            if self._episode is None and met[step]:
                alerts.append(self._raise(step, readings))
            elif self._episode is not None:
                alerts += self._follow(self._episode, step, readings, bool(lasting[step]))
            self._time, episode = time, self._episode
            self.episode_times[step] = episode.last_met - episode.onset if episode else 0, time - self._last_end
        return alerts

    def learn(self, at: int, readings: RuleInputs, during_seizure: bool) -> None:
        """Offer the steps of the last ``update`` to the baselines."""
        for measure, baseline in self.baselines.items():
            ordinary = readings.usable & ~self._checks["raise"].now
            baseline.add(at, readings.values[measure], ordinary, during_seizure or self._eventful)

    def abandon(self, time: float, reason: str) -> list[Alert]:
        """Clear the alert, if it stands, without a claim that its condition is over."""
        return [self._clear(self._episode, time, reason)] if self._episode else []

    def limits(self, shown: Collection[str]) -> Iterator[Limit]:
        """The limits on the measures ``shown`` that apply to the recorded channels, each once."""
        drawn = set()
        for check in self._checks["raise"].walk():
            measure, baseline = check.settings.measure, check.settings.baseline
            if measure is None or measure not in shown or not (baseline == "none" or self.montage.is_recorded):
                continue
            normal = None if baseline == "none" else self.baselines[measure].levels
            for above, limit in zip((True, False), check.limits, strict=True):
                if limit is not None and (measure, above) not in drawn:
                    drawn.add((measure, above))
                    levels: Floats = np.full(len(self.montage.recorded), limit)
                    if normal is not None:
                        levels = normal * limit if baseline == "ratio" else normal + limit
                    yield Limit(self.name, measure, above, levels, normal)

    def _raise(self, step: int, readings: RuleInputs) -> Alert:
        check, settings, time = self._checks["raise"], self.settings, float(readings.times[step])
        channels = check.met[step]
        onset = min(time - lead_time(check, step, channels), max(self._stirring_since, time - _LONGEST_LEAD_IN))
        onset = min(time, round(max(onset, self._last_end, 0.0), 3))
        text, values = explain(check, step, readings, self.montage, self.baselines, self._technical)
        sources = self.montage.sources(np.flatnonzero(channels))
        message, values = f"{settings.message or self.name}: {text}", {"onset": onset, **values}
        alert = Alert(time, self.name, settings.kind, settings.priority, "raised", sources, message, values)
        self._episode, self._last_end = _Episode(alert, onset, channels.copy(), channels.copy(), time), time
        return alert

    def _follow(self, episode: _Episode, step: int, readings: RuleInputs, lasting: bool) -> list[Alert]:
        time, check = float(readings.times[step]), self._checks["raise"]
        if (skipped := time - self._time - self._step) > 1e-6:
            episode.blind += skipped
        if episode.blind >= _LONGEST_BLIND:
            return [self._clear(episode, time, "the signal was lost")]
        if lasting:
            episode.last_met = self._last_end = time
            episode.quiet = episode.blind = 0.0
            if not self._technical:
                episode.reached |= check.met[step]
            return self._widen(episode, step, readings) if self._technical and check.met[step].any() else []
        if self._can_judge(episode.channels, step, readings):
            episode.quiet += self._step
        else:
            episode.blind += self._step
        if episode.quiet > self.settings.clear_after + 1e-9:
            return [self._clear(episode, time, "the signal was lost" if episode.blind > episode.quiet else None)]
        return []

    def _widen(self, episode: _Episode, step: int, readings: RuleInputs) -> list[Alert]:
        """A second bad electrode must not hide behind the alert for the first."""
        check = self._checks["raise"]
        if readings.times[step] < episode.alert.time + _WIDEN_AFTER or not (check.met[step] & ~episode.channels).any():
            return []
        alerts = [self._clear(episode, episode.last_met, "more channels have joined"), self._raise(step, readings)]
        if self._episode is not None:
            self._episode.channels |= episode.channels
        return alerts

    def _can_judge(self, channels: Mask, step: int, readings: RuleInputs) -> bool:
        """Whether most of the channels that raised the alert can be read."""
        if self._technical:
            return True
        seen = readings.usable[step] & channels
        for measure in self._required:
            seen &= ~np.isnan(readings.values[measure][step])
        return bool(2 * seen.sum() > channels.sum())

    def _clear(self, episode: _Episode, time: float, reason: str | None) -> Alert:
        self._episode = None
        title, length = self.settings.message or self.name, episode.last_met - episode.onset
        values: dict[str, float | str] = {"onset": episode.onset, "ended": episode.last_met}
        message = f"{title}: over after {length:.0f} s"
        if reason is not None:
            values["reason"], message = reason, f"{title}: not seen to end, as {reason} after {length:.0f} s"
        elif episode.blind:
            values["unseen"] = round(episode.blind, 3)
            message += f", but {episode.blind:.0f} s since then had no usable signal"
        reached = np.flatnonzero(episode.reached)
        if len(reached) > episode.channels.sum():
            text, side = locate([self.montage.names[channel] for channel in reached])
            message, values = f"{message}; it reached {text}", {**values, **side}
        channels = self.montage.sources(reached)
        return replace(episode.alert, time=time, state="cleared", channels=channels, message=message, values=values)
