"""Times one live step, against transforming the last 10 s anew with PyWavelets.

The baseline computes only the headline measures: entropy, complexity and the leaders. It is compared with those alone,
and with the whole default step, which adds the artefacts, the bipolar montage, the seizure score and every rule.
"""

import sys
import warnings
from itertools import cycle

import numpy as np
import pywt

from benchmarks.common import LoopedRecording, TargetReport, seconds_per_call
from entrowatch import Engine
from entrowatch.monitor.engine.playback import reuse_freed_memory
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.live import energy, leaders
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.pipeline import Pipeline

BASELINE_SECONDS = 10
ENERGY_LEVELS = 4
LEADER_LEVELS = 6
SETTLING_SECONDS = 900
"""The engine has run this long before it is timed, so that all its baselines are full."""


def shannon_entropy(p):
    """The entropy in bits along axis 0."""
    return -(p * np.log2(p + 1e-300)).sum(axis=0)


def entropy_and_complexity(energies):
    """The normalised entropy and the complexity of (bands, channels) energies, in plain numpy."""
    bands = len(energies)
    max_entropy = np.log2(bands)
    p = energies / energies.sum(axis=0)
    entropy = shannon_entropy(p)
    divergence = shannon_entropy((p + 1 / bands) / 2) - entropy / 2 - max_entropy / 2
    max_divergence = shannon_entropy((np.eye(bands)[0] + 1 / bands) / 2) - max_entropy / 2
    entropy /= max_entropy
    return entropy, entropy * divergence / max_divergence


def measure_with_pywavelets(signal, rate):
    """The baseline. It takes (channels, samples), as suits PyWavelets, and uses the nearest octaves at this rate."""
    finest = round(np.log2(rate / 16))
    levels = range(finest, finest + LEADER_LEVELS)
    coefficients = pywt.wavedec(signal, "db4", level=levels[-1])
    details = {j: coefficients[-j] for j in levels}
    window = int(Analysis.window * rate)
    energies = np.array([(details[j][:, -window // 2**j :] ** 2).sum(axis=1) for j in levels[:ENERGY_LEVELS]])

    def last_intervals(values, level, of_level):
        return values[:, -3 * 2 ** (of_level - level) :]

    magnitudes = {j: np.abs(last_intervals(details[j], j, levels[-1])) * 2 ** (-j / 2) for j in levels}
    leader_rows = []
    for j in levels:
        maxima = [last_intervals(magnitudes[finer], finer, j).max(axis=1) for finer in range(finest, j + 1)]
        leader_rows.append(np.max(maxima, axis=0))
    leader_values = np.array(leader_rows)
    centred_levels = np.arange(LEADER_LEVELS) - (LEADER_LEVELS - 1) / 2
    holder = centred_levels / (centred_levels @ centred_levels) @ np.log2(leader_values)
    fractions = energies / energies.sum(axis=0)
    return fractions, entropy_and_complexity(energies), entropy_and_complexity(leader_values**2), holder


def compare(figures, channels, rate, target):
    """Time all three on one kind of stream, and report whether the whole step is faster by at least ``target``."""
    recording = LoopedRecording(BASELINE_SECONDS, rate, channels, period=BASELINE_SECONDS)
    signal = recording.read(0, BASELINE_SECONDS * rate).astype(np.float64)
    names = recording.info.channel_names
    context = Context(Analysis(), names, rate, unit_known=(True,) * channels)
    pipeline = Pipeline(context, [energy.Settings(), leaders.Settings()])
    engine = Engine(rate, names)
    for _ in range(SETTLING_SECONDS // BASELINE_SECONDS):
        result = engine.push(signal)
    if not np.isfinite(result["seizure_score"]).all() or len(result.channels) != channels:
        sys.exit("The engine does not score every channel, so it would be timed on less than the whole step")
    steps = np.split(signal, round(BASELINE_SECONDS / Analysis.step))
    pipeline_steps = cycle(steps)
    engine_steps = cycle(steps)
    transposed = signal.T.copy()
    headline, whole, theirs = seconds_per_call(
        lambda: list(pipeline.push(next(pipeline_steps))),
        lambda: engine.push(next(engine_steps)),
        lambda: measure_with_pywavelets(transposed, rate),
        turns=30,
    )
    stream = f"{channels} channels at {rate} Hz"
    print(f"{stream}, PyWavelets: {theirs * 1e6:.0f} µs")
    print(f"{stream}, the same measures: {headline * 1e6:.0f} µs, {theirs / headline:.1f} times as fast")
    text = f"{stream}, the default step: {whole * 1e6:.0f} µs, {theirs / whole:.1f} times as fast"
    figures.add(text, f"{target} times", theirs / whole >= target)


def main():
    """Print the comparisons, and return whether a target was missed."""
    warnings.filterwarnings("ignore", "Level value")  # The filters of the coarsest leaders are longer than 10 s.
    reuse_freed_memory()  # Without this, the baseline would spend most of its time on page faults.
    figures = TargetReport()
    compare(figures, channels=64, rate=1024, target=5)
    return figures.missed


if __name__ == "__main__":
    sys.exit(main())
