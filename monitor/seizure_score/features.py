"""The inputs of the seizure score: trailing summaries of a derivation's measures, and its place in the field.

Every input looks back only. One that cannot be known is NaN, and the model is fitted to do without it.
"""

import math
from collections.abc import Collection
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.alerts.rule_inputs import Mask, RuleInputs
from entrowatch.monitor.measures.compiled import Floats, Integers, compiled, subroutine
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.measures.quality.scalp import TINY
from entrowatch.monitor.montage import Montage
from entrowatch.streamer.electrodes import electrodes_of, position

Rows: TypeAlias = NDArray[np.float32]
"""Inputs of the score, with the features along the last axis."""

_OCTAVES = ("rwe_0.8_1.6", "rwe_1.6_3.2", "rwe_3.2_6.4", "rwe_6.4_12.8")
WAVELET_COLUMNS = ("entropy", "complexity", "leader_entropy", "holder", *_OCTAVES)
COLUMNS = ("theta_alpha", "amplitude", "muscle", "frequency", "rhythm", "evolution", *WAVELET_COLUMNS)
"""The measures that the inputs are made from."""
BASELINE_COLUMNS = ("theta_alpha", "amplitude", "muscle", "frequency", "rhythm", "entropy", *_OCTAVES[2:])
"""Those that are also compared with the derivation's own normal level."""

_NOW, _RECENT, _LASTING, _HISTORY = 0.6, 2.0, 6.0, 60.0
"""Time constants in seconds."""


class _Summary(NamedTuple):
    quantity: str
    seconds: float
    description: str
    is_spread: bool = False
    """Whether it is the mean distance from the mean, in place of the mean."""


_SUMMARIES = {
    "rise": _Summary("rise", _RECENT, "rise in amplitude"),
    "rise_now": _Summary("rise", _NOW, "rise in amplitude just now"),
    "rise_lasting": _Summary("rise", _LASTING, "lasting rise in amplitude"),
    "slow_rise": _Summary("slow_rise", _RECENT, "slow against faster activity, compared with usual"),
    "size": _Summary("size", _RECENT, "amplitude"),
    "size_spread": _Summary("size", _RECENT, "steadiness of the amplitude", is_spread=True),
    "fast_fraction": _Summary("fast_fraction", _RECENT, "fraction of theta and alpha"),
    "muscle": _Summary("muscle", _RECENT, "fraction of fast activity"),
    "frequency": _Summary("frequency", _RECENT, "dominant frequency"),
    "frequency_spread": _Summary("frequency", _RECENT, "steadiness of the frequency", is_spread=True),
    "rhythm": _Summary("rhythm", _RECENT, "rhythmicity"),
    "rhythm_lasting": _Summary("rhythm", _LASTING, "lasting rhythmicity"),
    "evolution": _Summary("evolution", _LASTING, "evolution of the frequency"),
    "entropy": _Summary("entropy", _RECENT, "entropy"),
    "complexity": _Summary("complexity", _RECENT, "complexity"),
    "leader_entropy": _Summary("leader_entropy", _RECENT, "leader entropy"),
    "leader_entropy_spread": _Summary("leader_entropy", _RECENT, "steadiness of the leader entropy", is_spread=True),
    "holder": _Summary("holder", _RECENT, "Hölder exponent"),
    "delta_energy": _Summary("delta_energy", _RECENT, "fraction of 0.8–1.6 Hz"),
    "alpha_energy": _Summary("alpha_energy", _RECENT, "fraction of 6.4–12.8 Hz"),
    "rhythm_now": _Summary("rhythm", _NOW, "rhythmicity just now"),
    "frequency_now": _Summary("frequency", _NOW, "dominant frequency just now"),
    "frequency_spread_now": _Summary("frequency", _NOW, "steadiness of the frequency just now", is_spread=True),
    "rhythm_change": _Summary("rhythm_change", _RECENT, "rhythmicity, compared with usual"),
    "frequency_change": _Summary("frequency_change", _RECENT, "frequency, compared with usual"),
    "entropy_change": _Summary("entropy_change", _RECENT, "entropy, compared with usual"),
    "muscle_rise": _Summary("muscle_rise", _RECENT, "fast activity, compared with usual"),
    "theta_rise": _Summary("theta_rise", _NOW, "fraction of 3.2–6.4 Hz, compared with usual"),
    "alpha_rise": _Summary("alpha_rise", _NOW, "fraction of 6.4–12.8 Hz, compared with usual"),
    "theta_energy": _Summary("theta_energy", _NOW, "fraction of 3.2–6.4 Hz"),
    "size_history": _Summary("size", _HISTORY, "variation of the amplitude in the last minute", is_spread=True),
    "eye_movements": _Summary("blink", _RECENT, "absence of eye movements"),
}
_QUANTITY_NAMES = tuple(dict.fromkeys(summary.quantity for summary in _SUMMARIES.values()))
_QUANTITIES = np.dtype([(name, np.float64) for name in _QUANTITY_NAMES], align=True)
"""What is summarised, at one step of one derivation."""
# ``_add_field`` fills these in, in this order.
_FIELD = {
    "head_rise": "rise in amplitude over the whole head",
    "neighbour_rise": "rise in amplitude in the neighbouring channels",
    "neighbour_rhythm": "rhythmicity in the neighbouring channels",
    "size_over_head": "amplitude against the other channels",
    "same_frequency": "the same frequency in other channels",
}
_POSITION = {
    "frontopolar": "position against the eyes",
    "size_over_poles": "amplitude against the frontal poles",
    "poles_over_head": "the frontal poles against the rest of the head",
}
DESCRIPTIONS = {name: summary.description for name, summary in _SUMMARIES.items()} | _FIELD | _POSITION
"""Each input in words."""
FEATURES = tuple(DESCRIPTIONS)
"""The names of the inputs, in order. Rises, sizes and frequencies are natural logarithms."""

NEEDS = {
    "baseline": (
        *("rise", "rise_now", "rise_lasting", "slow_rise", "head_rise", "neighbour_rise", "muscle_rise"),
        *("rhythm_change", "frequency_change", "entropy_change", "theta_rise", "alpha_rise"),
    ),
    "unit": ("size",),
    "wavelet": (
        *("entropy", "complexity", "leader_entropy", "leader_entropy_spread", "holder", "entropy_change"),
        *("delta_energy", "theta_energy", "alpha_energy", "theta_rise", "alpha_rise"),
    ),
    "positions": ("eye_movements", *_POSITION),
    "several channels": ("eye_movements", *_FIELD, *_POSITION),
}
"""The inputs that are NaN for want of each thing."""

_RISE, _SIZE, _FREQUENCY, _RHYTHM, _EYES = map(FEATURES.index, ("rise", "size", "frequency", "rhythm", "eye_movements"))
_FIRST_FIELD = len(_SUMMARIES)
_BLINK = Artefact.BLINK.value
_MEAN, _SPREAD, _TOTAL_WEIGHT = range(3)
_FEWEST_FOR_A_FIELD = 4
_NEIGHBOURS = 4
_BINS = 80
_LOWEST_LOG_HZ = -2
_BINS_PER_LOG_UNIT = 10
"""Frequencies are the same if they lie in the same or an adjacent bin, so within about 15 %."""


class Features:
    """The running inputs of every derivation of a montage. ``context`` describes that montage.

    Only ``columns`` are read. The inputs that need any other measure are NaN.
    """

    def __init__(self, montage: Montage, context: Context, columns: Collection[str]) -> None:
        self._columns = [name if name in columns else "" for name in COLUMNS]
        self._sources = np.array([_QUANTITY_NAMES.index(summary.quantity) for summary in _SUMMARIES.values()])
        self._unit_known = np.array(context.unit_known)
        self._weights = -np.expm1([-context.analysis.step_seconds / summary.seconds for summary in _SUMMARIES.values()])
        self._is_spread = np.array([summary.is_spread for summary in _SUMMARIES.values()])
        self._state = np.zeros((len(montage.names), 3, len(_SUMMARIES)))
        self._frontopolar = np.array([_is_frontopolar(name) for name in montage.names])
        self._neighbours = _nearest(montage.names)

    def update(self, inputs: RuleInputs, baselines: Floats) -> Rows:
        """(steps, derivations, features), given the ``Baseline.levels`` of the ``BASELINE_COLUMNS``."""
        measures = inputs.table.take(inputs.locate(self._columns), axis=1)
        by_name = np.empty(inputs.usable.shape, dtype=_QUANTITIES)
        _fill_quantities(measures, baselines.reshape(len(BASELINE_COLUMNS), -1), inputs.artefacts, by_name)
        quantities = by_name.view(np.float64).reshape(*by_name.shape, -1)
        quantities[~(inputs.usable & np.isfinite(by_name["size"]))] = np.nan
        features = np.full((*inputs.usable.shape, len(FEATURES)), np.nan, dtype=np.float32)
        _summarise(quantities, self._sources, self._weights, self._is_spread, self._state, features)
        bins = np.empty(len(self._frontopolar), dtype=np.int64)
        histograms = np.zeros((len(features), _BINS))
        _add_field(features, self._frontopolar, self._neighbours, self._unit_known, bins, histograms)
        return features


def is_scored(features: Rows) -> Mask:
    """Where there is a signal to score, for inputs (..., features)."""
    return np.isfinite(features[..., _RHYTHM])


def _is_frontopolar(name: str) -> bool:
    return any(electrode.startswith(("Fp", "AF")) for electrode in electrodes_of(name))


def _nearest(names: tuple[str, ...]) -> Integers:
    """Each derivation's nearest others. Without positions, channels that follow each other are taken to be near."""
    places = [position(name) for name in names]
    known = [place for place in places if place is not None]
    points = np.array(known) if len(known) == len(names) else np.arange(len(names))[:, None]
    distance = np.linalg.norm(points[:, None] - points, axis=-1).round(6)
    np.fill_diagonal(distance, np.inf)
    return np.ascontiguousarray(np.argsort(distance, kind="stable")[:, : min(_NEIGHBOURS, len(names) - 1)])


@compiled
def _fill_quantities(measures: Floats, usual: Floats, artefacts: Integers, quantities: NDArray[np.void]) -> None:
    """Fill in the (steps, derivations) ``_QUANTITIES`` from (steps, ``COLUMNS``, derivations) and their baselines."""
    steps, channels = artefacts.shape
    for channel in range(channels):
        levels = usual[:, channel]
        usual_fast_size = np.log(levels[0])
        usual_size = np.log(levels[1])
        usual_muscle, usual_frequency, usual_rhythm, usual_entropy, usual_theta, usual_alpha = levels[2:]
        for step in range(steps):
            theta_alpha, amplitude, muscle, frequency, rhythm, evolution = measures[step, :6, channel]
            entropy, complexity, leader_entropy, holder, delta, _, theta, alpha = measures[step, 6:, channel]
            size = np.log(amplitude)
            fast_size = np.log(theta_alpha)
            rise = fast_size - usual_fast_size
            now = quantities[step, channel]
            now.size = size
            now.rise = rise
            now.slow_rise = size - usual_size - rise
            now.fast_fraction = fast_size - size
            now.muscle = np.log(muscle + 0.05)
            now.muscle_rise = np.log(muscle / usual_muscle) + size - usual_size
            now.frequency = np.log(frequency)
            now.frequency_change = np.log(frequency / usual_frequency)
            now.rhythm = rhythm
            now.rhythm_change = rhythm - usual_rhythm
            now.evolution = evolution
            now.entropy = entropy
            now.entropy_change = entropy - usual_entropy
            now.complexity = complexity
            now.leader_entropy = leader_entropy
            now.holder = holder
            now.delta_energy = delta
            now.theta_energy = theta
            now.theta_rise = np.log(theta / usual_theta)
            now.alpha_energy = alpha
            now.alpha_rise = np.log(alpha / usual_alpha)
            now.blink = artefacts[step, channel] & _BLINK != 0


@compiled
def _summarise(
    quantities: Floats, sources: Integers, weights: Floats, is_spread: Mask, state: Floats, features: Rows
) -> None:
    """Put the exponentially weighted means and spreads of the quantities ``sources`` into ``features``, if known."""
    steps, channels, _ = quantities.shape
    for step in range(steps):
        for channel in range(channels):
            for index in range(len(sources)):
                value = quantities[step, channel, sources[index]]
                weight = weights[index]
                total = state[channel, _TOTAL_WEIGHT, index] * (1 - weight)
                if abs(value) < math.inf:
                    total += weight
                    mean = state[channel, _MEAN, index]
                    spread = state[channel, _SPREAD, index]
                    mean += weight / total * (value + TINY - mean)
                    spread += weight / total * (abs(value - mean) + TINY - spread)
                    state[channel, _MEAN, index] = mean
                    state[channel, _SPREAD, index] = spread
                    features[step, channel, index] = spread if is_spread[index] else mean
                state[channel, _TOTAL_WEIGHT, index] = total if total > 1e-9 else 0.0


@compiled
def _add_field(
    features: Rows, frontopolar: Mask, neighbours: Integers, unit_known: Mask, bins: Integers, histograms: Floats
) -> None:
    """Fill in the inputs that compare derivations, and blank those that cannot be known.

    ``bins`` is room for each derivation's bin of frequency, and ``histograms`` for each step's counts of those.
    """
    for step in range(len(features)):
        now = features[step]
        histogram = histograms[step]
        count = 0
        pole_count = 0
        rise_count = 0
        size_sum = 0.0
        pole_sum = 0.0
        rise_sum = 0.0
        for channel in range(len(now)):
            if math.isfinite(now[channel, _FREQUENCY]):
                count += 1
                size_sum += now[channel, _SIZE]
                place = (now[channel, _FREQUENCY] - _LOWEST_LOG_HZ) * _BINS_PER_LOG_UNIT
                bins[channel] = min(max(int(place), 1), _BINS - 2)
                histogram[bins[channel]] += 1
                if frontopolar[channel]:
                    pole_count += 1
                    pole_sum += now[channel, _SIZE]
                if math.isfinite(now[channel, _RISE]):
                    rise_count += 1
                    rise_sum += now[channel, _RISE]
        for channel in range(len(now)):
            field = now[channel, _FIRST_FIELD:]
            has_field = count >= _FEWEST_FOR_A_FIELD and math.isfinite(now[channel, _FREQUENCY])
            if has_field:
                field[0] = rise_sum / rise_count if rise_count else math.nan
                field[1] = _mean_of_known(now, neighbours[channel], _RISE)
                field[2] = _mean_of_known(now, neighbours[channel], _RHYTHM)
                field[3] = now[channel, _SIZE] - size_sum / count
                same = histogram[bins[channel] - 1] + histogram[bins[channel]] + histogram[bins[channel] + 1]
                field[4] = (same - 1) / (count - 1)
            if has_field and 0 < pole_count < count:
                field[5] = frontopolar[channel]
                field[6] = now[channel, _SIZE] - pole_sum / pole_count
                field[7] = pole_sum / pole_count - (size_sum - pole_sum) / (count - pole_count)
            else:
                now[channel, _EYES] = math.nan
            if not unit_known[channel]:
                now[channel, _SIZE] = math.nan


@subroutine
def _mean_of_known(rows: Rows, channels: Integers, feature: int) -> float:
    total = 0.0
    count = 0
    for channel in channels:
        if math.isfinite(rows[channel, feature]):
            total += rows[channel, feature]
            count += 1
    return total / count if count else math.nan
