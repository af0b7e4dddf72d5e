"""Comparing an old snapshot with a new one: what moved, by how much, and for what reason."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from entrowatch.monitor.regression.expectations import Tolerance
from entrowatch.monitor.regression.snapshot import ChannelDigest, Snapshot, SnapshotAlert, SnapshotInput
from entrowatch.monitor.settings.diff import changes_across_releases
from entrowatch.streamer.text import list_names

_ABSOLUTE_TOLERANCE = 1e-9
"""Differences below this are rounding, however small the measure is."""
_SINGLE_PRECISION_MEASURES = ("frequency", "rhythm", "evolution")
"""These come from the peak of a single-precision spectrum, where rounding sometimes decides a tie."""
_SINGLE_PRECISION_FACTOR = 10_000
"""Their tolerance is this many times wider."""
_SAME_ALERT_SECONDS = 30.0
"""An alert that is further than this from its old time is reported as one that is gone and one that is new."""
_CHANNELS_NAMED = 5


@dataclass(frozen=True)
class Drift:
    """One measure on one channel, or one part of the feedback, that is out of tolerance."""

    old: ChannelDigest
    new: ChannelDigest
    size: float
    """The largest difference as a fraction of the measure's size. It is 1 if a mean appeared or disappeared."""
    text: str
    """A description for the user, which says what drifted."""


@dataclass(frozen=True)
class Comparison:
    """The differences between two snapshots. The first five fields hold a line of text for each."""

    input: list[str]
    settings: list[str]
    alerts: list[str]
    measures: list[str]
    feedback: list[str]
    drifts: list[Drift]
    """The drifts of the feedback, and then the largest drift of each measure, largest first."""

    @property
    def moved(self) -> bool:
        return bool(self.alerts or self.measures or self.feedback)

    @property
    def causes(self) -> list[str]:
        """What changed, if anything did. The code's behaviour is named only if input and settings are unchanged."""
        causes = []
        if self.input:
            causes.append("input changed")
        if self.settings:
            causes.append("settings changed")
        if self.moved and not causes:
            causes.append("behaviour changed")
        return causes


def compare(old: Snapshot, new: Snapshot, tolerance: Tolerance) -> Comparison:
    """Find the differences that exceed ``tolerance``. Measures and feedback that only ``new`` has are none."""
    settings = changes_across_releases(old.settings, new.settings)
    inputs = list(_input_changes(old.input, new.input))
    if not inputs and not any(line.startswith("input.") for line in settings):
        inputs = list(_sample_changes(old.input, new.input, tolerance))
    alerts = [line for _, line in sorted(_alert_changes(old.alerts, new.alerts, tolerance.seconds))]
    measures = list(_name_changes(old, new))
    feedback = ["is gone"] if old.feedback and not new.feedback else []
    if old.span != new.span:
        measures.append(f"not compared, as the case lasted {old.input.duration:g} s and lasts {new.input.duration:g} s")
        return Comparison(inputs, settings, alerts, measures, feedback, [])
    measure_drifts = _largest_drifts(old, new, tolerance)
    feedback_drifts = _drifts(old.feedback or {}, new.feedback or {}, old.span, tolerance.measures)
    measures += [drift.text for drift in measure_drifts]
    feedback += [f"{name}: {drift.text}" for name, drift in feedback_drifts.items()]
    drifts = [replace(drift, text=f"feedback {name}: {drift.text}") for name, drift in feedback_drifts.items()]
    return Comparison(inputs, settings, alerts, measures, feedback, drifts + measure_drifts)


def _input_changes(old: SnapshotInput, new: SnapshotInput) -> Iterator[str]:
    if old.sha256 != new.sha256:
        yield f"the content differs: SHA-256 was {old.sha256[:12]}, is {new.sha256[:12]}"
    if old.seed != new.seed:
        yield f"the seed was {old.seed}, is {new.seed}"
    if old.faults != new.faults:
        yield f"the faults were {list(old.faults)}, are {list(new.faults)}"


def _sample_changes(old: SnapshotInput, new: SnapshotInput, tolerance: Tolerance) -> Iterator[str]:
    level_differs = _exceeds(new.level - old.level, old.level, tolerance.measures)
    if level_differs or abs(new.duration - old.duration) > tolerance.seconds:
        was, now = (f"{side.duration:g} s of mean size {side.level:.8g} µV" for side in (old, new))
        yield f"the same file gives other samples, so its reader or the simulator differs: was {was}, is {now}"


def _exceeds(difference: float, size: float, relative_tolerance: float) -> bool:
    return abs(difference) > relative_tolerance * size + _ABSOLUTE_TOLERANCE


def _name_changes(old: Snapshot, new: Snapshot) -> Iterator[str]:
    """The measures and channels that are gone, and the channels that are new."""
    new_names = {*new.measures, *new.channels}
    if gone := [name for name in (*old.measures, *old.channels) if name not in new_names]:
        yield f"gone: {', '.join(gone)}"
    old_channels = set(old.channels)
    if added := [channel for channel in new.channels if channel not in old_channels]:
        yield f"new channels: {', '.join(added)}"


def _largest_drifts(old: Snapshot, new: Snapshot, tolerance: Tolerance) -> list[Drift]:
    """For each measure that drifted, the drift of its worst channel. The largest comes first."""
    largest = []
    for measure, old_digests in old.measures.items():
        relative_tolerance = tolerance.measures
        if measure in _SINGLE_PRECISION_MEASURES:
            relative_tolerance *= _SINGLE_PRECISION_FACTOR
        drifts = _drifts(old_digests, new.measures.get(measure, {}), old.span, relative_tolerance)
        if drifts:
            channel, worst = max(drifts.items(), key=lambda entry: entry[1].size)
            among = f" (worst of {len(drifts)} channels)" if len(drifts) > 1 else ""
            largest.append(replace(worst, text=f"{measure} on {channel}{among}: {worst.text}"))
    return sorted(largest, key=lambda drift: -drift.size)


def _drifts(
    old: Mapping[str, ChannelDigest], new: Mapping[str, ChannelDigest], span: float, relative_tolerance: float
) -> dict[str, Drift]:
    """The drift under each name that both have, if there is one. Its text does not yet say what drifted."""
    drifts = {}
    for name in old:
        if name in new and (difference := _difference(old[name], new[name], span, relative_tolerance)):
            drifts[name] = Drift(old[name], new[name], *difference)
    return drifts


def _difference(
    old: ChannelDigest, new: ChannelDigest, span: float, relative_tolerance: float
) -> tuple[float, str] | None:
    """The ``size`` and ``text`` of a ``Drift``, or None if the two agree."""
    means = list(zip_longest(old.means, new.means))
    size_by_span = {}
    for index, (was, now) in enumerate(means):
        if was is not None and now is not None:
            scale = max(old.rms, abs(was), abs(now))
            if _exceeds(now - was, scale, relative_tolerance):
                size_by_span[index] = abs(now - was) / scale
        elif was != now:
            size_by_span[index] = 1.0
    if size_by_span:
        first = min(size_by_span)
        worst = max(size_by_span, key=lambda index: size_by_span[index])
        text = f"the mean of {worst * span:g}–{(worst + 1) * span:g} s {_was_and_is(*means[worst])}"
        if first < worst:
            text += f"; it differs from {first * span:g} s on"
        return size_by_span[worst], text
    if old.evaluated != new.evaluated:
        size = abs(new.evaluated - old.evaluated) / max(old.evaluated, new.evaluated)
        return size, f"{old.evaluated} steps had a value, {new.evaluated} have"
    scale = max(old.rms, new.rms)
    if _exceeds(new.rms - old.rms, scale, relative_tolerance):
        return abs(new.rms - old.rms) / scale, f"the RMS {_was_and_is(old.rms, new.rms)}"
    return None


def _was_and_is(was: float | None, now: float | None) -> str:
    old, new = ("not evaluated" if value is None else f"{value:.8g}" for value in (was, now))
    change = "" if was is None or now is None else f" ({now - was:+.2g})"
    return f"was {old}, is {new}{change}"


def _alert_changes(
    old: Sequence[SnapshotAlert], new: Sequence[SnapshotAlert], tolerance_seconds: float
) -> Iterator[tuple[float, str]]:
    """The time and a description of each alert that differs, in no particular order."""
    reach_seconds = max(tolerance_seconds, _SAME_ALERT_SECONDS)
    for rule, state in {(alert.rule, alert.state) for alert in (*old, *new)}:
        for was, now in _pair_alerts(_select(old, rule, state), _select(new, rule, state), reach_seconds):
            alert = was or now
            text = "; ".join(_alert_differences(was, now, tolerance_seconds))
            if alert and text:
                where = f" on {list_names(alert.channels, _CHANNELS_NAMED)}" if alert.channels else ""
                yield alert.time, f"{rule} {state} at {alert.time:.3f} s{where}: {text}"


def _select(alerts: Sequence[SnapshotAlert], rule: str, state: str) -> list[SnapshotAlert]:
    selected = [alert for alert in alerts if alert.rule == rule and alert.state == state]
    return sorted(selected, key=lambda alert: alert.time)


def _pair_alerts(
    old: list[SnapshotAlert], new: list[SnapshotAlert], reach_seconds: float
) -> Iterator[tuple[SnapshotAlert | None, SnapshotAlert | None]]:
    """Match two lists that are in order of time. An alert without a partner is paired with None.

    Two alerts are partners if they are within reach of each other, and neither is nearer to the other's successor.
    """

    def distance(i: int, j: int) -> float:
        return abs(old[i].time - new[j].time) if i < len(old) and j < len(new) else math.inf

    i = 0
    j = 0
    while i < len(old) or j < len(new):
        if distance(i, j) <= min(reach_seconds, distance(i + 1, j), distance(i, j + 1)):
            yield old[i], new[j]
            i += 1
            j += 1
        elif j == len(new) or (i < len(old) and old[i].time < new[j].time):
            yield old[i], None
            i += 1
        else:
            yield None, new[j]
            j += 1


def _alert_differences(was: SnapshotAlert | None, now: SnapshotAlert | None, tolerance_seconds: float) -> Iterator[str]:
    if was is None or now is None:
        yield "is new" if now else "is gone"
        return
    if abs(now.time - was.time) > tolerance_seconds:
        yield f"moved to {now.time:.3f} s ({now.time - was.time:+.3f} s)"
    for label, old, new in (("onset", was.onset, now.onset), ("end", was.ended, now.ended)):
        if old is not None and new is None:
            yield f"has lost its {label}"
        elif old is not None and new is not None and abs(new - old) > tolerance_seconds:
            yield f"its {label} was {old:.3f} s, is {new:.3f} s"
    if gained := [channel for channel in now.channels if channel not in was.channels]:
        yield f"gained {list_names(gained, _CHANNELS_NAMED)}"
    if lost := [channel for channel in was.channels if channel not in now.channels]:
        yield f"lost {list_names(lost, _CHANNELS_NAMED)}"
    if was.priority != now.priority or was.kind != now.kind:
        yield f"was {was.kind} of {was.priority} priority, is {now.kind} of {now.priority} priority"
