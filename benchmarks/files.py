"""Time and peak memory of reading 1 h and 24 h of 19 channels at 256 Hz, and the recorder's load.

Run as ``python -m benchmarks.files [FOLDER]``. It needs 2 GB of free disk, in FOLDER or the temporary folder.
"""

import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from entrowatch.streamer.channels import Channel
from entrowatch.streamer.files.edf.writer import write_edf
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.recording import GaplessRecording
from entrowatch.streamer.files.xdf.chunks import HAS_TIMESTAMP, MAGIC, Tag, pack_chunk, pack_length, sample_layout
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk, StreamInfo

RATE = 256
CHANNELS = 19


def stream(rate, channels):
    """The description of a stream with this rate in Hz and this many channels."""
    return StreamInfo("noise", rate, tuple(Channel(f"E{index}") for index in range(channels)))


class Noise(GaplessRecording):
    """A recording of any length that repeats one block of noise."""

    def __init__(self, hours):
        self.info = stream(RATE, CHANNELS)
        self.duration = hours * 3600
        self._noise = np.random.default_rng(0).normal(0, 20, (1 << 16, CHANNELS)).astype("<f4")

    def read(self, start, stop):
        return self._noise[: stop - start]


def write_own_xdf(path, recording):
    """Write as a live run does, a quarter of a second at a time."""
    with XdfRecorder(path) as recorder:
        for chunk in recording.chunks(RATE // 4):
            recorder.write(chunk)


def write_other_xdf(path, recording):
    """Write as LabRecorder does: half a second in each chunk, and a clock offset every 5 s."""
    fields = f"<channel_count>{CHANNELS}</channel_count><nominal_srate>{RATE}</nominal_srate>"
    header = f"<info><name>noise</name><type>EEG</type>{fields}<channel_format>float32</channel_format></info>"
    rows = np.zeros(RATE // 2, sample_layout("float32", CHANNELS))
    with path.open("wb") as file:
        file.write(MAGIC + pack_chunk(Tag.STREAM_HEADER, header.encode(), 1))
        for chunk in recording.chunks(len(rows)):
            rows["flag"] = HAS_TIMESTAMP
            rows["values"] = chunk.samples
            rows["timestamp"] = 1000 + chunk.time + np.arange(len(rows)) / RATE
            file.write(pack_chunk(Tag.SAMPLES, pack_length(len(rows)) + rows.tobytes(), 1))
            if chunk.time % 5 == 0:
                file.write(pack_chunk(Tag.CLOCK_OFFSET, np.array([1000 + chunk.time, 0.1]).tobytes(), 1))


def read(path):
    """Print the CPU seconds to open, read and seek, and the peak memory in MB from Linux's /proc.

    This runs in a process of its own, so that the peak is the reader's.
    """
    times = [time.process_time()]
    recording = open_recording(path)
    times.append(time.process_time())
    rows = sum(len(chunk.samples) for chunk in recording.chunks(8192))
    times.append(time.process_time())
    list(recording.chunks(8192, recording.duration / 2, recording.duration / 2 + 10))
    times.append(time.process_time())
    assert math.isclose(rows / RATE, recording.duration)
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    print(*np.diff(times), int(peak) / 1024)


def record(path, rate=2048, channels=256, seconds=30, rows=32):
    """Print the recorder's CPU load for a large, fast stream."""
    info = stream(rate, channels)
    samples = np.ones((rows, channels), "<f4")
    start = time.process_time()
    with XdfRecorder(path) as recorder:
        for row in range(0, seconds * rate, rows):
            recorder.write(Chunk(info, row / rate, samples, (row + np.arange(rows)) / rate))
    print(f"Recording {channels} channels at {rate} Hz: {(time.process_time() - start) / seconds:.2%} of one core")


def main(parent=None):
    """Measure each format, in a temporary folder below ``parent``."""
    writers = {"a.edf": write_edf, "a.bdf": write_edf, "raw.xdf": write_own_xdf, "other.xdf": write_other_xdf}
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        record(Path(folder, "load.xdf"))
        for name, write in writers.items():
            path = Path(folder, name)
            results = []
            for hours in (1, 24):
                write(path, Noise(hours))
                command = [sys.executable, "-m", "benchmarks.files", "--read", path]
                results.append([float(number) for number in subprocess.check_output(command).split()])
                path.unlink()
            hour_peak = results[0][-1]
            opening, reading, seeking, day_peak = results[1]
            print(
                f"{name}: 24 h open in {opening:.1f} s and read in {reading:.1f} s of CPU, a seek takes"
                f" {seeking * 1e3:.0f} ms; peak {day_peak:.1f} MB against {hour_peak:.1f} MB for 1 h,"
                f" {day_peak / hour_peak:.2f} times",
                flush=True,
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--read"]:
        read(Path(sys.argv[2]))
    else:
        main(*sys.argv[1:])
