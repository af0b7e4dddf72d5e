"""An old snapshot against a new one: what moved, by how much, and what is to blame."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from entrowatch.monitor.regression.digest import Series
from entrowatch.monitor.regression.expectations import Tolerance
from entrowatch.monitor.regression.snapshot import Change, Input, Snapshot
from entrowatch.monitor.settings.diff import changes_across_releases

_NOISE = 1e-9
"""Differences below this are rounding, however small the measure."""
_SINGLE_PRECISION, _SINGLE_PRECISION_SLACK = ("frequency", "rhythm", "evolution"), 10_000
"""These come from the peak of a single-precision spectrum, where now and then rounding decides a tie."""
_SAME_ALERT_SECONDS = 30.0
"""An alert that is further from its old time is told as one gone and one new."""


@dataclass(frozen=True)
class Drift:
    """One measure on one channel that is out of tolerance."""

    measure: str
    channel: str
    size: float
    """The largest difference as a share of the measure's size; 1 if a value came or went."""
    text: str


@dataclass(frozen=True)
class Comparison:
    input: list[str]
    settings: list[str]
    alerts: list[str]
    measures: list[str]
    drifts: list[Drift]
    """The largest of each measure, largest first."""

    @property
    def moved(self) -> bool:
        return bool(self.alerts or self.measures)

    @property
    def causes(self) -> list[str]:
        """Empty if all is as it was. Behaviour is blamed only when nothing else can be."""
        given = ["input changed"] * bool(self.input) + ["settings changed"] * bool(self.settings)
        return given or ["behaviour changed"] * self.moved


def compare(old: Snapshot, new: Snapshot, tolerance: Tolerance) -> Comparison:
    """A measure that only ``new`` has is no difference."""
    settings = changes_across_releases(old.settings, new.settings)
    inputs = list(_input_changes(old.input, new.input))
    if not inputs and not any(line.startswith("input.") for line in settings):
        inputs = list(_sample_changes(old.input, new.input, tolerance))
    before, now = (dict.fromkeys(c for by_channel in s.measures.values() for c in by_channel) for s in (old, new))
    gone = [name for name in (*old.measures, *before) if name not in {*new.measures, *now}]
    came = [channel for channel in now if channel not in before]
    lines = [f"{label}: {', '.join(names)}" for label, names in (("gone", gone), ("new channels", came)) if names]
    if old.span != new.span:
        lines.append(f"not compared, as the case lasted {old.input.duration:g} s and lasts {new.input.duration:g} s")
    largest: list[tuple[Drift, int]] = []
    for measure in (name for name in old.measures if name in new.measures and old.span == new.span):
        shared = [(c, series) for c, series in old.measures[measure].items() if c in new.measures[measure]]
        found = (_drift(measure, c, series, new.measures[measure][c], old.span, tolerance) for c, series in shared)
        if drifts := [drift for drift in found if drift]:
            largest.append((max(drifts, key=lambda drift: drift.size), len(drifts)))
    largest.sort(key=lambda entry: -entry[0].size)
    lines += [f"{d.measure} on {d.channel}{f' (worst of {n} channels)' * (n > 1)}: {d.text}" for d, n in largest]
    alerts = [line for _, line in sorted(_alert_changes(old.alerts, new.alerts, tolerance.seconds))]
    return Comparison(inputs, settings, alerts, lines, [drift for drift, _ in largest])


def _input_changes(old: Input, new: Input) -> Iterator[str]:
    if old.sha256 != new.sha256:
        yield f"the content differs: SHA-256 was {old.sha256[:12]}, is {new.sha256[:12]}"
    if old.seed != new.seed:
        yield f"the seed was {old.seed}, is {new.seed}"
    if old.faults != new.faults:
        yield f"the faults were {list(old.faults)}, are {list(new.faults)}"


def _sample_changes(old: Input, new: Input, tolerance: Tolerance) -> Iterator[str]:
    level = abs(new.level - old.level) > _allowed(old.level, tolerance)
    if level or abs(new.duration - old.duration) > tolerance.seconds:
        was, now = (f"{side.duration:g} s of mean size {side.level:.8g} µV" for side in (old, new))
        yield f"the same file gives other samples, so its reader or the simulator differs: was {was}, is {now}"


def _allowed(size: float, tolerance: Tolerance) -> float:
    return tolerance.measures * size + _NOISE


def _drift(measure: str, channel: str, old: Series, new: Series, span: float, tolerance: Tolerance) -> Drift | None:
    if measure in _SINGLE_PRECISION:
        tolerance = replace(tolerance, measures=tolerance.measures * _SINGLE_PRECISION_SLACK)
    found = []
    for index, (was, now) in enumerate(zip_longest(old.means, new.means)):
        if was is None or now is None:
            if was != now:
                found.append((1.0, index, was, now))
        elif abs(now - was) > _allowed(size := max(old.rms, abs(was), abs(now)), tolerance):
            found.append((abs(now - was) / size, index, was, now))
    if found:
        size, index, was, now = max(found, key=lambda entry: entry[0])
        text = f"the mean of {index * span:g}–{(index + 1) * span:g} s {_was_is(was, now)}"
        since = f"; it differs from {found[0][1] * span:g} s on" * (found[0][1] < index)
        return Drift(measure, channel, size, text + since)
    if old.evaluated != new.evaluated:
        size = abs(new.evaluated - old.evaluated) / max(old.evaluated, new.evaluated)
        return Drift(measure, channel, size, f"{old.evaluated} steps had a value, {new.evaluated} have")
    if abs(new.rms - old.rms) > _allowed(size := max(old.rms, new.rms), tolerance):
        return Drift(measure, channel, abs(new.rms - old.rms) / size, f"the RMS {_was_is(old.rms, new.rms)}")
    return None


def _was_is(was: float | None, now: float | None) -> str:
    old, new = ("not evaluated" if value is None else f"{value:.8g}" for value in (was, now))
    return f"was {old}, is {new}" + ("" if was is None or now is None else f" ({now - was:+.2g})")


def _alert_changes(old: Sequence[Change], new: Sequence[Change], seconds: float) -> Iterator[tuple[float, str]]:
    for key in {(alert.rule, alert.state) for alert in (*old, *new)}:
        alike = (sorted((a for a in side if (a.rule, a.state) == key), key=lambda a: a.time) for side in (old, new))
        for was, now in _pairs(next(alike), next(alike), max(seconds, _SAME_ALERT_SECONDS)):
            alert = was or now
            if alert and (text := "; ".join(_differences(was, now, seconds))):
                where = f" on {_listed(alert.channels)}" if alert.channels else ""
                yield alert.time, f"{alert.rule} {alert.state} at {alert.time:.3f} s{where}: {text}"


def _pairs(old: list[Change], new: list[Change], reach: float) -> Iterator[tuple[Change | None, Change | None]]:
    """Both in order of time. Two are paired if they are within reach and neither has a nearer successor."""

    def distance(i: int, j: int) -> float:
        return abs(old[i].time - new[j].time) if i < len(old) and j < len(new) else math.inf

    i = j = 0
    while i < len(old) or j < len(new):
        if distance(i, j) <= min(reach, distance(i + 1, j), distance(i, j + 1)):
            yield old[i], new[j]
            i, j = i + 1, j + 1
        elif j == len(new) or (i < len(old) and old[i].time < new[j].time):
            yield old[i], None
            i += 1
        else:
            yield None, new[j]
            j += 1


def _differences(was: Change | None, now: Change | None, seconds: float) -> Iterator[str]:
    if was is None or now is None:
        yield "is new" if now else "is gone"
        return
    if abs(now.time - was.time) > seconds:
        yield f"moved to {now.time:.3f} s ({now.time - was.time:+.3f} s)"
    for label, old, new in (("onset", was.onset, now.onset), ("end", was.ended, now.ended)):
        if old is not None and new is None:
            yield f"has lost its {label}"
        elif old is not None and new is not None and abs(new - old) > seconds:
            yield f"its {label} was {old:.3f} s, is {new:.3f} s"
    for verb, these, those in (("gained", now, was), ("lost", was, now)):
        if channels := [channel for channel in these.channels if channel not in those.channels]:
            yield f"{verb} {_listed(channels)}"
    if (was.priority, was.kind) != (now.priority, now.kind):
        yield f"was {was.kind} of {was.priority} priority, is {now.kind} of {now.priority} priority"


def _listed(channels: Sequence[str]) -> str:
    return ", ".join(channels[:5]) + f" and {len(channels) - 5} more" * (len(channels) > 5)
