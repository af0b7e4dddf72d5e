"""Writing 10 ms of 64 channels at 1000 Hz into a ring buffer, against rolling the whole array."""

import sys

import numpy as np

from benchmarks.common import Figures, seconds_each
from entrowatch.streamer.ring_buffer import RingBuffer

CHUNK = np.ones((10, 64), np.float32)


class Rolled:
    def __init__(self, rows):
        self._rows = np.zeros((rows, 64), np.float32)

    def write(self, chunk):
        self._rows = np.roll(self._rows, -len(chunk), axis=0)
        self._rows[-len(chunk) :] = chunk


if __name__ == "__main__":
    buffers = [Rolled(60_000), *(RingBuffer(1000 * seconds, (64,), np.float32) for seconds in (6, 60, 600))]
    for ring in buffers[1:]:
        ring.write(np.ones((ring.capacity, 64), np.float32))  # full, as after the first minutes
    rolled, short, ours, long = seconds_each(*(lambda buffer=buffer: buffer.write(CHUNK) for buffer in buffers))
    figures = Figures()
    text = f"60 s held: {ours * 1e6:.2f} µs against {rolled * 1e6:.0f} µs, {rolled / ours:.0f} times faster"
    figures.add(text, "50 times", rolled / ours >= 50)
    figures.add(f"600 s held against 6 s: {long / short:.2f} times the time", "flat, under 1.5", long / short < 1.5)
    sys.exit(figures.missed)
