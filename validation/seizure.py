"""Reproduces the results of Rosenblatt et al. 2014 on their tonic-clonic seizure.

The seizure lasts from 80 to 155 s, and its recruiting rhythm from 90 to 145 s.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import edfio
import numpy as np

from entrowatch.methods import LiveMeasures, wavelet_leaders
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.live import continuous, gabor
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.offline.settings import OfflineSettings
from entrowatch.monitor.measures.offline.tables import measure_in_pieces
from entrowatch.monitor.measures.steps import Steps
from validation.rows import Range, Row, TimeSeries

_RATE_HZ = 102.4
_ONSET_ROW = round(80 * _RATE_HZ)


@dataclass(frozen=True)
class SeizureMeasures:
    """The measures of the recording in both modes, by column. ``delta`` is the relative energy of 0.8–3.2 Hz."""

    offline: dict[str, TimeSeries]
    live: dict[str, TimeSeries]
    offline_without_seizure: TimeSeries
    """The offline leader entropy when mirror images of the first 80 s replace everything after them."""
    live_without_seizure: TimeSeries
    """The live leader entropy of that same signal without the seizure."""


def measure_seizure(data: Path) -> SeizureMeasures:
    """Measure the paper's recording, which is in ``papers/`` under the folder ``data``."""
    signal = edfio.read_edf(data / "papers" / "tonic_clonic_C4.edf").signals[0].data
    optional = {"continuous": continuous.Settings(enabled=True), "gabor": gabor.Settings(enabled=True)}
    (tables,) = measure_in_pieces(
        [signal[:, None]], Context(Analysis(), ("C4",), _RATE_HZ, unit_known=(True,)), optional, OfflineSettings()
    )
    without_seizure = np.pad(signal[:_ONSET_ROW], (0, len(signal) - _ONSET_ROW), mode="reflect")
    leaders = wavelet_leaders(without_seizure, _RATE_HZ)
    return SeizureMeasures(
        offline=_series_by_column(tables.windows) | _series_by_column(tables.leaders),
        live=_measure_live(signal),
        offline_without_seizure=TimeSeries(leaders.times, leaders.entropy),
        live_without_seizure=_measure_live(without_seizure)["leader_entropy"],
    )


def _measure_live(signal: Floats) -> dict[str, TimeSeries]:
    live = LiveMeasures(_RATE_HZ, 1, ("energy", "leaders", "wideband", "continuous", "gabor"))
    return _series_by_column(live.push(signal))


def _series_by_column(steps: Steps) -> dict[str, TimeSeries]:
    series = {name: TimeSeries(steps.times, values[:, 0]) for name, values in steps.values.items()}
    if "entropy" in series:
        series["delta"] = TimeSeries(steps.times, (steps["rwe_0.8_1.6"] + steps["rwe_1.6_3.2"])[:, 0])
    return series


def seizure_rows(seizure: SeizureMeasures) -> list[Row]:
    """Compare the measures with what the paper reports."""
    return _energy_rows(seizure) + _leader_rows(seizure)


def _mean_row(
    seizure: SeizureMeasures,
    title: str,
    paper: str,
    column: str,
    seconds: Range,
    accepted: Range,
    check_live: bool = True,
) -> Row:
    """The mean of a column between two times."""
    start, stop = seconds
    offline = seizure.offline[column].mean(start, stop)
    live = seizure.live[column].mean(start, stop)
    return Row(f"{title}, {start}–{stop} s", paper, offline, accepted, live, accepted if check_live else None)


def _energy_rows(seizure: SeizureMeasures) -> list[Row]:
    mean = partial(_mean_row, seizure)
    peak = float(seizure.offline["delta"].between(80, 90).max())
    live_peak = float(seizure.live["delta"].between(80, 90).max())
    lowest = seizure.offline["entropy"].time_of_lowest
    live_lowest = seizure.live["entropy"].time_of_lowest
    six_octaves = "Entropy of six octaves"
    return [
        mean("Share of 0.8–3.2 Hz", "about 0.5", "delta", (0, 80), (0.45, 0.6)),
        Row("Its peak, 80–90 s", "about 0.8", peak, (0.75, 0.85), live_peak, (0.7, 0.9)),
        mean("Its mean", "under 0.1", "delta", (90, 125), (0, 0.1)),
        mean("Entropy", "high", "entropy", (0, 80), (0.85, 0.97)),
        mean("Entropy", "low", "entropy", (90, 145), (0.5, 0.65)),
        mean("Entropy", "high again", "entropy", (155, 180), (0.85, 0.97)),
        Row("Time of the lowest entropy, s", "about 125", lowest, (120, 130), live_lowest, digits=0),
        mean("Complexity", "low", "complexity", (0, 80), (0.03, 0.12)),
        mean("Complexity", "rises", "complexity", (90, 145), (0.2, 0.3)),
        mean(six_octaves, "", "wideband_entropy", (0, 80), (0.74, 0.82)),
        mean(six_octaves, "rises with muscle", "wideband_entropy", (80, 90), (0.83, 0.92), check_live=False),
    ]


def _leader_rows(seizure: SeizureMeasures) -> list[Row]:
    mean = partial(_mean_row, seizure, check_live=False)
    entropy = seizure.offline["leader_entropy"]
    live_entropy = seizure.live["leader_entropy"]
    highest = entropy.time_of_highest
    live_highest = live_entropy.time_of_highest
    lowest_after = entropy.between(155, 165).min()
    live_lowest_after = live_entropy.between(155, 165).min()
    rise = seizure.offline_without_seizure.mean(0, 80) - entropy.mean(0, 80)
    live_rise = seizure.live_without_seizure.mean(0, 80) - live_entropy.mean(0, 80)
    return [
        Row("Time of the highest leader entropy, s", "125 to 145", highest, (125, 145), live_highest, digits=0),
        mean("Leader complexity", "", "leader_complexity", (0, 80), (0.23, 0.31)),
        mean("Leader complexity", "falls", "leader_complexity", (90, 145), (0.1, 0.18)),
        mean("Hölder exponent", "0.2 to 0.5", "holder", (0, 60), (0.3, 0.5)),
        mean("Hölder exponent", "lower", "holder", (90, 145), (0.1, 0.28)),
        Row("Lowest leader entropy, 155–165 s", "", lowest_after, None, live_lowest_after),
        Row("Rise of leader entropy, 0–80 s, when the seizure is cut out", "", rise, (0.3, 0.7), live_rise, (0, 0)),
    ]
