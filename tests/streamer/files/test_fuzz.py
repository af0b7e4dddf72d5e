"""Whatever the bytes, a reader gives a consistent recording or an InputError."""

import math
import random
import struct

import numpy as np
import pytest

from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.edf.writer import write_edf
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.items import Chunk, Command, Marker, Notice
from tests.streamer.files import makers
from tests.support import ArrayRecording, stream_info

ROUNDS = 300
INSERTIONS = [
    b"-1",
    b"0",
    b"nan",
    b"inf",
    b"1e308",
    b"99999999",
    b"\0\0\0\0",
    b"\xff\xff\xff\x7f",
    b"\n",
    b'"',
    b",",
    b";",
]
INSERTIONS += [
    b"\x14",
    b"+",
    b" ",
    b"<",
    b":",
    *(struct.pack("<d", value) for value in (math.nan, math.inf, 1e19, -1e300)),
]
VALUES = np.random.default_rng(0).normal(0, 50, (40, 2)).astype("<f4")


def intact_file(path):
    signals = {"Cz": np.arange(120), "Resp": [1, 2], "Status": np.arange(120) // 50}
    notes = [b"+0\x14\x14\0+0.5\x151\x14a\x14\0", b"+5\x14\x14\0"]
    match path.name:
        case "a.edf" | "a.bdf":
            return makers.edf_bytes(signals, 2, notes, "EDF+D", bdf=path.suffix == ".bdf")
        case "own.edf":
            write_edf(path, ArrayRecording(stream_info(64, 2), VALUES, [Marker(0.1, "a")]))
        case "a.xdf":
            data = makers.xdf_start() + makers.xdf_header(1, "a") + makers.xdf_header(2, "b", "Markers", 1, 0, "string")
            data += makers.xdf_samples(1, [None if row % 3 else 5 + row / 100 for row in range(40)], VALUES)
            return data + makers.BOUNDARY + makers.xdf_samples(2, [5.1], ["go"]) + makers.xdf_offset(1, 5, 0.1)
        case "own.xdf":
            with XdfRecorder(path) as recorder:
                chunk = Chunk(stream_info(100, 2), 0.0, VALUES[:9], np.arange(9.0))
                for item in (chunk, Marker(0, "a"), Notice(0.05, "b", True), Command(0.02, "note", {"text": "c"})):
                    recorder.write(item)
        case "a.csv":
            rows = (f"{row / 100},{a:.2f},{b:.2f},{row // 30}\n" for row, (a, b) in enumerate(VALUES[:12]))
            return ("time,Cz,Pz,marker\n" + "".join(rows)).encode()
        case "a.txt":
            rows = (f"{row}, {a:.1f}, {b:.1f}, 12:00:53.{row:02}\n" for row, (a, b) in enumerate(VALUES[:12]))
            return ("%OpenBCI\n%Number of channels = 2\n%Sample Rate = 100 Hz\n" + "".join(rows)).encode()
    return path.read_bytes()


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "own.edf", "a.xdf", "own.xdf", "a.csv", "a.txt"])
def test_damaged_files(tmp_path, name):
    path = tmp_path / name
    generator = random.Random(name)
    opened = 0
    intact = intact_file(path)
    for _ in range(ROUNDS):
        data = bytearray(intact)
        for _ in range(generator.randint(1, 4)):
            at = generator.randrange(len(data))
            new = generator.choice([generator.randbytes(1), generator.choice(INSERTIONS)])
            data[at : at + generator.choice([len(new)] * 8 + [0, 30])] = new
        path.write_bytes(data[: generator.choice([None] * 9 + [generator.randrange(len(data))])])
        try:
            recording = open_recording(path)
            chunks = [item for item in recording.items(50) if isinstance(item, Chunk)]
        except InputError:
            continue
        opened += 1
        assert chunks and all(chunk.samples.shape[1] == len(chunk.info.channels) for chunk in chunks)
        assert max(chunk.end for chunk in chunks) == pytest.approx(recording.duration)
        assert all(math.isfinite(marker.time) for marker in recording.markers)
    assert 0 < opened < ROUNDS
