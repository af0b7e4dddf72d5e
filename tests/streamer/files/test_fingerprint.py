import hashlib

import pytest

from entrowatch.streamer.files.fingerprint import input_fingerprint

FILES = {
    "a.vhdr": b"DataFile=renamed.eeg\r\n",
    "a.vmrk": b"markers\r\n",
    "renamed.eeg": b"samples\r",
    "b.set": b"header",
    "b.fdt": b"floats",
    "raw.xdf": b"XDF:\r",
}


@pytest.mark.parametrize(
    ("name", "hashed"),
    [
        ("a.vhdr", b"DataFile=renamed.eeg\nmarkers\nsamples\r"),
        ("b.set", b"headerfloats"),
        ("b.fdt", b"floatsheader"),
        ("raw.xdf#EEG", b"XDF:\r"),
        (".", b"XDF:\r"),
    ],
)
def test_the_hash_covers_every_file_of_a_recording_but_no_carriage_return_in_text(tmp_path, name, hashed):
    for file, content in FILES.items():
        (tmp_path / file).write_bytes(content)
    assert input_fingerprint(tmp_path / name) == hashlib.sha256(hashed).hexdigest()
