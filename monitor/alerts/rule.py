"""Running one rule: it raises an alert when its condition is met, and clears it when the condition is over."""

import math
import operator
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.baseline import Baseline
from entrowatch.monitor.alerts.conditions import SCORE_SHIFT, STRICTNESS, RuleContext, RunningCondition
from entrowatch.monitor.alerts.explanation import (
    describe_clinically,
    describe_location,
    evidence,
    explain,
    lead_time,
)
from entrowatch.monitor.alerts.holes import Holes
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.alerts.onset_side import MEASURES, OnsetSide
from entrowatch.monitor.alerts.rule_channels import judged_channels
from entrowatch.monitor.alerts.rule_inputs import Mask, MontageMeasures, RuleInputs
from entrowatch.monitor.alerts.settings import SEIZURE_COLUMNS, BaselineSettings, RuleSettings
from entrowatch.monitor.measures.compiled import is_any
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.montage import Montage

_LONGEST_BLIND_SECONDS = 60.0
"""After this long without a usable signal an alert is cleared, saying that its end was not seen."""
_LONGEST_LEAD_IN_SECONDS = 60.0
"""The furthest that ``keep`` or ``onset`` can move the estimated onset back."""
_LAG_SECONDS = 1.5
"""How long a change takes to show in a measure: half of its window, and the delay of the filters."""
_RAISE_AGAIN_SECONDS = 60.0
"""A technical alert is active for this long before it is raised again to name further channels."""


@dataclass
class _Ongoing:
    """The state of a rule between raising its alert and clearing it."""

    alert: Alert
    onset: float
    channels: Mask
    """The channels that raised it."""
    reached: Mask
    """The channels that have met the condition at any time since."""
    last_met: float
    quiet_seconds: float = 0.0
    """How long since ``last_met`` the condition was seen not to hold."""
    blind_seconds: float = 0.0
    """How long since ``last_met`` it could not be judged."""


class Rule:
    """The running state of one rule. An ongoing alert and the baselines outlast gaps and changes to its settings."""

    def __init__(self, name: str, montage: Montage, baseline: BaselineSettings, epoch_steps: int) -> None:
        self.name = name
        self.montage = montage
        self.baselines: dict[str, Baseline] = {}
        """By measure."""
        self.episode_times: list[tuple[float, float]] = []
        """For each step of the last update: seconds that the alert has lasted (or 0), and since the rule was met."""
        self.readable: Mask = np.empty((0, len(montage.names)), dtype=bool)
        """For each step of the last update, the channels that are usable and have every measure that it needs."""
        self._baseline_settings = baseline
        self._epoch_steps = epoch_steps
        self._holes = Holes(len(montage.names))
        self._onset_side: OnsetSide | None = None
        self._conditions: dict[str, RunningCondition] = {}
        """The outermost conditions, by their role: ``raise``, and any of ``confirm``, ``keep`` and ``onset``."""
        self._ongoing: _Ongoing | None = None
        self._time = -math.inf
        self._last_met = -math.inf
        self._kept_since = math.inf
        """When the present unbroken run of the condition ``keep`` began."""
        self._signs_since = math.inf
        """Likewise for the condition ``onset``."""
        self._saw_event = False

    def configure(self, settings: RuleSettings, source: MontageMeasures, columns: Mapping[str, Column]) -> None:
        """Take new settings. ``source`` gives its inputs, and ``columns`` describes them."""
        context = source.context
        self.settings = settings
        self.seizure_measures = [name for name in settings.measures if columns[name] in SEIZURE_COLUMNS]
        """Those of the seizure rule's times that it reads."""
        self._columns = columns
        self._step = context.analysis.step_seconds
        self._unit_known = context.unit_known
        self._is_technical = settings.kind == "technical"
        if settings.wording == "clinical" and settings.measures.issuperset(MEASURES):
            self._onset_side = self._onset_side or OnsetSide(self.montage, _LONGEST_LEAD_IN_SECONDS)
        else:
            self._onset_side = None
        conditions = [condition for _, condition in settings.walk()]
        required = {source.columns[part.measure] for part in conditions if part.measure and not part.optional}
        self._required_columns = np.array(sorted(required), dtype=np.int64)
        relative = sorted({part.measure for part in conditions if part.measure and part.baseline != "none"})
        self.baselines = {
            measure: self.baselines.get(measure)
            or Baseline(self._baseline_settings, [measure], context.channels, self._epoch_steps)
            for measure in relative
        }
        self.context = RuleContext(
            montage=self.montage,
            judged=judged_channels(settings.channels, self.montage),
            step=self._step,
            strictness=STRICTNESS[settings.sensitivity],
            score_shift=SCORE_SHIFT[settings.sensitivity],
            baselines=self.baselines,
            columns=source.columns,
            unit_known=np.array(context.unit_known),
            needing_unit=() if self._is_technical else [name for name in columns if "µV" in columns[name].unit],
            counts_unusable=self._is_technical or any(condition.artefacts for condition in conditions),
            whole_side=settings.whole_side,
        )
        earlier = self._conditions
        self._conditions = {"raise": RunningCondition(settings, self.context, key="")}
        self._conditions |= {
            role: RunningCondition(each, self.context, role) for role, each in settings.companions.items()
        }
        for role in self._conditions.keys() & earlier.keys():
            self._conditions[role].continue_from(earlier[role])
        self._raising = [self._conditions[role] for role in ("confirm", "raise") if role in self._conditions]
        """The conditions that an alert has to pass."""
        self._voted_on = [condition for root in self._raising for condition in root.walk() if condition.quorum]

    @property
    def shows_signs(self) -> list[bool]:
        """For each step of the last update, whether a condition on which the channels vote was met, however briefly."""
        return _anywhere(reduce(operator.or_, [condition.met_now for condition in self._voted_on]))

    def could_be_met(self, inputs: RuleInputs, has_baseline: Mask, unit_is_known: bool) -> Mask:
        """For each step, whether the alert would be raised if every known value had long been past its limit.

        ``has_baseline`` has a row of channels for each of the ``baselines``.
        """
        by_measure = dict(zip(self.baselines, has_baseline, strict=True))
        met = [condition.could_be_met(inputs, by_measure, unit_is_known) for condition in self._raising]
        return np.asarray(np.any(met, axis=2).all(axis=0))

    def interrupt(self) -> None:
        """Make it forget what it has seen so far."""
        self._kept_since = math.inf
        self._signs_since = math.inf
        for condition in self._conditions.values():
            condition.forget()

    def update(self, inputs: RuleInputs, keep_evidence: float) -> list[Alert]:
        """Take steps that lie within one epoch of the baselines, and return the changes of the alert.

        A patient rule keeps what it has seen over a hole of up to ``keep_evidence`` seconds.
        """
        self.readable = inputs.usable if self._is_technical else inputs.readable(self._required_columns)
        if self.context.counts_unusable:
            in_hole = np.zeros(inputs.usable.shape, dtype=bool)
        else:
            in_hole = self._holes.update(inputs, self.readable, keep_evidence)
        if self._onset_side:
            self._onset_side.add(inputs)
        conditions = self._conditions
        is_quiet = self._ongoing is None
        for condition in conditions.values():
            condition.update(inputs, in_hole)
            is_quiet = is_quiet and not is_any(condition.met_now)
        times = inputs.times.tolist()
        if is_quiet:
            self._saw_event = False
            self._time = times[-1]
            self._kept_since = math.inf
            self._signs_since = math.inf
            self.episode_times = [(0.0, time - self._last_met) for time in times]
            return []

        is_met = _anywhere(conditions["raise"].met)
        if "confirm" in conditions and any(is_met):
            is_confirmed = _anywhere(conditions["confirm"].met)
            is_met = [met and confirmed for met, confirmed in zip(is_met, is_confirmed, strict=True)]
        is_met_now = _anywhere(conditions["raise"].met_now)
        is_kept = _anywhere(conditions["keep"].met) if "keep" in conditions else is_met_now
        signs_since = self._starts_of_onset_condition(times)
        self._saw_event = self._ongoing is not None or any(is_met)
        keep_duration = conditions["keep"].duration if "keep" in conditions else 0.0
        # Where the duration allows interruptions, one stray step is no reason for the alert to go on.
        holds = is_met_now if self.settings.persistence == 1 else is_met
        alerts: list[Alert] = []
        self.episode_times = []
        for step, time in enumerate(times):
            self._kept_since = min(self._kept_since, time - keep_duration) if is_kept[step] else math.inf
            if self._ongoing is not None:
                goes_on = holds[step] and (is_met[step] or self._holds_where_it_lasted(self._ongoing, step))
                goes_on = goes_on or ("keep" in conditions and is_kept[step])
                alerts += self._follow(self._ongoing, step, inputs, goes_on)
            elif is_met[step]:
                alerts.append(self._raise(step, inputs, signs_since[step]))
            self._time = time
            lasted = self._ongoing.last_met - self._ongoing.onset if self._ongoing else 0.0
            self.episode_times.append((lasted, time - self._last_met))
        return alerts

    def learn(self, first_step: int, inputs: RuleInputs, during_seizure: bool) -> None:
        """Give the baselines the steps of the last ``update``, which begin at step ``first_step`` of an epoch."""
        for baseline in self.baselines.values():
            baseline.add(first_step, inputs, during_seizure or self._saw_event, self._conditions["raise"].met_now)

    def abandon(self, time: float, reason: str) -> list[Alert]:
        """Clear an ongoing alert without claiming that its condition is over."""
        return [self._clear(self._ongoing, time, reason)] if self._ongoing else []

    @property
    def reached(self) -> tuple[str, ...]:
        """The recorded channels that have met the condition during the ongoing alert, if there is one."""
        return self.montage.sources(np.flatnonzero(self._ongoing.reached)) if self._ongoing else ()

    def limits(self, shown: Collection[str]) -> Iterator[Limit]:
        """The limits on the measures ``shown`` that can be drawn over the recorded channels, each once.

        Those of ``confirm`` come first, because every alert has to pass them.
        """
        drawn = set()
        context = self.context
        for condition in (condition for root in self._raising for condition in root.walk()):
            measure = condition.settings.measure
            comparison = condition.settings.baseline
            if measure is None or measure not in shown or (comparison != "none" and not self.montage.is_recorded):
                continue
            normal = None if comparison == "none" else self.baselines[measure].levels
            for above, limit in zip((True, False), condition.limits, strict=True):
                if limit is None or (measure, above) in drawn:
                    continue
                drawn.add((measure, above))
                if normal is None:
                    levels = np.full(len(self.montage.recorded), limit)
                else:
                    levels = normal * limit if comparison == "ratio" else normal + limit
                if self.settings.channels:
                    judged = self.montage.sources(np.flatnonzero(context.judged))
                    levels[~np.isin(self.montage.recorded, judged)] = np.nan
                key = f"rules.{self.name}.{condition.key}".rstrip(".")
                sensitivity = context.strictness, context.score_shift
                yield Limit(self.name, measure, above, levels, normal, key, condition.settings, *sensitivity)

    def _starts_of_onset_condition(self, times: list[float]) -> list[float]:
        """For each step, when the present run of the condition ``onset`` began. It is infinite where there is none."""
        if "onset" not in self._conditions:
            return [math.inf] * len(times)
        condition = self._conditions["onset"]
        starts = []
        for time, is_met in zip(times, _anywhere(condition.met), strict=True):
            self._signs_since = min(self._signs_since, time - condition.duration - _LAG_SECONDS) if is_met else math.inf
            starts.append(self._signs_since)
        return starts

    def _raise(self, step: int, inputs: RuleInputs, signs_since: float = math.inf) -> Alert:
        condition = self._conditions["raise"]
        settings = self.settings
        time = float(inputs.times[step])
        channels = condition.met[step]
        onset = self._estimate_onset(time, lead_time(condition, step, channels), signs_since)
        title = settings.message or self.name
        text, values = explain(condition, step, inputs, self.montage, self.baselines, self._columns, self._is_technical)
        if confirm := self._conditions.get("confirm"):
            values["evidence"] += evidence(confirm, "confirm", step, confirm.met[step], inputs, self.baselines)
        if settings.wording == "clinical":
            text, described = describe_clinically(
                channels, step, inputs, self.montage, self.baselines, self._unit_known
            )
            values |= described
            if "side" in values:
                if self._onset_side:
                    values["side"] = self._onset_side.find(onset, time)
                title += ", side unclear" if values["side"] == "unclear" else f", {values['side']}"
            values["title"] = title
        sources = self.montage.sources(np.flatnonzero(channels))
        message = f"{title}: {text}"
        values = {"onset": onset, **values}
        alert = Alert(time, self.name, settings.kind, settings.priority, "raised", sources, message, values)
        self._ongoing = _Ongoing(alert, onset, channels.copy(), channels.copy(), time)
        self._last_met = time
        return alert

    def _estimate_onset(self, time: float, lead: float, signs_since: float) -> float:
        """When the condition began to build up, or a weaker one to hold, but not before the last episode's end."""
        onset = min(time - lead, max(min(self._kept_since, signs_since), time - _LONGEST_LEAD_IN_SECONDS))
        return min(time, round(max(onset, self._last_met, 0.0), 3))

    def _follow(self, ongoing: _Ongoing, step: int, inputs: RuleInputs, goes_on: bool) -> list[Alert]:
        time = float(inputs.times[step])
        skipped_seconds = time - self._time - self._step
        if skipped_seconds > 1e-6:
            ongoing.blind_seconds += skipped_seconds
        if ongoing.blind_seconds >= _LONGEST_BLIND_SECONDS:
            return [self._clear(ongoing, time, "the signal was lost")]
        if goes_on:
            self._last_met = time
            ongoing.last_met = time
            ongoing.quiet_seconds = 0.0
            ongoing.blind_seconds = 0.0
            if self._is_technical:
                return self._raise_for_further_channels(ongoing, step, inputs)
            ongoing.reached |= self._conditions["raise"].met[step]
            return []
        if self._can_judge(ongoing.channels, step):
            ongoing.quiet_seconds += self._step
        else:
            ongoing.blind_seconds += self._step
        if ongoing.quiet_seconds <= self.settings.clear_after + 1e-9:
            return []
        mostly_blind = ongoing.blind_seconds > ongoing.quiet_seconds
        return [self._clear(ongoing, time, "the signal was lost" if mostly_blind else None)]

    def _raise_for_further_channels(self, ongoing: _Ongoing, step: int, inputs: RuleInputs) -> list[Alert]:
        """Raise a technical alert again, so that a second bad electrode is not hidden by the alert for the first."""
        further = self._conditions["raise"].met[step] & ~ongoing.channels
        if inputs.times[step] < ongoing.alert.time + _RAISE_AGAIN_SECONDS or not further.any():
            return []
        alerts = [self._clear(ongoing, ongoing.last_met, "more channels have joined"), self._raise(step, inputs)]
        if self._ongoing is not None:
            self._ongoing.channels |= ongoing.channels
        return alerts

    def _holds_where_it_lasted(self, ongoing: _Ongoing, step: int) -> bool:
        """Where channels cannot take turns to raise the alert, they cannot take turns to keep it raised."""
        condition = self._conditions["raise"]
        return condition.lasts_together or bool((condition.met_now[step] & ongoing.reached).sum() >= condition.quorum)

    def _can_judge(self, channels: Mask, step: int) -> bool:
        """Whether most of the channels that raised the alert can be read."""
        if self._is_technical:
            return True
        return bool(2 * np.count_nonzero(self.readable[step] & channels) > np.count_nonzero(channels))

    def _clear(self, ongoing: _Ongoing, time: float, unseen_because: str | None) -> Alert:
        self._ongoing = None
        length = ongoing.last_met - ongoing.onset
        values: dict[str, float | str] = {"onset": ongoing.onset, "ended": ongoing.last_met}
        if unseen_because is not None:
            values["reason"] = unseen_because
            text = f"not seen to end, as {unseen_because} after {length:.0f} s"
        elif ongoing.blind_seconds:
            values["unseen"] = round(ongoing.blind_seconds, 3)
            text = f"over after {length:.0f} s, but {ongoing.blind_seconds:.0f} s since then had no usable signal"
        else:
            text = f"over after {'a further ' if self.settings.measure == 'seizure_duration' else ''}{length:.0f} s"
        reached = np.flatnonzero(ongoing.reached)
        if len(reached) > ongoing.channels.sum():
            location, side = describe_location([self.montage.names[channel] for channel in reached])
            text += f"; it reached {location}"
            values |= side
        message = f"{self.settings.message or self.name}: {text}"
        channels = self.montage.sources(reached)
        return replace(ongoing.alert, time=time, state="cleared", channels=channels, message=message, values=values)


def _anywhere(met: Mask) -> list[bool]:
    """For each step of (steps, channels), whether it is true on any channel."""
    return list(np.logical_or.reduce(met, axis=1).tolist())
