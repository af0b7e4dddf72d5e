"""The file ``NAME.expect.toml`` beside a case, which says how to play it and what must come out, and checking that.

An expectation that could never fail is an error, not a pass.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field

from entrowatch.monitor.alerts.alert import State
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.regression.snapshot import EDGE_SECONDS, SnapshotAlert
from entrowatch.monitor.settings.loading import as_in_file
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Floats
from entrowatch.streamer.validation import from_table, read_toml

_Number: TypeAlias = Annotated[float, Field(strict=True)]
_NonNegative: TypeAlias = Annotated[float, Field(strict=True, ge=0)]
_Count: TypeAlias = Annotated[int, Field(strict=True, ge=0)]

_BUILT_IN_ALERTS = ("gap", "frequent_gaps", "stream_lost", "baseline")
"""The alerts that a replay can raise without a rule. A live run's recording may hold others."""
_TIMES_NAMED = 10


@dataclass(frozen=True, kw_only=True)
class ExpectationScope:
    """What every expectation has: the times and the channels that it is about."""

    after: _NonNegative = 0.0
    """The start of its interval in seconds, which is included."""
    before: _NonNegative | None = None
    """The end of its interval in seconds, which is included. By default it is the end of the case."""
    channels: tuple[str, ...] = ()
    """By default, channels do not narrow it."""
    why: str = ""
    """The reason for the expectation, which is shown when it is not met."""

    def __post_init__(self) -> None:
        if self.before is not None and self.before <= self.after:
            raise ValueError(f"before ({self.before:g}) must be later than after ({self.after:g})")

    @property
    def when(self) -> str:
        """Its interval in words, followed by its reason if it has one."""
        return f"{self._interval_text()} ({self.why})" if self.why else self._interval_text()

    def _interval_text(self) -> str:
        if self.before is None:
            return f"after {self.after:g} s" if self.after else "in the whole recording"
        return f"between {self.after:g} and {self.before:g} s" if self.after else f"before {self.before:g} s"


@dataclass(frozen=True, kw_only=True)
class ExpectedAlert(ExpectationScope):
    """An ``[[alert]]``: the rule must reach this state, with all of ``channels`` among its own."""

    rule: str
    """The name of a rule, or of a technical alert such as ``gap``."""
    state: State = "raised"
    """``raised``, ``cleared`` or ``acknowledged``."""
    count: Annotated[int, Field(strict=True, ge=1)] | None = None
    """Exactly how often it must happen. By default, at least once."""


@dataclass(frozen=True, kw_only=True)
class NoAlert(ExpectationScope):
    """A ``[[no_alert]]``: no alert may be raised on any of ``channels``."""

    rule: str | None = None
    """The rule that must stay quiet. By default, all must."""


@dataclass(frozen=True, kw_only=True)
class MeasureRange(ExpectationScope):
    """A ``[[measure]]``: a measure must stay within a range on each of ``channels``."""

    name: str
    """The measure, as it is named in ``measures.csv``."""
    within: tuple[_Number, _Number]
    """The lower and the upper limit, in the measure's unit."""
    of: Literal["every", "mean"] = "every"
    """Whether the limits hold for every step, or for the mean over the interval."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.within[0] > self.within[1]:
            raise ValueError("within takes the lower limit first")


@dataclass(frozen=True)
class Tolerance:
    """The table ``[tolerance]``: how far the results may be from the snapshot."""

    measures: _NonNegative = 1e-6
    """The allowed difference of a measure, as a fraction of its size."""
    seconds: _NonNegative = 0.001
    """The allowed difference of an alert's time."""


@dataclass(frozen=True)
class Expectations:
    """The content of the file. A case without one has these defaults."""

    version: Literal[1] = 1
    seed: _Count = 0
    """The random seed of a scenario."""
    faults: tuple[str, ...] = ()
    """Faults to inject, written as for ``--fault``."""
    settings: dict[str, Any] = field(default_factory=dict)
    """Settings that override those of ``--config`` for this case."""
    tolerance: Tolerance = Tolerance()
    alert: tuple[ExpectedAlert, ...] = ()
    no_alert: tuple[NoAlert, ...] = ()
    measure: tuple[MeasureRange, ...] = ()
    verdicts: Literal["all", "confirmed", "none"] = "all"
    """Which verdicts of a reviewed run are expected. ``confirmed`` lets known false alerts and missed seizures pass."""


_EXPECTATION_TABLES = {"alert": ExpectedAlert, "no_alert": NoAlert, "measure": MeasureRange}


def read_expectations(path: Path) -> Expectations:
    """Read and validate the file. Raises ``InputError`` with the file's name and the key that is wrong."""
    table = read_toml(path)
    if not table:
        raise InputError(f"{path.name} is empty; fill it in or delete it")
    if isinstance(table.get("settings"), dict):
        table["settings"] = as_in_file(table["settings"], path)
    try:
        for key, kind in _EXPECTATION_TABLES.items():
            entries = table.get(key, [])
            if not isinstance(entries, list):
                entries = [entries]
            # Each is validated by itself, so that a message counts them from 1 and lists the keys that exist.
            table[key] = [from_table(kind, entry, f"{key}.{number}") for number, entry in enumerate(entries, 1)]
        return from_table(Expectations, table, "")
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


class ExpectationChecker:
    """Takes the steps as they come, in bounded memory, and the alerts at the end."""

    def __init__(self, expectations: Expectations, settings: Settings) -> None:
        self._expectations = expectations
        self._rules = [name for name, rule in settings.rules.items() if rule.enabled]
        self._range_checkers = [_RangeChecker(expected) for expected in expectations.measure]
        self._channels: dict[str, None] = {}
        for expected in expectations.measure:
            _require_known("measure", expected.name, [column.name for column in settings.columns])

    def add(self, steps: Steps) -> None:
        self._channels |= dict.fromkeys(steps.channels)
        for checker in self._range_checkers:
            checker.add(steps)

    def failures(self, alerts: Sequence[SnapshotAlert], duration: float) -> list[str]:
        """A line for each way in which a run of ``duration`` seconds missed its expectations.

        Raises ``InputError`` if one names a rule, a channel or a time that the case does not have.
        """
        self._require_possible(alerts, duration)
        lines: list[str] = []
        for expected in self._expectations.alert:
            lines += _missing_alerts(expected, alerts)
        for unwanted in self._expectations.no_alert:
            lines += _unwanted_alerts(unwanted, alerts)
        for checker in self._range_checkers:
            lines += checker.failures()
        return lines

    def _require_possible(self, alerts: Sequence[SnapshotAlert], duration: float) -> None:
        rules = dict.fromkeys((*self._rules, *_BUILT_IN_ALERTS, *(alert.rule for alert in alerts)))
        about_alerts: list[ExpectedAlert | NoAlert] = [*self._expectations.alert, *self._expectations.no_alert]
        for about_alert in about_alerts:
            if about_alert.rule is not None:
                _require_known("rule", about_alert.rule, rules)
        for expected in (*about_alerts, *self._expectations.measure):
            if expected.after >= duration:
                raise InputError(f"an expectation begins at {expected.after:g} s, but the case ends at {duration:g} s")
            for channel in expected.channels:
                _require_known("channel", channel, self._channels)


def _require_known(what: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise InputError(f"an expectation names the {what} {name!r}; this case has {', '.join(known) or 'none'}")


def _time_limits(expected: ExpectationScope) -> tuple[float, float]:
    stop = math.inf if expected.before is None else expected.before + EDGE_SECONDS
    return expected.after - EDGE_SECONDS, stop


def _on_channels(channels: Sequence[str]) -> str:
    return f" on {', '.join(channels)}" if channels else ""


def _missing_alerts(expected: ExpectedAlert, alerts: Sequence[SnapshotAlert]) -> Iterator[str]:
    start, stop = _time_limits(expected)

    def seconds_outside(alert: SnapshotAlert) -> float:
        return max(start - alert.time, alert.time - stop)

    candidates = [alert for alert in alerts if alert.rule == expected.rule and alert.state == expected.state]
    in_time = [alert for alert in candidates if start <= alert.time <= stop]
    matches = [alert for alert in in_time if set(expected.channels) <= set(alert.channels)]
    wanted = f"expected {expected.rule} to be {expected.state}{_on_channels(expected.channels)} {expected.when}"
    if not candidates:
        yield f"{wanted}; it never was"
    elif not matches:
        nearest = min(candidates, key=seconds_outside)
        line = f"{wanted}; the nearest is at {nearest.time:.3f} s{_on_channels(nearest.channels)}"
        if seconds_outside(nearest) > 0:
            line += f", {seconds_outside(nearest):.3f} s {'early' if nearest.time < start else 'late'}"
        yield line
    elif expected.count not in (None, len(matches)):
        times = ", ".join(f"{alert.time:.3f}" for alert in matches[:_TIMES_NAMED])
        yield f"{wanted} with count {expected.count}; the count is {len(matches)}, at {times} s"


def _unwanted_alerts(expected: NoAlert, alerts: Sequence[SnapshotAlert]) -> Iterator[str]:
    start, stop = _time_limits(expected)
    wanted = f"expected no {expected.rule or 'alert'}{_on_channels(expected.channels)} {expected.when}"
    for alert in alerts:
        rule_matches = expected.rule in (None, alert.rule)
        channels_match = not expected.channels or set(expected.channels) & set(alert.channels)
        if alert.state == "raised" and rule_matches and channels_match and start <= alert.time <= stop:
            yield f"{wanted}; {alert.rule} was raised at {alert.time:.3f} s{_on_channels(alert.channels)}"


class _WorstStep(NamedTuple):
    """The step whose value is furthest outside a range, or nearest to leaving it."""

    excess: float
    value: float
    time: float


class _RangeChecker:
    """Checks one ``[[measure]]`` expectation."""

    def __init__(self, expected: MeasureRange) -> None:
        self._expected = expected
        self._count_and_sum = {channel: np.zeros(2) for channel in expected.channels}
        self._worst: dict[str, _WorstStep] = {}

    def add(self, steps: Steps) -> None:
        start, stop = _time_limits(self._expected)
        in_time = (steps.times >= start) & (steps.times <= stop)
        wanted_channels = self._expected.channels or steps.channels
        for channel, series in zip(steps.channels, steps[self._expected.name].T, strict=True):
            counted = in_time & ~np.isnan(series)
            if channel not in wanted_channels or not counted.any():
                continue
            values = series[counted]
            self._count_and_sum[channel] = self._count_and_sum.get(channel, 0.0) + np.array((len(values), values.sum()))
            excess = self._excess(values)
            index = excess.argmax()
            if channel not in self._worst or excess[index] > self._worst[channel].excess:
                self._worst[channel] = _WorstStep(excess[index], values[index], steps.times[counted][index])

    def failures(self) -> Iterator[str]:
        """A line for each channel on which the measure left the range or had no value."""
        expected = self._expected
        subject = f"the mean of {expected.name}" if expected.of == "mean" else expected.name
        wanted = f"expected {subject} within {expected.within[0]:g} to {expected.within[1]:g} {expected.when}"
        if not self._count_and_sum:
            yield f"{wanted}; it was not evaluated there"
        for channel, (count, total) in self._count_and_sum.items():
            if not count:
                yield f"{wanted}; on {channel} it was not evaluated there"
            elif expected.of == "mean":
                excess = self._excess(total / count)
                if excess > 0:
                    yield f"{wanted}; on {channel} it is {total / count:.6g}, out by {excess:.3g}"
            elif self._worst[channel].excess > 0:
                worst = self._worst[channel]
                yield f"{wanted}; on {channel} it is {worst.value:.6g} at {worst.time:.3f} s, out by {worst.excess:.3g}"

    def _excess(self, values: Floats | np.float64) -> Floats:
        """How far each value is outside the range. It is negative inside."""
        low, high = self._expected.within
        return np.maximum(low - values, values - high)
