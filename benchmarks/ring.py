"""Times writing 10 ms of 64 channels at 1000 Hz into a ring buffer, against rolling a whole array."""

import sys
from functools import partial

import numpy as np

from benchmarks.common import TargetReport, seconds_per_call
from entrowatch.streamer.ring_buffer import RingBuffer

RATE = 1000
CHANNELS = 64
CHUNK = np.ones((10, CHANNELS), np.float32)


class RollingBuffer:
    """The baseline, which moves all its samples at every write."""

    def __init__(self, seconds):
        self._samples = np.zeros((seconds * RATE, CHANNELS), np.float32)

    def write(self, chunk):
        """Append (samples, channels), and drop as many of the oldest samples."""
        self._samples = np.roll(self._samples, -len(chunk), axis=0)
        self._samples[-len(chunk) :] = chunk


def full_ring_buffer(seconds):
    """A ring buffer that is already full, as it is after the first minutes of a run."""
    ring = RingBuffer(seconds * RATE, (CHANNELS,), np.float32)
    ring.write(np.ones((ring.capacity, CHANNELS), np.float32))
    return ring


def main():
    """Print the two comparisons, and return whether a target was missed."""
    buffers = [RollingBuffer(60), full_ring_buffer(6), full_ring_buffer(60), full_ring_buffer(600)]
    rolling_60, ring_6, ring_60, ring_600 = seconds_per_call(*(partial(buffer.write, CHUNK) for buffer in buffers))
    speed_up = rolling_60 / ring_60
    growth = ring_600 / ring_6
    figures = TargetReport()
    text = f"60 s held: {ring_60 * 1e6:.2f} µs against {rolling_60 * 1e6:.0f} µs, {speed_up:.0f} times faster"
    figures.add(text, "50 times", speed_up >= 50)
    figures.add(f"600 s held against 6 s: {growth:.2f} times the time", "flat, under 1.5", growth < 1.5)
    return figures.missed


if __name__ == "__main__":
    sys.exit(main())
