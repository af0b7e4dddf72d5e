"""The last seconds of EEG behind a bed's alarm, made small enough to go to the ward twice a second."""

import math
from collections.abc import Sequence

import numpy as np

from entrowatch.monitor.alerts.alert import Alert, needs_attention
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.measures.dsp.iir import Filters
from entrowatch.monitor.montage import Derivation, Montage, find_derivation
from entrowatch.monitor.viewmodel.detail import sources_of
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.plots import round_up
from entrowatch.monitor.viewmodel.summary import why_stale
from entrowatch.monitor.viewmodel.text import unit_text
from entrowatch.monitor.viewmodel.traces import TraceDefinition, trace_between
from entrowatch.monitor.ward.bed_status import BedEeg, BedTrace, in_percent
from entrowatch.streamer.items import Floats

SECONDS = 8.0
_FEWEST_ROWS = 3
_MOST_ROWS = 6
_LEAST_RATE_HZ = 125
"""A faster stream is thinned, but to no less than this."""
_FILTERS = Filters(low_pass=40.0)
_LEAST_MICROVOLTS = 100.0
"""No fewer lie between two rows, so that a flat channel looks flat."""
_CLIP_ROWS = 1.5


def alarm_eeg(history: History, status: SessionStatus, before: BedEeg | None) -> BedEeg | None:
    """The EEG for the most urgent active alert that has any to show. ``before`` is what was last sent.

    A patient alert comes first. A technical one counts if it names channels and nobody has acknowledged it.
    """
    alerts = status.active_alerts
    about_patient = [alert for alert in alerts if alert.kind == "physiological"]
    about_channels = [alert for alert in alerts if alert.channels and needs_attention(alert)]
    alert = next(iter(about_patient + about_channels), None)
    info, channels = history.stream
    if alert is None or info is None:
        return None
    episode = history.events.open_episode(alert.rule)
    rows = _with_further_rows(_rows_of(alert, channels), channels, episode.channels if episode else ())
    rate = info.sampling_frequency
    stop = round(history.end * rate)
    count = round(SECONDS * rate)
    traces = trace_between(history, TraceDefinition(info, tuple(rows), _FILTERS), max(0, stop - count), stop)
    traces = np.pad(traces, ((count - len(traces), 0), (0, 0)), constant_values=math.nan)
    traces = traces[:: max(1, int(rate // _LEAST_RATE_HZ))]
    unit = unit_text(info.channels[row.channel] for row in rows)
    spacing = _row_spacing(traces, before.spacing if before else 0.0, _LEAST_MICROVOLTS if unit == "µV" else 1e-12)
    columns = np.clip(traces / spacing, -_CLIP_ROWS, _CLIP_ROWS).T
    shown = tuple(BedTrace(row.label, in_percent(column)) for row, column in zip(rows, columns, strict=True))
    return BedEeg(SECONDS, spacing, unit, shown, why_stale(status))


def _rows_of(alert: Alert, channels: tuple[str, ...]) -> list[Derivation]:
    """What raised the alert, or else any channels. Of too many, the strongest is among those that remain."""
    for labels in (alert.values.get("derivations", ()), alert.channels, channels):
        if rows := [row for label in labels if (row := find_derivation(channels, label))]:
            break
    labels = [row.label for row in rows]
    strongest = labels.index(alert.values["strongest"]) if alert.values.get("strongest") in labels else 0
    return _evenly(rows, _MOST_ROWS, strongest)


def _with_further_rows(rows: list[Derivation], channels: tuple[str, ...], reached: Sequence[str]) -> list[Derivation]:
    """``rows``, and then derivations among the channels that the event has ``reached`` since.

    If those are still few, their neighbours follow, which show whether the event has a field.
    """
    labels = [row.label for row in rows]
    others = [row for row in Montage(channels, bipolar=True).derivations if row.label not in labels]
    further = [row for row in others if set(sources_of(row, channels)) <= set(reached)]
    if len(rows) + len(further) < _FEWEST_ROWS:
        used = {name for row in rows + further for name in sources_of(row, channels)}
        further = [row for row in others if used.intersection(sources_of(row, channels))]
    return rows + _evenly(further, _MOST_ROWS - len(rows))


def _evenly(rows: list[Derivation], most: int, including: int = 0) -> list[Derivation]:
    """At most this many of the rows, evenly spaced and in their order, ``including`` the one with that index."""
    count = min(len(rows), most)
    return [rows[index] for index in sorted((including + n * len(rows) // count) % len(rows) for n in range(count))]


def _row_spacing(traces: Floats, before: float, least: float) -> float:
    """A round distance between rows at which the traces just touch. It stays as ``before`` while that still suits."""
    needed = max(least, 2 * float(np.median(np.quantile(np.abs(np.nan_to_num(traces)), 0.98, axis=0))))
    return before if before / 4 < needed < 1.3 * before else round_up(needed)
