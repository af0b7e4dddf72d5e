"""Holding a run against its expectations. One that could never fail is an error, not a pass."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.regression.digest import EDGE
from entrowatch.monitor.regression.expectations import Expectations, ExpectedAlert, MeasureRange, NoAlert, Scope
from entrowatch.monitor.regression.snapshot import Change
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Floats

_BUILT_IN_ALERTS = ("gap", "frequent_gaps", "stream_lost", "baseline")
"""Those that a replay can raise without a rule. A live run's recording may hold more."""


class Judge:
    """Takes the steps as they come, in bounded memory, and the alerts at the end."""

    def __init__(self, expectations: Expectations, settings: Settings) -> None:
        self._expected = expectations
        self._rules = [name for name, rule in settings.rules.items() if rule.enabled]
        self._ranges = [_Range(expected) for expected in expectations.measure]
        self._channels: dict[str, None] = {}
        for expected in expectations.measure:
            _require(expected.name, [column.name for column in settings.columns], "measure")

    def add(self, steps: Steps) -> None:
        self._channels |= dict.fromkeys(steps.channels)
        for watched in self._ranges:
            watched.add(steps)

    def failures(self, alerts: Sequence[Change], duration: float) -> list[str]:
        expected = self._expected
        rules = dict.fromkeys((*self._rules, *_BUILT_IN_ALERTS, *(alert.rule for alert in alerts)))
        about_alerts: list[ExpectedAlert | NoAlert] = [*expected.alert, *expected.no_alert]
        for rule in (entry.rule for entry in about_alerts if entry.rule is not None):
            _require(rule, rules, "rule")
        for scope in (*about_alerts, *expected.measure):
            if scope.after >= duration:
                raise InputError(f"an expectation begins at {scope.after:g} s, but the case ends at {duration:g} s")
            for channel in scope.channels:
                _require(channel, self._channels, "channel")
        return [
            *(line for entry in expected.alert for line in _missing(entry, alerts)),
            *(line for entry in expected.no_alert for line in _unwanted(entry, alerts)),
            *(line for watched in self._ranges for line in watched.failures()),
        ]


def _require(name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        raise InputError(f"an expectation names the {what} {name!r}; this case has {', '.join(known) or 'none'}")


def _bounds(scope: Scope) -> tuple[float, float]:
    return scope.after - EDGE, math.inf if scope.before is None else scope.before + EDGE


def _on(channels: Sequence[str]) -> str:
    return f" on {', '.join(channels)}" if channels else ""


def _missing(expected: ExpectedAlert, alerts: Sequence[Change]) -> Iterator[str]:
    start, stop = _bounds(expected)
    alike = [alert for alert in alerts if (alert.rule, alert.state) == (expected.rule, expected.state)]
    found = [a for a in alike if start <= a.time <= stop and set(expected.channels) <= set(a.channels)]
    wanted = f"expected {expected.rule} to be {expected.state}{_on(expected.channels)} {expected.when}"
    if found:
        if expected.count not in (None, len(found)):
            times = ", ".join(f"{alert.time:.3f}" for alert in found[:10])
            yield f"{wanted} with count {expected.count}; the count is {len(found)}, at {times} s"
    elif alike:
        near = min(alike, key=lambda alert: max(start - alert.time, alert.time - stop))
        off = max(start - near.time, near.time - stop)
        miss = f", {off:.3f} s {'early' if near.time < start else 'late'}" if off > 0 else ""
        yield f"{wanted}; the nearest is at {near.time:.3f} s{_on(near.channels)}{miss}"
    else:
        yield f"{wanted}; it never was"


def _unwanted(expected: NoAlert, alerts: Sequence[Change]) -> Iterator[str]:
    start, stop = _bounds(expected)
    for alert in alerts:
        named = expected.rule in (None, alert.rule) and alert.state == "raised" and start <= alert.time <= stop
        if named and (not expected.channels or set(expected.channels) & set(alert.channels)):
            wanted = f"expected no {expected.rule or 'alert'}{_on(expected.channels)} {expected.when}"
            yield f"{wanted}; {alert.rule} was raised at {alert.time:.3f} s{_on(alert.channels)}"


class _Range:
    """What one ``[[measure]]`` has seen."""

    def __init__(self, expected: MeasureRange) -> None:
        self._expected = expected
        self._sums = {channel: np.zeros(2) for channel in expected.channels}
        """Count and sum."""
        self._worst: dict[str, tuple[float, float, float]] = {}
        """Excess, value and time."""

    def add(self, steps: Steps) -> None:
        start, stop = _bounds(self._expected)
        within = (steps.times >= start) & (steps.times <= stop)
        for channel, series in zip(steps.channels, steps[self._expected.name].T, strict=True):
            known = within & ~np.isnan(series)
            if known.any() and channel in (self._expected.channels or steps.channels):
                values, times = series[known], steps.times[known]
                self._sums[channel] = self._sums.get(channel, 0.0) + np.array((len(values), values.sum()))
                excess = self._excess(values)
                at = excess.argmax()
                if channel not in self._worst or excess[at] > self._worst[channel][0]:
                    self._worst[channel] = excess[at], values[at], times[at]

    def failures(self) -> Iterator[str]:
        expected = self._expected
        subject = f"the mean of {expected.name}" if expected.of == "mean" else expected.name
        wanted = f"expected {subject} within {expected.within[0]:g} to {expected.within[1]:g} {expected.when}"
        if not self._sums:
            yield f"{wanted}; it was not evaluated there"
        for channel, (count, total) in self._sums.items():
            if not count:
                yield f"{wanted}; on {channel} it was not evaluated there"
            elif expected.of == "mean":
                if (excess := self._excess(total / count)) > 0:
                    yield f"{wanted}; on {channel} it is {total / count:.6g}, out by {excess:.3g}"
            elif self._worst[channel][0] > 0:
                most, value, time = self._worst[channel]
                yield f"{wanted}; on {channel} it is {value:.6g} at {time:.3f} s, out by {most:.3g}"

    def _excess(self, values: Floats | np.float64) -> Floats:
        low, high = self._expected.within
        return np.maximum(low - values, values - high)
