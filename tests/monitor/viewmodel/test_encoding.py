"""The plain form of updates and histories."""

import json
import struct
import sys
from collections import deque
from dataclasses import fields, is_dataclass, replace
from functools import cached_property

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from entrowatch import configs
from entrowatch.monitor.engine.engine import Engine, Update
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.measures.custom import CustomSettings
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.viewmodel import encoding
from entrowatch.monitor.viewmodel.encoding import DecodingError, decode, encode, snapshot
from entrowatch.monitor.viewmodel.history import History
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.electrodes import ContactName
from entrowatch.streamer.items import Chunk, Command, Marker, Notice, StreamInfo
from entrowatch.streamer.lsl.discovery import DiscoveredStream
from tests.support import patient

SETTINGS = load_settings(overrides={"feedback.enabled": True, "feedback.calibration": 10})


def assert_same(one, other, where="", seen=None):
    """Compare everything that can be reached from two values, apart from locks and what is merely cached."""
    seen = set() if seen is None else seen
    one, other = (each.item() if isinstance(each, np.generic) else each for each in (one, other))
    assert type(one) is type(other), where
    if isinstance(one, np.ndarray):
        assert (one.dtype, one.shape, one.tobytes()) == (other.dtype, other.shape, other.tobytes()), where
    elif isinstance(one, dict):
        assert list(one) == list(other), where
        for key in one:
            assert_same(one[key], other[key], f"{where}[{key}]", seen)
    elif isinstance(one, list | tuple | deque):
        for index, pair in enumerate(zip(one, other, strict=True)):
            assert_same(*pair, f"{where}[{index}]", seen)
    elif is_dataclass(one) or hasattr(one, "__dict__"):
        if (id(one), id(other)) not in seen:
            seen.add((id(one), id(other)))
            for name in [each.name for each in fields(one)] if is_dataclass(one) else {*vars(one), *vars(other)}:
                if not (name == "_lock" or isinstance(getattr(type(one), name, None), cached_property)):
                    assert_same(getattr(one, name), getattr(other, name), f"{where}.{name}", seen)
    else:
        assert one == other or (one != one and other != other), where


@pytest.fixture(scope="module")
def updates():
    """A run with a seizure, an ECG lead, commands, a gap, and a sender that comes back with fewer channels."""
    source = patient("focal")
    info = replace(source.info, channels=(*source.info.channels, Channel("ECG", "ecg")))
    fewer = replace(info, channels=info.channels[2:])
    extras = {
        0: Command(0, "clock", {"at": 0.0, "time_of_day": "2026-03-01T22:00:00+01:00"}),
        10: Marker(30, "drug \ud800"),
        20: Command(60, "set", {"key": "rules.seizure.sensitivity", "value": "high"}),
        21: Command(63, "clock", {"at": 63.0, "time_of_day": "2026-03-01T22:01:04+01:00"}),
        36: Command(108, "acknowledge"),
        37: Command(111, "note", {"text": "jerks"}),
        47: Notice(141, "stream_lost", True, "Lost", "high"),
    }
    items = []
    for number, chunk in enumerate(source.chunks(round(3 * info.sampling_frequency))):
        items += [extras[number]] if number in extras else []
        samples = np.column_stack((chunk.samples, chunk.samples[:, 0])).astype(np.float32)
        if number not in (47, 48):
            items.append(Chunk(info, chunk.time, samples) if number < 52 else Chunk(fewer, chunk.time, samples[:, 2:]))
    return list(map(Engine(SETTINGS).push, items))


def history_after(updates):
    history = History(SETTINGS.columns, SETTINGS.analysis.step_seconds, 120, 0, SETTINGS)
    for update in updates:
        history.add(update)
    return history


@pytest.fixture(scope="module")
def whole(updates):
    history = history_after(updates)
    assert history.seizures
    assert history.others.recent
    return history


def test_every_update_comes_back_whole_and_its_stream_as_one_instance(updates):
    restored = [decode(encode(update), Update) for update in updates]
    assert_same(updates, restored)
    assert len({id(update.eeg.info) for update in restored if update.eeg}) == 2


@settings(max_examples=5, deadline=None)
@given(st.data())
def test_a_restored_history_that_gets_the_later_updates_equals_one_that_saw_them_all(updates, whole, data):
    cut = data.draw(st.integers(0, len(updates)))
    first, second = snapshot(history_after(updates[:cut]))
    restored = decode(first, History)
    assert not any(trends.names for trends in restored.all_trends)
    restored.take_trends(decode(second, list))
    for update in updates[cut:]:
        restored.add(decode(encode(update), Update))
    assert_same(whole, restored)


@pytest.mark.parametrize("preset", configs.presets())
def test_settings_and_the_status_come_back_whole(preset):
    status = SessionStatus.at_start(load_settings(preset))
    restored = decode(encode(status), SessionStatus)
    assert_same(status, restored)
    assert decode(encode(replace(status, time=1.0)), SessionStatus).thresholds is restored.thresholds


def test_a_contact_stays_a_contact_and_a_found_stream_loses_its_handle():
    info = StreamInfo("depth", 512.0, (Channel(ContactName("C3")),))
    found = DiscoveredStream("amp", "EEG", 8, 256.0, True, "id", "host", handle=object(), uid="1")
    assert_same([info, replace(found, handle=None)], decode(encode([info, found]), list))


def test_a_users_measure_crosses_by_name_and_is_not_imported(tmp_path, monkeypatch):
    (tmp_path / "own_module.py").write_text("def measure(window, rate): ...")
    monkeypatch.syspath_prepend(tmp_path)
    measures = {
        "a": CustomSettings(name="a", function="own_module:measure"),
        "b": CustomSettings(name="b", function=len),
    }
    restored = decode(encode(Settings(measures=measures)), Settings)
    assert [each.function for each in restored.measures.values()] == ["own_module:measure", "builtins:len"]
    assert [column.name for column in restored.columns] == ["a", "b"]
    assert "own_module" not in sys.modules


def test_an_unlisted_type_is_refused_and_every_listed_one_has_its_own_name():
    with pytest.raises(TypeError, match="Engine"):
        encode([Engine(SETTINGS)])
    assert len(encoding._types()) == len(encoding._names())


@given(st.data())
def test_a_message_that_is_changed_or_cut_is_refused(updates, data):
    message = bytearray(encode(updates[5]))
    place = data.draw(st.integers(0, len(message) - 1))
    message[place] ^= data.draw(st.integers(1, 255))
    for damaged in (message, message[:place]):
        with pytest.raises(DecodingError):
            decode(bytes(damaged), Update)


@pytest.mark.parametrize(
    "text",
    [
        '["os.system", "true"]',
        '["ndarray", "O", [1], 8]',
        '["ndarray", "<f8", [1000000000000], 8]',
        '["ndarray", "<f8", [2], 16]',
        '["again", 0]',
        '["items.Marker", 1]',
        '["history.History", 1]',
        '["dict", ["list"], 1]',
        "[]",
        pytest.param("[" * 100_000, id="deep"),
        json.dumps(["items.Marker", 1.0, "of another kind", 0.0]),
    ],
)
def test_nonsense_with_a_right_checksum_is_refused(text):
    message = bytearray(struct.pack("<II", 0, len(text)) + text.encode() + bytes(8))
    struct.pack_into("<I", message, 0, encoding._checksum(message))
    with pytest.raises(DecodingError) as refusal:
        decode(message, Update)
    assert "damaged" not in str(refusal.value)
