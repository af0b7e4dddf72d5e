"""One live step of the headline measures, against transforming the last 10 s afresh with PyWavelets."""

import sys
import warnings

import numpy as np
import pywt

from benchmarks.common import Figures, Looped, seconds_each
from entrowatch.monitor.engine.playback import reuse_freed_memory
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.live import catalogue
from entrowatch.monitor.measures.measure import Context
from entrowatch.monitor.measures.pipeline import Pipeline


def entropy_and_complexity(energies):
    def shannon(p):
        return -(p * np.log2(p + 1e-300)).sum(axis=0)

    bands = len(energies)
    p, one_hot = energies / energies.sum(axis=0), np.eye(bands)[0]
    entropy = shannon(p)
    divergence = shannon((p + 1 / bands) / 2) - entropy / 2 - np.log2(bands) / 2
    entropy /= np.log2(bands)
    return entropy, entropy * divergence / (shannon((one_hot + 1 / bands) / 2) - np.log2(bands) / 2)


def afresh(last_ten_seconds, rate):
    """(channels, samples), the layout that suits PyWavelets; the nearest octaves, with no resampling."""
    first = round(np.log2(rate / 16))
    details = pywt.wavedec(last_ten_seconds, "db4", level=first + 5)[:0:-1][first - 1 :]
    levels = range(first, first + 6)
    energies = np.array(
        [(d[:, -int(2.5 * rate) >> j :] ** 2).sum(axis=1) for j, d in zip(levels[:4], details, strict=False)]
    )
    scaled = [np.abs(d[:, -(3 << (levels[-1] - j)) :]) * 2 ** (-j / 2) for j, d in zip(levels, details, strict=True)]
    leaders = np.array(
        [np.max([scaled[k][:, -(3 << (j - k)) :].max(axis=1) for k in range(j + 1)], axis=0) for j in range(6)]
    )
    holder = (np.arange(6) - 2.5) / 17.5 @ np.log2(leaders)
    return energies / energies.sum(axis=0), entropy_and_complexity(energies), entropy_and_complexity(leaders**2), holder


def compare(figures, channels, rate, target):
    recording = Looped(10, rate, channels, period=10)
    signal = recording.read(0, 10 * rate).astype(np.float64)
    context = Context(Analysis(), recording.info.channel_names, rate, (True,) * channels)
    pipeline = Pipeline(context, [catalogue()[name]() for name in ("energy", "leaders")])
    one_step, window = signal[: round(0.3125 * rate)], signal.T.copy()
    ours, theirs = seconds_each(lambda: list(pipeline.push(one_step)), lambda: afresh(window, rate))
    text = f"{channels} channels at {rate} Hz: {ours * 1e6:.0f} µs against {theirs * 1e6:.0f} µs"
    figures.add(f"{text}, {theirs / ours:.1f} times faster", f"{target} times", theirs / ours >= target)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Level value")  # the slowest leaders are longer than 10 s allows
    reuse_freed_memory()  # or the baseline would spend most of its time on page faults
    figures = Figures()
    compare(figures, 64, 1024, 20)
    compare(figures, 19, 256, 5)
    sys.exit(figures.missed)
