"""Times one live step of the energy and leader measures, against transforming the last 10 s anew with PyWavelets."""

import sys
import warnings

import numpy as np
import pywt

from benchmarks.common import LoopedRecording, TargetReport, seconds_per_call
from entrowatch.monitor.engine.playback import reuse_freed_memory
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.live import energy, leaders
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.pipeline import Pipeline

BASELINE_SECONDS = 10
ENERGY_LEVELS = 4
LEADER_LEVELS = 6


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
    """Time both on one kind of stream, and report whether ours is at least ``target`` times as fast."""
    recording = LoopedRecording(BASELINE_SECONDS, rate, channels, period=BASELINE_SECONDS)
    signal = recording.read(0, BASELINE_SECONDS * rate).astype(np.float64)
    context = Context(Analysis(), recording.info.channel_names, rate, unit_known=(True,) * channels)
    pipeline = Pipeline(context, [energy.Settings(), leaders.Settings()])
    one_step = signal[: round(Analysis.step * rate)]
    transposed = signal.T.copy()
    ours, theirs = seconds_per_call(
        lambda: list(pipeline.push(one_step)), lambda: measure_with_pywavelets(transposed, rate)
    )
    text = f"{channels} channels at {rate} Hz: {ours * 1e6:.0f} µs against {theirs * 1e6:.0f} µs"
    figures.add(f"{text}, {theirs / ours:.1f} times faster", f"{target} times", theirs / ours >= target)


def main():
    """Print the two comparisons, and return whether a target was missed."""
    warnings.filterwarnings("ignore", "Level value")  # The filters of the coarsest leaders are longer than 10 s.
    reuse_freed_memory()  # Without this, the baseline would spend most of its time on page faults.
    figures = TargetReport()
    compare(figures, channels=64, rate=1024, target=20)
    compare(figures, channels=19, rate=256, target=5)
    return figures.missed


if __name__ == "__main__":
    sys.exit(main())
