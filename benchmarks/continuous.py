"""The live continuous wavelet transform against ezmsg-sigproc's streaming one: ``python benchmarks/continuous.py``.

Both get the same 94 frequencies, samples and chunks, and give a value per sample, channel and frequency.
ezmsg convolves with ``fbsp2-1-1``, the offline form's wavelet; ours is recursive, with the same spread in frequency.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
from ezmsg.sigproc.wavelets import CWTSettings, CWTTransformer
from ezmsg.util.messages.axisarray import AxisArray

from entrowatch.monitor.measures.bands import band_frequencies
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.cwt import ContinuousBank

RATE, SECONDS, REPEATS = 102.4, 10, 2
FREQUENCIES = np.concatenate(band_frequencies(RATE))
Transform = Callable[[Floats], object]


def ours(channels: int) -> Transform:
    return ContinuousBank(RATE, list(FREQUENCIES[:, None]), channels).process


def theirs(channels: int) -> Transform:
    transform = CWTTransformer(CWTSettings(frequencies=FREQUENCIES, wavelet="fbsp2-1-1"))
    time_axis = AxisArray.TimeAxis(fs=RATE)
    return lambda chunk: transform(AxisArray(chunk, dims=["time", "ch"], axes={"time": time_axis}))


def processor_seconds(transform: Transform, chunks: list[Floats]) -> float:
    """The best of several passes, after a chunk that pays for compiling and filter design."""
    transform(chunks[0])
    passes = []
    for _ in range(REPEATS):
        start = time.process_time()
        for chunk in chunks:
            transform(chunk)
        passes.append(time.process_time() - start)
    return min(passes)


def main() -> int:
    print(
        "| Channels | Samples a chunk | entrowatch, ms per s | ezmsg-sigproc, ms per s | Ratio |\n|---|---|---|---|---|"
    )
    ratios = []
    for channels, size in ((1, 32), (19, 32), (64, 32), (19, 1024)):
        signal = np.random.default_rng(0).normal(size=(round(SECONDS * RATE), channels))
        chunks = np.split(signal, len(signal) // size)
        own, other = (1000 * processor_seconds(make(channels), chunks) / SECONDS for make in (ours, theirs))
        ratios.append(other / own)
        print(f"| {channels} | {size} | {own:.2f} | {other:.1f} | {ratios[-1]:.0f} |", flush=True)
    return min(ratios) <= 1


if __name__ == "__main__":
    sys.exit(main())
