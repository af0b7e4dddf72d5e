"""Checking a run against its expectations. An expectation that could never fail is an error, not a pass."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.regression.digest import EDGE_SECONDS
from entrowatch.monitor.regression.expectations import (
    Expectations,
    ExpectationScope,
    ExpectedAlert,
    MeasureRange,
    NoAlert,
)
from entrowatch.monitor.regression.snapshot import SnapshotAlert
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Floats

_BUILT_IN_ALERTS = ("gap", "frequent_gaps", "stream_lost", "baseline")
"""The alerts that a replay can raise without a rule. A live run's recording may hold others."""
_TIMES_NAMED = 10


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
        """Take the next steps."""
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
        """Take the next steps."""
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
