"""Times the live continuous wavelet transform against that of ezmsg-sigproc: ``python -m benchmarks.continuous``.

Both get the same 94 frequencies, samples and chunks, and give a value per sample, channel and frequency.
ezmsg convolves with ``fbsp2-1-1``, our offline wavelet. Our live one is recursive, with the same spread in frequency.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
from ezmsg.sigproc.wavelets import CWTSettings, CWTTransformer
from ezmsg.util.messages.axisarray import AxisArray

from entrowatch.monitor.measures.bands import wavelet_frequencies
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.cwt import ContinuousWaveletBank

RATE = 102.4
SECONDS = 10
REPEATS = 2
FREQUENCIES = np.concatenate(wavelet_frequencies(RATE))
Transform = Callable[[Floats], object]


def entrowatch_transform(channels: int) -> Transform:
    """Our transform, with each frequency as a band of its own."""
    return ContinuousWaveletBank(RATE, list(FREQUENCIES[:, None]), channels).process


def ezmsg_transform() -> Transform:
    """The streaming transform of ezmsg-sigproc."""
    transform = CWTTransformer(CWTSettings(frequencies=FREQUENCIES, wavelet="fbsp2-1-1"))
    time_axis = AxisArray.TimeAxis(fs=RATE)
    return lambda chunk: transform(AxisArray(chunk, dims=["time", "ch"], axes={"time": time_axis}))


def milliseconds_per_second(transform: Transform, chunks: list[Floats]) -> float:
    """The processor time for each second of signal, in the fastest of several passes."""
    transform(chunks[0])  # The first call compiles code and designs filters, and is not timed.
    pass_seconds = []
    for _ in range(REPEATS):
        start = time.process_time()
        for chunk in chunks:
            transform(chunk)
        pass_seconds.append(time.process_time() - start)
    return 1000 * min(pass_seconds) / SECONDS


def main() -> int:
    """Print a Markdown table. The exit code is 1 unless ours is faster in every case."""
    print("| Channels | Samples a chunk | entrowatch, ms per s | ezmsg-sigproc, ms per s | Ratio |")
    print("|---|---|---|---|---|")
    ratios = []
    for channels, chunk_samples in ((1, 32), (19, 32), (64, 32), (19, 1024)):
        signal = np.random.default_rng(0).normal(size=(round(SECONDS * RATE), channels))
        chunks = np.split(signal, len(signal) // chunk_samples)
        ours = milliseconds_per_second(entrowatch_transform(channels), chunks)
        theirs = milliseconds_per_second(ezmsg_transform(), chunks)
        ratios.append(theirs / ours)
        print(f"| {channels} | {chunk_samples} | {ours:.2f} | {theirs:.1f} | {ratios[-1]:.0f} |", flush=True)
    return 0 if min(ratios) > 1 else 1


if __name__ == "__main__":
    sys.exit(main())
