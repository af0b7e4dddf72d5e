"""The tonic-clonic seizure of Rosenblatt et al. 2014: 80 to 155 s, with the recruiting rhythm from 90 to 145 s."""

from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np

from entrowatch.methods import LiveMeasures, wavelet_leaders
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.live import continuous, gabor
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.offline.survey import survey
from entrowatch.monitor.measures.steps import Steps
from validation.rows import Row, Series

RATE = 102.4
_ONSET = round(80 * RATE)


@dataclass(frozen=True)
class Seizure:
    offline: dict[str, Series]
    live: dict[str, Series]
    offline_without: Series
    """Leader entropy when more of the first 80 s stands in for everything after them."""
    live_without: Series


def measure_seizure(data: Path) -> Seizure:
    signal = edfio.read_edf(data / "papers" / "tonic_clonic_C4.edf").signals[0].data
    optional = {"continuous": continuous.Settings(enabled=True), "gabor": gabor.Settings(enabled=True)}
    (tables,) = survey([signal[:, None]], Context(Analysis(), ("C4",), RATE, (True,)), optional)
    calm = np.pad(signal[:_ONSET], (0, len(signal) - _ONSET), mode="reflect")
    leaders = wavelet_leaders(calm, RATE)
    offline = _series(tables.windows) | _series(tables.leaders)
    return Seizure(offline, _live(signal), Series(leaders.times, leaders.entropy), _live(calm)["leader_entropy"])


def _live(signal: Floats) -> dict[str, Series]:
    return _series(LiveMeasures(RATE, 1, ("energy", "leaders", "wideband", "continuous", "gabor")).push(signal))


def _series(steps: Steps) -> dict[str, Series]:
    series = {name: Series(steps.times, values[:, 0]) for name, values in steps.values.items()}
    if "entropy" in series:
        series["delta"] = Series(steps.times, (steps["rwe_0.8_1.6"] + steps["rwe_1.6_3.2"])[:, 0])
    return series


def seizure_rows(seizure: Seizure) -> list[Row]:
    forms = seizure.offline, seizure.live

    def mean(
        what: str, paper: str, name: str, span: tuple[int, int], accepted: tuple[float, float], live_too: bool = True
    ) -> Row:
        offline, live = (form[name].mean(*span) for form in forms)
        return Row(f"{what}, {span[0]}–{span[1]} s", paper, offline, accepted, live, accepted if live_too else None)

    peak, live_peak = (float(form["delta"].between(80, 90).max()) for form in forms)
    lowest, live_lowest = (form["entropy"].time_of_lowest for form in forms)
    highest, live_highest = (form["leader_entropy"].time_of_highest for form in forms)
    change, live_change = (
        without.mean(0, 80) - form["leader_entropy"].mean(0, 80)
        for form, without in zip(forms, (seizure.offline_without, seizure.live_without), strict=True)
    )
    after, live_after = (form["leader_entropy"].between(155, 165).min() for form in forms)
    return [
        mean("Share of 0.8–3.2 Hz", "about 0.5", "delta", (0, 80), (0.45, 0.6)),
        Row("Its peak, 80–90 s", "about 0.8", peak, (0.75, 0.85), live_peak, (0.7, 0.9)),
        mean("Its mean", "under 0.1", "delta", (90, 125), (0, 0.1)),
        mean("Entropy", "high", "entropy", (0, 80), (0.85, 0.97)),
        mean("Entropy", "low", "entropy", (90, 145), (0.5, 0.65)),
        mean("Entropy", "high again", "entropy", (155, 180), (0.85, 0.97)),
        Row("Time of the lowest entropy, s", "about 125", lowest, (120, 130), live_lowest, None, 0),
        mean("Complexity", "low", "complexity", (0, 80), (0.03, 0.12)),
        mean("Complexity", "rises", "complexity", (90, 145), (0.2, 0.3)),
        mean("Entropy of six octaves", "", "wideband_entropy", (0, 80), (0.74, 0.82)),
        mean("Entropy of six octaves", "rises with muscle", "wideband_entropy", (80, 90), (0.83, 0.92), live_too=False),
        Row("Time of the highest leader entropy, s", "125 to 145", highest, (125, 145), live_highest, None, 0),
        mean("Leader complexity", "", "leader_complexity", (0, 80), (0.23, 0.31), live_too=False),
        mean("Leader complexity", "falls", "leader_complexity", (90, 145), (0.1, 0.18), live_too=False),
        mean("Hölder exponent", "0.2 to 0.5", "holder", (0, 60), (0.3, 0.5), live_too=False),
        mean("Hölder exponent", "lower", "holder", (90, 145), (0.1, 0.28), live_too=False),
        Row("Lowest leader entropy, 155–165 s", "", after, None, live_after, None),
        Row("Rise of leader entropy, 0–80 s, when the seizure is cut out", "", change, (0.3, 0.7), live_change, (0, 0)),
    ]
