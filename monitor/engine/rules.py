"""Running all the rules on one set of channels."""

import copy
import math
from collections.abc import Iterator, Mapping

import numpy as np

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.baseline import EPOCH, Baseline
from entrowatch.monitor.alerts.blindness import Watch
from entrowatch.monitor.alerts.burden import HourlyBurden
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.alerts.readiness_check import ReadinessCheck
from entrowatch.monitor.alerts.relative_entropy import RELATIVE_ENTROPY, RelativeEntropy, RelativeEntropySettings
from entrowatch.monitor.alerts.rule import Rule
from entrowatch.monitor.alerts.rule_inputs import MontageMeasures, RuleInputs
from entrowatch.monitor.alerts.settings import SCORE, SEIZURE_MEASURES, Levels, watching_rules
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Block, Context, RuleSetMeasure
from entrowatch.monitor.montage import Montage
from entrowatch.monitor.seizure_score.scorer import FeatureObserver, SeizureScorer
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.electrodes import ends_of

_POSTICTAL_SECONDS = 60.0
"""No baseline learns for this long after a seizure. Against the suppression, normal EEG would look like another."""


class RuleSet:
    """The enabled rules, with their montages and baselines, and the seizure score."""

    def __init__(self, settings: Settings, context: Context, observer: FeatureObserver | None = None) -> None:
        self._context = context
        self._observer = observer
        self._scorer: SeizureScorer | None = None
        recorded = Montage(context.channels, bipolar=False)
        bipolar = Montage(context.channels, bipolar=True)
        if bipolar.is_recorded or _was_saved_as_recorded(settings.baseline.levels, bipolar):
            bipolar = recorded
        contacts = Montage.named("contacts", context.channels)
        self._montages = {"recorded": recorded, "bipolar": bipolar, "contacts": contacts}
        if contacts.is_recorded:
            self._montages["contacts"] = recorded
        self._measures: dict[Montage, MontageMeasures] = {}
        self._rules: dict[str, Rule] = {}
        self._relative_entropies: dict[Montage, RelativeEntropy] = {}
        self._burden = HourlyBurden()
        self._epoch_steps = max(1, round(EPOCH / settings.analysis.step_seconds))
        self._step_in_epoch = 0
        self._shown = {column.name for column in settings.columns}
        self._limits: tuple[Limit, ...] | None = None
        self._learnt: dict[str, Levels] | None = None
        self.configure(settings, 0.0)

    @property
    def limits(self) -> tuple[Limit, ...]:
        """The limits that a display can draw."""
        if self._limits is None:
            self._limits = tuple(limit for rule in self._rules.values() for limit in rule.limits(self._shown))
        return self._limits

    @property
    def reached(self) -> dict[str, tuple[str, ...]]:
        """For each rule whose alert goes on, the recorded channels that have met it so far."""
        return {name: channels for name, rule in self._rules.items() if (channels := rule.reached)}

    @property
    def baselines(self) -> dict[tuple[str, tuple[str, ...]], Floats]:
        """Levels, (channels,), by measure and channel names. Where several rules have one, it is the first rule's."""
        of_octaves = {
            (octave, montage.names): levels
            for montage, relative in self._relative_entropies.items()
            for octave, levels in zip(relative.octaves, relative.levels, strict=True)
        }
        return of_octaves | {
            (measure, rule.montage.names): baseline.levels
            for rule in reversed(self._rules.values())
            for measure, baseline in rule.baselines.items()
        }

    @property
    def learnt(self) -> dict[str, Levels]:
        """The levels of every baseline, by its owner. It is the same object until they may have changed."""
        if self._learnt is None:
            self._learnt = {}
            for owner, baseline in self._owned_baselines():
                self._learnt.setdefault(owner, {}).update(baseline.known_levels)
        return self._learnt

    def resume(self, learnt: Mapping[str, Levels]) -> None:
        """Go on from what an earlier run has ``learnt``. Call it before the first block."""
        for owner, baseline in self._owned_baselines():
            baseline.resume(learnt.get(owner, {}))

    @property
    def ignores_saved_baseline(self) -> bool:
        """Whether there is a saved baseline, but for other channels."""
        saved = {channel for levels in self._settings.baseline.levels.values() for channel in levels}
        return bool(saved) and not any(saved.intersection(montage.names) for montage in self._montages.values())

    def configure(self, settings: Settings, time: float) -> list[Alert]:
        """Take changed rules at the run time ``time``. The alert of a rule that is gone is cleared."""
        self._settings = settings
        self._limits = None
        earlier = self._rules
        self._rules = {}
        before = list(earlier.values())
        wanted: dict[Montage, set[str]] = {}
        # The seizure rule goes first, as the others read from it.
        for name in sorted(settings.rules, key=lambda name: name != SEIZURE_RULE):
            rule_settings = settings.rules[name]
            if not rule_settings.enabled:
                continue
            montage = self._montages[rule_settings.montage]
            if name in earlier and earlier[name].montage is montage:
                self._rules[name] = earlier.pop(name)
            else:
                self._rules[name] = Rule(name, montage, settings.baseline, self._epoch_steps)
                # A new rule starts with what another has learnt, so that it works at once.
                for other in before:
                    if other.montage is montage:
                        self._rules[name].baselines |= copy.deepcopy(other.baselines)
            wanted.setdefault(montage, set()).update(rule_settings.measures)
        self._configure_relative_entropy(wanted)
        self._configure_score(wanted)
        self._measures = {montage: self._measures_on(montage) for montage in wanted}
        for montage, columns in wanted.items():
            self._measures[montage].select(columns)
        for name, rule in self._rules.items():
            rule.configure(settings.rules[name], self._measures[rule.montage], settings.rule_columns)
        self.readiness_checks = {name: ReadinessCheck(self._rules[name]) for name in watching_rules(settings.rules)}
        return [alert for rule in earlier.values() for alert in rule.abandon(time, "the rule was changed")]

    def restart(self, context: Context, gap: float) -> None:
        """Begin a new gapless stretch, ``gap`` seconds after the last. Ongoing alerts and baselines go on."""
        self._context = context
        self._measures = {}
        self.configure(self._settings, 0.0)
        keeps_evidence = gap < self._settings.alarms.keep_evidence
        if self._scorer is not None and not keeps_evidence:
            self._scorer.restart(self._measures[self._montages["bipolar"]].context, self._settings.score_inputs)
        for rule in self._rules.values():
            if not keeps_evidence or rule.settings.kind == "technical":
                rule.interrupt()

    def abandon(self, time: float, reason: str) -> list[Alert]:
        """Clear every ongoing alert without claiming that its condition is over."""
        return [alert for rule in self._rules.values() for alert in rule.abandon(time, reason)]

    def update(self, block: Block, watch: Watch) -> list[Alert]:
        """The changes of alerts that a block brings, in order of time.

        It adds the seizure score and the relative entropy to the block's values.
        It tells ``watch`` how ready each rule is.
        """
        inputs = {montage: measures.read(block) for montage, measures in self._measures.items()}
        alerts: list[Alert] = []
        scores = []
        start = 0
        while start < len(block.times) and inputs:
            # Baselines change only between epochs, so the steps of one epoch can be judged together.
            stop = min(len(block.times), start + self._epoch_steps - self._step_in_epoch)
            parts = {montage: whole.part(start, stop) for montage, whole in inputs.items()}
            for montage, relative in self._relative_entropies.items():
                relative.add_to(self._step_in_epoch, parts[montage])
            if self._scorer is not None:
                scores.append(self._add_score(self._scorer, parts))
            alerts += self._evaluate(parts, block.values["artefacts"][start:stop], watch) if self._rules else []
            self._step_in_epoch = (self._step_in_epoch + stop - start) % self._epoch_steps
            if self._step_in_epoch == 0:
                self._limits = None
                self._learnt = None
            start = stop
        if scores:
            block.values[SCORE] = np.concatenate(scores) if len(scores) > 1 else scores[0]
        if (recorded := self._montages["recorded"]) in self._relative_entropies:
            block.values[RELATIVE_ENTROPY] = inputs[recorded].values[RELATIVE_ENTROPY].copy()
        return sorted(alerts, key=lambda alert: alert.time)

    def _owned_baselines(self) -> Iterator[tuple[str, Baseline]]:
        for name, rule in self._rules.items():
            yield from ((f"rules.{name}", baseline) for baseline in rule.baselines.values())
        for montage, relative in self._relative_entropies.items():
            kind = next(name for name, each in self._montages.items() if each is montage)
            yield f"{RELATIVE_ENTROPY}.{kind}", relative.baseline
        if self._scorer is not None:
            yield SCORE, self._scorer.baseline

    def _measures_on(self, montage: Montage) -> MontageMeasures:
        if montage not in self._measures:
            readable = self._settings.readable_measures.items()
            measures = {name: measure for name, measure in readable if not isinstance(measure, RuleSetMeasure)}
            self._measures[montage] = MontageMeasures(montage, self._context, measures)
        return self._measures[montage]

    def _configure_relative_entropy(self, wanted: dict[Montage, set[str]]) -> None:
        """Start or stop it on each montage, and add its inputs to the ``wanted`` columns."""
        settings = self._settings
        table = settings.measures.get(RELATIVE_ENTROPY)
        if not isinstance(table, RelativeEntropySettings):
            return
        if table.enabled:
            wanted.setdefault(self._montages["recorded"], set()).add(RELATIVE_ENTROPY)
        self._relative_entropies = {
            montage: self._relative_entropies.get(montage)
            or RelativeEntropy(settings.analysis, settings.baseline, montage.names, self._epoch_steps)
            for montage, columns in wanted.items()
            if RELATIVE_ENTROPY in columns
        }
        for montage, relative in self._relative_entropies.items():
            wanted[montage].update(relative.octaves)

    def _configure_score(self, wanted: dict[Montage, set[str]]) -> None:
        """Start or stop the score, and add its inputs to the ``wanted`` columns."""
        settings = self._settings
        if settings.score is None:
            self._scorer = None
            return
        montage = self._montages["bipolar"]
        context = self._measures_on(montage).context
        wanted.setdefault(montage, set()).update(settings.score_inputs)
        for columns in wanted.values():
            columns.add(SCORE)
        if self._scorer is None:
            model = settings.score.load_model()
            self._scorer = SeizureScorer(model, montage, settings.baseline, self._epoch_steps, self._observer)
            self._scorer.restart(context, settings.score_inputs)

    def _add_score(self, scorer: SeizureScorer, inputs: dict[Montage, RuleInputs]) -> Floats:
        """Put the score into the inputs of every montage, and return it for the recorded channels."""
        bipolar = self._montages["bipolar"]
        keep_evidence = self._settings.alarms.keep_evidence
        score = bipolar.to_recorded(scorer.add_score(self._step_in_epoch, inputs[bipolar], keep_evidence))
        for montage in inputs.keys() - {bipolar}:
            inputs[montage].put(SCORE, montage.from_recorded(score))
        return score

    @np.errstate(over="ignore", invalid="ignore")  # A measure of the user's can be infinite.
    def _evaluate(self, inputs_by_montage: Mapping[Montage, RuleInputs], flags: Floats, watch: Watch) -> list[Alert]:
        alerts: list[Alert] = []
        seizure_values = [(0.0, math.inf, 0.0)]
        during_seizure = False
        for name, rule in self._rules.items():
            inputs = inputs_by_montage[rule.montage]
            for measure in rule.seizure_measures:
                which = SEIZURE_MEASURES.index(measure)
                inputs.put(measure, [[values[which]] for values in seizure_values])
            alerts += rule.update(inputs, self._settings.alarms.keep_evidence)
            if check := self.readiness_checks.get(name):
                alerts += watch.rules[name].follow(inputs.times.tolist(), check.judge(inputs, flags))
            if name == SEIZURE_RULE:
                steps = zip(inputs.times.tolist(), rule.episode_times, strict=True)
                seizure_values = [(*times, self._burden.update(time, *times)) for time, times in steps]
                during_seizure = any(since < _POSTICTAL_SECONDS for _, since in rule.episode_times)
            rule.learn(self._step_in_epoch, inputs, during_seizure)
        return alerts


def _was_saved_as_recorded(levels: Levels, bipolar: Montage) -> bool:
    """Whether a saved baseline is for channels such as ``Fp1-A1`` as they are, with none for their bipolar montage.

    Version 0.1 derived no montage from such channels. The rules go on judging them as recorded, to keep it in use.
    """
    saved = {channel for by_channel in levels.values() for channel in by_channel}
    derived = [derivation for derivation in bipolar.derivations if derivation.reference is not None]
    sources = [bipolar.recorded[derivation.channel] for derivation in derived]
    has_derived = any(derivation.label in saved for derivation in derived)
    return not has_derived and any(len(ends_of(name)) > 1 and name in saved for name in sources)
