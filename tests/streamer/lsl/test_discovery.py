import time
from dataclasses import replace

import pytest

from entrowatch.streamer.lsl.discovery import Device, DiscoveredStream, choose_stream

OURS = DiscoveredStream("Headset", "EEG", 8, 250.0, True, "serial-1", "ward", uid="first")


def appearing_later(stream, **changes):
    return replace(stream, **{"uid": "second", "first_seen": time.monotonic() + 1, **changes})


@pytest.mark.parametrize(
    ("source_id", "changes", "same"),
    [
        ("serial-1", {}, True),
        ("serial-1", {"channel_count": 4, "sampling_frequency": 500.0}, True),
        ("serial-1", {"source_id": "serial-2"}, False),
        ("serial-1", {"hostname": "next-door"}, False),
        ("serial-1", {"type": "Accelerometer"}, False),
        ("serial-1", {"first_seen": 0.0}, False),
        ("1234", {"source_id": "1235"}, False),
        ("", {}, True),
        ("", {"channel_count": 4}, False),
        ("-4242424242424242424", {"source_id": "171717171717171717"}, True),
    ],
)
def test_a_restart_is_told_from_another_device(source_id, changes, same):
    ours = replace(OURS, source_id=source_id)
    assert (Device(ours).find([appearing_later(ours, **changes)]) is not None) == same


def test_neither_of_two_candidates_is_taken_for_a_restart():
    assert Device(OURS).find([appearing_later(OURS), appearing_later(OURS, uid="third")]) is None


def test_no_restart_is_trusted_once_two_streams_shared_the_identity(monkeypatch):
    monkeypatch.setattr("entrowatch.streamer.lsl.discovery.FORGET_SECONDS", -2)
    device = Device(OURS)
    device.note_sending(OURS, [OURS, replace(OURS, uid="duplicate")])
    assert device.find([appearing_later(OURS)]) is None
    assert device.find([OURS]) == OURS


def test_a_name_selects_the_eeg_stream_and_may_give_the_host():
    motion = replace(OURS, type="Accelerometer")
    measures = replace(OURS, name="Headset-measures", type="Measures")
    untyped = replace(OURS, type="", hostname="next-door")
    assert choose_stream([motion, measures, OURS], None) == OURS
    assert choose_stream([motion, OURS], "HEADSET") == OURS
    assert choose_stream([measures], "Headset-measures") is None
    assert choose_stream([OURS, untyped], "headset@next-door") == untyped
