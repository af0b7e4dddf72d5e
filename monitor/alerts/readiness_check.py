"""Working out a rule's readiness, by asking whether the rule would be met if every value were past its limit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from entrowatch.monitor.alerts.readiness import Cause, Readiness
from entrowatch.monitor.alerts.rule import Rule
from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.alerts.settings import artefact_bits
from entrowatch.monitor.measures.compiled import Floats, Integers
from entrowatch.monitor.measures.quality.artefacts import NO_SIGNAL, UNUSABLE, Artefact

SIDES = ("left", "right")
_MOST_REMEMBERED = 4096
_UNUSABLE = UNUSABLE.value
_MISSING = Artefact.MISSING.value


class StepVerdict(NamedTuple):
    """What one step showed of a rule."""

    readiness: Readiness
    """Its time is not filled in."""
    shows_signs: bool
    """Whether the EEG had begun to meet the rule, for however short a time."""
    is_raised: bool


class ReadinessCheck:
    """Judges the readiness of a rule that has been configured, for as long as the rule keeps its settings."""

    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        context = rule.context
        conditions = [condition for _, condition in rule.settings.walk()]
        self._columns = np.array(
            sorted({context.columns[each.measure] for each in conditions if each.measure}), np.int64
        )
        self._vetoes = artefact_bits(name for each in conditions for name in each.without)
        self._verdicts: dict[bytes, Readiness] = {}
        """Few things decide the readiness, and they seldom change. So each verdict is kept, under those things."""
        channels = len(rule.montage.names)
        perfect = np.ones((len(context.columns) + 1, channels))
        learnt = np.ones((len(rule.baselines), channels), dtype=bool)
        self._regions = rule.montage.sides & context.judged
        could_be_met = self._could_be_met(perfect, np.zeros(channels, np.int64), learnt, unit_is_known=True)
        self.visible_sides = [side for side, is_visible in zip(SIDES, could_be_met, strict=False) if is_visible]
        """The sides on which an event could meet the rule without the other side, if every electrode worked."""
        present = [side for side, region in zip(SIDES, self._regions, strict=False) if region.any()]
        self.hidden_sides = [side for side in present if side not in self.visible_sides]
        """The other sides that have channels."""
        self.lacks_unit = could_be_met[-1] and not self._could_be_met(perfect, np.zeros(channels, np.int64), learnt)[-1]
        """Whether it can never be met, because its limits are in microvolts and the unit is not known."""

    def judge(self, inputs: RuleInputs, recorded_flags: Floats) -> list[StepVerdict]:
        """Judge the steps that the rule has just taken. ``recorded_flags`` are those of the recorded channels."""
        levels = np.array([baseline.levels for baseline in self._rule.baselines.values()])
        learnt = ~np.isnan(levels).reshape(-1, inputs.usable.shape[1])
        unknown = np.isnan(inputs.table.take(self._columns, axis=1))
        flags = recorded_flags.astype(np.int64) & (_UNUSABLE | self._vetoes)
        if len(self._verdicts) > _MOST_REMEMBERED:
            self._verdicts.clear()
        verdicts = []
        for step in range(len(inputs.times)):
            key = learnt.tobytes() + unknown[step].tobytes() + flags[step].tobytes()
            if key not in self._verdicts:
                self._verdicts[key] = self._judge_step(inputs, step, flags[step], learnt)
            verdicts.append(self._verdicts[key])
        is_raised = (lasted > 0 for lasted, _ in self._rule.episode_times)
        return list(map(StepVerdict, verdicts, self._rule.shows_signs, is_raised))

    def _judge_step(self, inputs: RuleInputs, step: int, recorded_flags: Integers, learnt: Mask) -> Readiness:
        table = inputs.table[step]
        readable = self._rule.readable[step]
        flags = inputs.artefacts[step]
        verdict = self._verdict(table, flags, learnt, readable)
        if verdict.state == "ready":
            has_baseline = learnt.all(axis=0)
            return verdict if self._has_enough(readable & has_baseline).any() else replace(verdict, state="learning")

        # The cause is the first of these whose mending would change the verdict.
        in_question = self._regions[SIDES.index(verdict.side) if verdict.side in SIDES else -1]
        cause: Cause = "no_values"
        names: tuple[str, ...] = ()
        if not in_question.any():
            cause, names = "missing", self._rule.settings.channels or ()
        elif self.lacks_unit:
            cause = "no_unit"
        elif self._verdict(table, flags, np.ones_like(learnt), readable).state == "ready":
            cause = "no_baseline"
        elif self._verdict(table, flags & _UNUSABLE, np.ones_like(learnt), readable).state == "ready":
            cause = "artefacts"
            held_off = Artefact(int(np.bitwise_or.reduce(flags[in_question])) & self._vetoes & ~_UNUSABLE)
            names = tuple(str(flag.name).lower() for flag in held_off)
        elif (flags[in_question] & _UNUSABLE).any():
            cause, names = self._faulty_channels(in_question, recorded_flags)
        return replace(verdict, cause=cause, names=names)

    def _verdict(self, table: Floats, flags: Integers, learnt: Mask, readable: Mask) -> Readiness:
        """Whether the rule is ``ready``, ``blind`` or blind on ``one_side``, but not why."""
        could_be_met = self._could_be_met(table, flags, learnt)
        *sees_side, sees_head = (could_be_met & self._has_enough(readable)).tolist()
        blind_sides = [side for side in self.visible_sides if not sees_side[SIDES.index(side)]]
        if not could_be_met[-1] or (not sees_head and blind_sides == self.visible_sides):
            return Readiness(0.0, self._rule.name, "blind")
        if blind_sides:
            return Readiness(0.0, self._rule.name, "one_side", side="either" if blind_sides[1:] else blind_sides[0])
        return Readiness(0.0, self._rule.name, "ready")

    def _has_enough(self, channels: Mask) -> Mask:
        """For the left, the right and the whole head, whether these are at least half of its channels."""
        return np.asarray(2 * (self._regions & channels).sum(axis=1) >= self._regions.sum(axis=1).clip(1))

    def _could_be_met(self, table: Floats, flags: Integers, learnt: Mask, unit_is_known: bool = False) -> Mask:
        """For the left, the right and the whole head, whether an event that stays within it could meet the rule.

        ``learnt`` tells, for each of the rule's baselines, which channels have a level.
        """
        elsewhere = ~self._regions
        tables = np.where(elsewhere[:, None], np.nan, table)
        # Blinks come and go, and may well hold off one side for a while. Only a fault makes a side blind.
        flags = np.array([flags & _UNUSABLE, flags & _UNUSABLE, flags]) | elsewhere * Artefact.POP.value
        trials = RuleInputs(np.zeros(len(tables)), tables, self._rule.context.columns, flags, flags & _UNUSABLE == 0)
        return self._rule.could_be_met(trials, learnt, unit_is_known)

    def _faulty_channels(self, derivations: Mask, recorded_flags: Integers) -> tuple[Cause, tuple[str, ...]]:
        montage = self._rule.montage
        sources = montage.sources(np.flatnonzero(derivations))
        flags = dict(zip(montage.recorded, recorded_flags.tolist(), strict=True))
        # A pop is often only the echo of a dead electrode beside it.
        dead, marked, unusable = (
            tuple(str(name) for name in sources if flags[name] & bits) for bits in (NO_SIGNAL, Artefact.BAD, UNUSABLE)
        )
        if dead and (recorded_flags & (_MISSING | Artefact.BAD.value)).all():
            return "losses", ()
        if len(marked) > len(dead):
            return "marked", marked
        if not dead:
            return "pops", unusable
        return "missing" if all(flags[name] & _MISSING for name in dead) else "electrodes", dead
