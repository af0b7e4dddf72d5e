"""The numbers of the rules that a user can change during a run, with their defaults and their names in words."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TypeAlias

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, readable_name
from entrowatch.monitor.alerts.settings import LIMITS, Condition, RuleSettings
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.settings.loading import load_settings, with_overrides
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError

Value: TypeAlias = float | tuple[float, float] | str
"""A number, the two ends of a range, or the name of a sensitivity."""

_COMPANION_TITLES = {"confirm": "Confirmation", "keep": "Staying raised", "onset": "Estimate of the onset"}
_MOST_ON_ONE_PAGE = 10
"""A rule with more numbers than this gets a page for each of its patterns and companions."""
_DOUBTFUL_FACTOR = 3.0
"""A number is questioned if it is this many times its default, or its default is this many times it."""
_ANY_RANGE = (-math.inf, math.inf)


@dataclass(frozen=True)
class Threshold:
    key: str
    """The dotted key of its setting."""
    label: str
    unit: str
    value: Value
    default: Value
    """Its value in the default settings or, if they do not have it, at the start of the run."""
    at_start: Value
    depth: int = 0
    """How many headings it is under."""
    possible: tuple[float, float] = _ANY_RANGE
    """The values that its measure can take."""

    def parse(self, text: str) -> Value:
        """The value that a user means by ``text``. Raises ``InputError`` if that is not of the right kind."""
        if isinstance(self.value, str):
            return text
        if not isinstance(self.value, tuple):
            return parse_number(text)
        ends = text.replace("and", " ").split()
        if len(ends) != 2:
            raise InputError(f"give two numbers, as in '2 and 7.5', not {text!r}")
        return parse_number(ends[0]), parse_number(ends[1])

    def doubt_about(self, value: Value) -> str:
        """Why a new value looks like a slip of the finger, as a sentence. It is empty for a plausible one."""
        if isinstance(value, str) or isinstance(self.default, str) or value in (self.default, self.at_start):
            return ""
        low, high = self.possible
        for number, usual in zip(_numbers(value), _numbers(self.default), strict=True):
            factor = number / usual if usual else 1.0
            if not low <= number <= high:
                reason = f"{number:g} lies outside the measure's range of {low:.3g} to {high:.3g}."
            elif not 1 / _DOUBTFUL_FACTOR < factor < _DOUBTFUL_FACTOR:
                reason = f"{number:g} is far from the default of {usual:g}."
            else:
                continue
            meant = [number * scale for scale in (0.01, 0.1, 10, 100, -1) if usual]
            likely = [each for each in meant if 0.5 <= each / usual <= 2 and low <= each <= high]
            return f"{reason} Did you mean {likely[0]:g}?" if likely else reason
        return ""


@dataclass(frozen=True)
class Heading:
    """A line that says how the conditions beneath it combine."""

    text: str
    depth: int


@dataclass(frozen=True)
class Page:
    """A rule, or a part of a large rule, as the lines of a form."""

    rule_title: str
    part_title: str
    """It is empty on the rule's own page."""
    lines: tuple[Threshold | Heading, ...]

    @property
    def title(self) -> str:
        return f"{self.rule_title}, {self.part_title.lower()}" if self.part_title else self.rule_title

    @property
    def thresholds(self) -> list[Threshold]:
        return [line for line in self.lines if isinstance(line, Threshold)]


@dataclass(frozen=True, eq=False)
class Thresholds:
    """The thresholds of the ``current`` settings, in a run that began with the ``initial`` ones."""

    current: Settings
    initial: Settings

    @property
    def columns(self) -> dict[str, Column]:
        """Every measure that a rule can read, by name."""
        return self.current.rule_columns

    @cached_property
    def pages(self) -> list[Page]:
        """The pages of every rule that is switched on."""
        pages = []
        for name, rule in self.current.rules.items():
            if rule.enabled:
                at_start = self.initial.rules.get(name)
                pages += _RuleForm(name, rule, at_start, _default_rules().get(name), self.columns).pages()
        return pages

    @cached_property
    def changes(self) -> list[str]:
        """One line in words for each threshold that is not at its default."""
        return [
            f"{page.title}: {describe(threshold, threshold.value)}, in place of {value_text(threshold.default)}"
            for page in self.pages
            for threshold in page.thresholds
            if threshold.value != threshold.default
        ]

    def check(self, key: str, value: Value) -> None:
        """Raise ``InputError``, with a reason that names no key, unless the setting ``key`` can take ``value``."""
        try:
            with_overrides(self.current, {key: as_setting(value)})
        except InputError as error:
            raise InputError(str(error).partition(": ")[2] or str(error)) from None


def value_text(value: Value) -> str:
    """A value as a user would type it."""
    return value if isinstance(value, str) else " and ".join(f"{number:g}" for number in _numbers(value))


def describe(threshold: Threshold, value: Value) -> str:
    """A threshold with a value, as in ``Entropy below 0.93``."""
    return f"{threshold.label} {value_text(value)} {threshold.unit}".strip()


def as_setting(value: Value) -> object:
    """A value in the types of a settings file."""
    return list(value) if isinstance(value, tuple) else value


class _RuleForm:
    """Lays out one rule. ``at_start`` and ``default`` are the same rule in those settings, if they have it."""

    def __init__(
        self,
        name: str,
        rule: RuleSettings,
        at_start: RuleSettings | None,
        default: RuleSettings | None,
        columns: Mapping[str, Column],
    ) -> None:
        self._name = name
        self._rule = rule
        self._adjustable = rule.adjustable()
        self._at_start = dict(at_start.walk()) if at_start else {}
        self._default = dict(default.walk()) if default else {}
        self._columns = columns

    def pages(self) -> list[Page]:
        rule = self._rule
        is_large = len(self._adjustable) > _MOST_ON_ONE_PAGE
        own: list[Threshold | Heading] = []
        parts: list[tuple[str, list[Threshold | Heading]]] = []
        if self._name == SEIZURE_RULE:
            own.append(self._threshold("", rule, "sensitivity", "Sensitivity", "", 0))
        if is_large and rule.any:
            own += self._counts("", rule, 0, "One pattern met")
            for key, part in rule.parts.items():
                title = f"{readable_name(key.removeprefix('any.'))} pattern"
                parts.append((title, list(self._lines(f"{key}.", part, 0))))
        else:
            own += self._lines("", rule, 0)
        for key, companion in rule.companions.items():
            if is_large:
                parts.append((_COMPANION_TITLES[key], list(self._lines(f"{key}.", companion, 0))))
            else:
                own += [Heading(f"{_COMPANION_TITLES[key]}:", 0), *self._lines(f"{key}.", companion, 1)]
        rule_title = rule.message or readable_name(self._name)
        pages = [Page(rule_title, title, tuple(lines)) for title, lines in (("", own), *parts)]
        return [page for page in pages if page.thresholds or (parts and not page.part_title)]

    def _lines(self, prefix: str, condition: Condition, depth: int) -> Iterator[Threshold | Heading]:
        if condition.measure:
            yield self._limit(prefix, condition, self._columns[condition.measure], depth)
        elif condition.artefacts:
            yield Heading(f"Flagged as {' or '.join(condition.artefacts)}", depth)
        elif not condition.parts:
            yield Heading(f"Free of the flag {' or '.join(condition.without)}", depth)
        elif len(condition.parts) > 1:
            yield Heading("One of these:" if condition.all is None else "All of these:", depth)
        is_group = len(condition.parts) > 1
        for key, part in condition.parts.items():
            yield from self._lines(f"{prefix}{key}.", part, depth + 1 if is_group else depth)
        if is_group:
            yield from self._counts(prefix, condition, depth, "Met")
        else:
            yield from self._counts(prefix, condition, depth + 1, "…")

    def _limit(self, prefix: str, condition: Condition, column: Column, depth: int) -> Threshold:
        setting = next(key for key in LIMITS if getattr(condition, key) is not None)
        units = {"none": column.unit, "ratio": "× baseline", "difference": f"{column.unit} from baseline".strip()}
        label = f"{column.label or readable_name(column.name)} {setting}"
        threshold = self._threshold(prefix, condition, setting, label, units[condition.baseline], depth)
        return replace(threshold, possible=column.possible) if condition.baseline == "none" else threshold

    def _counts(self, prefix: str, condition: Condition, depth: int, subject: str) -> Iterator[Threshold]:
        for setting, words, unit in (("min_channels", "in at least", "channels"), ("duration", "for", "s")):
            if prefix + setting in self._adjustable:
                yield self._threshold(prefix, condition, setting, f"{subject} {words}", unit, depth)

    def _threshold(
        self, prefix: str, condition: Condition, setting: str, label: str, unit: str, depth: int
    ) -> Threshold:
        def value_in(conditions: Mapping[str, Condition], otherwise: Value) -> Value:
            """A number means the same only in a condition on the same measure, compared in the same way."""
            other = conditions.get(prefix)
            if other is None or (setting != "sensitivity" and _subject(other) != _subject(condition)):
                return otherwise
            found: Value | None = getattr(other, setting)
            return otherwise if found is None else found

        value = getattr(condition, setting)
        at_start = value_in(self._at_start, value)
        key = f"rules.{self._name}.{prefix}{setting}"
        return Threshold(key, label, unit, value, value_in(self._default, at_start), at_start, depth)


def _subject(condition: Condition) -> object:
    return condition.measure, condition.baseline


@cache
def _default_rules() -> Mapping[str, RuleSettings]:
    return load_settings().rules


def _numbers(value: float | tuple[float, float]) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,)


def parse_number(text: str) -> float:
    """A number as it is typed, with a point or a comma. Raises ``InputError`` for anything else."""
    try:
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{text!r} is not a number")
    return int(value) if value.is_integer() else value
