import subprocess
import sys
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest
import pyxdf

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk, Command, Marker, Notice
from tests.platforms import is_private, posix_only
from tests.streamer.files.makers import samples_of, times_of
from tests.support import stream_info, wait_until

FIRST = stream_info(100, ["Cz", "a<b&\x01"])
SECOND = stream_info(250, 3, "mV")


def chunk(info, time, rows, dtype="float32"):
    random = np.random.default_rng(round(time * 1000))
    timestamps = 5000 + time + np.arange(rows) / info.sampling_frequency + random.uniform(0, 1e-3, rows)
    return Chunk(info, time, random.uniform(1, 100, (rows, len(info.channels))).astype(dtype), timestamps, -0.25)


ITEMS = [
    Notice(0.0, "waiting", True, "No stream yet"),
    chunk(FIRST, 0.0, 50),
    chunk(FIRST, 0.5, 70),
    Marker(0.3, "späť", 0.1),
    Command(1.2, "set", {"key": "rules.seizure.threshold", "value": 0.5}),
    chunk(FIRST, 1.5, 30),
    Notice(3.3, "stream_lost", True, "gone", "high"),
    Command(1.8, "acknowledge"),
    Notice(9.0, "stream_lost", False),
    chunk(SECOND, 9.0, 100, "int16"),
    chunk(replace(SECOND), 12.0, 100, "int16"),
]


def record(path, items):
    with XdfRecorder(path) as recorder:
        for item in items:
            recorder.write(item)
    return path


def by_sample(items):
    flat = []
    for item in items:
        if not isinstance(item, Chunk):
            flat.append(item)
            continue
        for row, values in enumerate(item.samples):
            time = round(item.time + row / item.info.sampling_frequency, 9)
            flat.append((item.info, time, values.dtype, values.tolist(), item.timestamps[row], item.clock_offset))
    return flat


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_the_same_items_come_back(tmp_path, size):
    record(tmp_path / "raw.xdf", ITEMS)
    recording = open_recording(tmp_path)
    assert by_sample(recording.items(size)) == by_sample(ITEMS)
    assert (recording.duration, recording.warnings, recording.markers) == (12.4, [], [ITEMS[3]])


def test_seeking_and_stopping(tmp_path):
    recording = open_recording(record(tmp_path / "raw.xdf", ITEMS))
    assert by_sample(recording.chunks(9, 1.6, 9.1)) == by_sample([ITEMS[5].part(10), ITEMS[9].part(0, 25)])
    assert by_sample(recording.items(9, 1.2)) == by_sample(ITEMS[:5])


def test_late_commands_and_notices_follow_exactly_the_samples_before_their_time(tmp_path):
    whole = chunk(FIRST, 0.0, 100)
    late = [Notice(0.2, "x", True), Command(0.37, "note"), Notice(0.1, "x", False)]
    recording = open_recording(record(tmp_path / "raw.xdf", [whole, *late]))
    expected = [whole.part(0, 20), late[0], late[2], whole.part(20, 37), late[1], whole.part(37)]
    assert by_sample(recording.items(1000)) == by_sample(expected)


def test_pyxdf_gets_exact_timestamps_offsets_markers_and_a_stream_for_each_connection(tmp_path):
    path = record(tmp_path / "raw.xdf", ITEMS)
    streams, _ = pyxdf.load_xdf(path, synchronize_clocks=False)
    eeg = [stream for stream in streams if stream["info"]["type"] == ["EEG"]]
    assert [len(stream["time_stamps"]) for stream in eeg] == [150, 100, 100]
    written = [ITEMS[1], ITEMS[2], ITEMS[5]]
    np.testing.assert_array_equal(eeg[0]["time_series"], np.concatenate([c.samples for c in written]))
    np.testing.assert_array_equal(eeg[0]["time_stamps"], np.concatenate([c.timestamps for c in written]))
    synchronised = {stream["info"]["stream_id"]: stream for stream in pyxdf.load_xdf(path)[0]}
    assert synchronised[3]["time_stamps"][30] == pytest.approx(5000.05, abs=0.002)
    assert synchronised[1]["time_stamps"] == pytest.approx([5000.05], abs=0.002)
    assert synchronised[1]["time_series"] == [["späť"]]


def test_the_start_is_that_of_the_first_sample_not_of_the_file(tmp_path):
    before = datetime.now()
    started = open_recording(record(tmp_path / "raw.xdf", [chunk(FIRST, 0.0, 10_000)])).started
    assert before <= started + timedelta(seconds=100) <= datetime.now()


def test_owner_only_and_never_overwritten(tmp_path):
    path = record(tmp_path / "raw.xdf", ITEMS)
    before = path.read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        XdfRecorder(path)
    assert is_private(path) and path.read_bytes() == before


@pytest.mark.parametrize("zeros", [0, 4096])
def test_a_file_cut_anywhere_gives_only_true_samples(tmp_path, zeros):
    chunks = [chunk(FIRST, time, 4) for time in (0.0, 1.0, 2.0)]
    data = record(tmp_path / "raw.xdf", chunks).read_bytes()
    truth = by_sample(chunks)
    counts = set()
    for cut in range(len(data) - 750, len(data), 3):
        (tmp_path / "cut.xdf").write_bytes(data[:cut] + bytes(zeros))
        try:
            found = by_sample(open_recording(tmp_path / "cut.xdf").chunks(100))
        except InputError as error:
            assert "holds no samples" in str(error)
            found = []
        assert found == truth[: len(found)]
        counts.add(len(found))
    assert counts == {0, 4, 8, 12}


def test_samples_after_damage_keep_their_times(tmp_path):
    path = record(tmp_path / "raw.xdf", [chunk(FIRST, float(time), 100) for time in range(10)])
    data = bytearray(path.read_bytes())
    at = data.index(chunk(FIRST, 4.0, 100).samples[50].tobytes())
    data[at : at + 100] = b"\xff" * 100
    path.write_bytes(data)
    recording = open_recording(path)
    np.testing.assert_allclose(times_of(recording), np.r_[0:400, 500:1000] / 100)
    assert "damaged" in recording.warnings[0]


CHILD = """
import sys, time
import numpy as np
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk, Marker, StreamInfo
from entrowatch.streamer.channels import Channel
info, recorder = StreamInfo("a", 100, (Channel("Cz"),)), XdfRecorder(sys.argv[1])
def second(n):
    recorder.write(Chunk(info, float(n), np.arange(100.0 * n, 100 * n + 100)[:, None]))
"""


def saved(path):
    try:
        return open_recording(path).duration
    except InputError:
        return 0


def test_what_was_written_survives_a_kill_though_nothing_follows_it(tmp_path):
    with subprocess.Popen([sys.executable, "-c", CHILD + "second(0); time.sleep(100)", tmp_path / "raw.xdf"]) as child:
        try:
            wait_until(lambda: saved(tmp_path))
        finally:
            child.kill()
    np.testing.assert_array_equal(samples_of(open_recording(tmp_path))[:, 0], np.arange(100))
    assert "not closed" in open_recording(tmp_path).warnings[0]
    assert 100 in [len(stream["time_stamps"]) for stream in pyxdf.load_xdf(tmp_path / "raw.xdf")[0]]


FULL_DISK = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
def works(action, *arguments):
    time.sleep(0.02)
    try:
        action(*arguments)
    except OSError:
        return False
    return True
import os
second(0)
while not os.path.getsize(sys.argv[1]):
    time.sleep(0.01)
_, most = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(sys.argv[1]) + 1000, most))
n = 0
while works(second, n := n + 1):
    pass
assert not works(recorder.write, Marker(1.0, "while full"))
resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
while not works(second, n := n + 1):
    pass
recorder.close()
"""


@posix_only("limit on the size of a file")
def test_a_full_disk_raises_and_leaves_a_gap_in_an_intact_file(tmp_path):
    subprocess.run([sys.executable, "-B", "-c", CHILD + FULL_DISK, tmp_path / "raw.xdf"], check=True, timeout=100)
    recording = open_recording(tmp_path)
    assert (len(recording.segments()), recording.warnings) == (2, [])
    np.testing.assert_allclose(samples_of(recording)[:, 0], times_of(recording) * 100)
    assert recording.markers == [Marker(1.0, "while full")]


def test_a_later_format_is_refused(tmp_path):
    path = record(tmp_path / "raw.xdf", ITEMS)
    path.write_bytes(path.read_bytes().replace(b"<entrowatch>1<", b"<entrowatch>2<"))
    with pytest.raises(InputError, match="format version '2'"):
        open_recording(path)
