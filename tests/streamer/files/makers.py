"""Small files, written byte by byte and apart from the product's writers."""

import struct

import numpy as np

BOUNDARY = b"\x01\x12\x05\x00" + bytes.fromhex("43A546DCCBF5410FB30ED5467383CBE4")


def samples_of(recording, size=1000):
    return np.concatenate([chunk.samples for chunk in recording.chunks(size)])


def times_of(recording):
    chunks = recording.chunks(1000)
    return np.concatenate([c.time + np.arange(len(c.samples)) / c.info.sampling_frequency for c in chunks])


def edf_bytes(signals, records, annotations=None, reserved="", claimed=None, seconds=1, bdf=False, patient="X"):
    """``signals`` maps labels to digital values, each worth 0.1 µV. ``annotations`` holds each record's bytes."""
    signals = list(signals.items() if isinstance(signals, dict) else signals)
    width = 3 if bdf else 2
    blocks = [np.asarray(values, "<i4").view("u1").reshape(-1, 4)[:, :width] for _, values in signals]
    blocks = [block.reshape(records, -1) for block in blocks]
    labels = [label for label, _ in signals]
    if annotations:
        blocks.append(np.array([list(text.ljust(120, b"\0")) for text in annotations], "u1"))
        labels.append("EDF Annotations")
    count = len(labels)
    fields = [(patient, 80), ("Startdate 02-MAR-2020", 80), ("02.03.2010.11.12", 16), (256 * count + 256, 8)]
    fields += [(reserved, 44), (claimed or records, 8), (seconds, 8), (count, 4), *((label, 16) for label in labels)]
    for value, size in (("", 80), ("µV", 8), (-3000, 8), (3000, 8), (-30000, 8), (30000, 8), ("", 80)):
        fields += [(value, size)] * count
    fields += [(block.shape[1] // width, 8) for block in blocks] + [("", 32)] * count
    header = "".join(str(value).ljust(size) for value, size in fields).encode("latin-1")
    return (b"\xffBIOSEMI" if bdf else b"0       ") + header + np.hstack(blocks).tobytes()


def xdf_chunk(tag, body, stream=None):
    body = struct.pack("<H", tag) + (b"" if stream is None else struct.pack("<I", stream)) + body
    return struct.pack("<BI", 4, len(body)) + body


def xdf_start():
    return b"XDF:" + xdf_chunk(1, b"<?xml version='1.0'?><info><version>1.0</version></info>")


def xdf_header(stream, name, kind="EEG", channels=2, rate=100, number_format="float32", description=""):
    fields = {"name": name, "type": kind, "channel_count": channels, "nominal_srate": rate}
    fields |= {"channel_format": number_format, "desc": description}
    return xdf_chunk(2, f"<info>{''.join(f'<{k}>{v}</{k}>' for k, v in fields.items())}</info>".encode(), stream)


def xdf_samples(stream, timestamps, rows):
    """A timestamp of None is left out. A row is an array or a text."""
    body = struct.pack("<BI", 4, len(rows))
    for timestamp, row in zip(timestamps, rows, strict=True):
        body += b"\0" if timestamp is None else struct.pack("<Bd", 8, timestamp)
        body += bytes((1, len(row.encode()))) + row.encode() if isinstance(row, str) else row.tobytes()
    return xdf_chunk(3, body, stream)


def xdf_offset(stream, time, value):
    return xdf_chunk(4, struct.pack("<dd", time, value), stream)
