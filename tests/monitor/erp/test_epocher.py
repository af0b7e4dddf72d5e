"""Epochs against slices of the array that they came from."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from entrowatch.monitor.erp.epocher import MAX_PENDING_MARKERS, Epocher
from entrowatch.monitor.erp.settings import MAX_CONDITIONS, Conditions, ErpSettings
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, Marker, Notice
from tests.support import pink_noise, stream_info, tone

RATE = 100
INFO = stream_info(RATE, ["Cz", "Pz"])
EEG = pink_noise(100, RATE, 2)
PLAIN = ErpSettings(epoch=(-0.2, 0.5), baseline=False)


def make_epocher(**changes):
    settings = replace(PLAIN, before=None, after=None, peak=None, **changes)
    return Epocher(settings, InputSettings(), Conditions(settings.conditions))


def cut(items, **changes):
    epocher = make_epocher(**changes)
    return [epoch for item in items for epoch in epocher.push(item)] + list(epocher.finish())


def samples(start, stop, eeg=EEG):
    return Chunk(INFO, start / RATE, eeg[start:stop])


def causes(items, **changes):
    return {epoch.time: epoch.rejected for epoch in cut(items, **changes)}


@given(
    cuts=st.sets(st.integers(1, 999), max_size=30),
    markers=st.dictionaries(st.integers(-50, 1050), st.floats(0, 1), min_size=1, max_size=20),
    filtered=st.booleans(),
)
def test_neither_chunks_nor_the_arrival_of_markers_change_an_epoch(cuts, markers, filtered):
    """Markers come early, late and out of order, and epochs overlap."""
    changes = {"high_pass": 1, "low_pass": 30} if filtered else {}
    edges = [0, *sorted(cuts), 1000]
    items = [samples(start, stop) for start, stop in pairwise(edges)]
    for row, place in markers.items():
        items.insert(round(place * len(items)), Marker((row + 0.3) / RATE, "x"))
    expected = EEG[:1000]
    if filtered:
        sections = [signal.butter(*design, fs=RATE, output="sos") for design in ((1, 1, "high"), (2, 30, "low"))]
        expected = signal.sosfilt(np.vstack(sections), expected - expected[0], axis=0)
    epochs = cut(items, **changes)
    assert sorted(round(epoch.time * RATE) for epoch in epochs) == sorted(markers)
    for epoch in epochs:
        row = round(epoch.time * RATE)
        if 20 <= row < 950:
            np.testing.assert_allclose(epoch.samples, expected[row - 20 : row + 51], atol=1e-9)
        else:
            assert epoch.rejected == "edge"


def test_an_epoch_comes_with_its_last_sample():
    epocher = make_epocher()
    assert not [epoch for item in (Marker(1.0, "x"), samples(0, 150)) for epoch in epocher.push(item)]
    assert [epoch.rejected for epoch in epocher.push(samples(150, 151))] == [None]


def test_a_chunk_longer_than_the_buffer_loses_no_waiting_marker():
    (epoch,) = cut([Marker(1.0, "x"), samples(0, 10_000)])
    np.testing.assert_array_equal(epoch.samples, EEG[80:151])


def test_a_marker_may_be_a_minute_late():
    assert causes([samples(0, 10_000), Marker(39.5, "x"), Marker(30.0, "x")]) == {39.5: None, 30.0: "late"}


@pytest.mark.parametrize("early", [True, False])
def test_only_epochs_that_touch_a_gap_are_lost(early):
    expected = {2.49: None, 2.5: "gap", 3.5: "gap", 4.19: "gap", 4.2: None}
    markers = [Marker(time, "x") for time in expected]
    chunks = [samples(0, 300), samples(400, 600)]
    epochs = cut(markers + chunks if early else chunks + markers)
    assert {epoch.time: epoch.rejected for epoch in epochs} == expected
    np.testing.assert_array_equal(epochs[-1].samples, EEG[400:471])


def test_a_sender_that_returns_with_other_channels_rate_and_unit_joins_the_same_average():
    wave = tone(4, 250, 5)
    other = Chunk(stream_info(250, ["Oz", "PZ"], "mV"), 10.0, np.hstack((wave * 0, wave / 1000)))
    before, after = cut([samples(0, 300), Notice(3, "stream_lost", True), other, Marker(1, "x"), Marker(12, "x")])
    assert before.samples.shape == after.samples.shape
    assert np.isnan(after.samples[:, 0]).all()
    np.testing.assert_allclose(after.samples[10:-10, 1], tone(4, RATE, 5)[190:241, 0], atol=0.3)


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e300])
@pytest.mark.parametrize("filters", [{}, {"high_pass": 1}])
def test_a_missing_sample_affects_only_its_channel_and_its_epoch(value, filters):
    eeg = EEG.copy()
    eeg[110, 0] = eeg[310] = value
    one, both, none = cut([samples(0, 700, eeg), *(Marker(time, "x") for time in (1, 3, 5))], baseline=True, **filters)
    assert (one.rejected, both.rejected, none.rejected) == (None, "missing", None)
    assert np.isnan(one.samples[:, 0]).all() and np.isfinite(one.samples[:, 1]).all()
    assert np.isfinite(none.samples).all()


def test_rejection_names_its_cause_and_channel():
    eeg = EEG.copy()
    eeg[120, 1] = 900
    eeg[250:400, 0] = 7
    epochs = cut([samples(0, 700, eeg), *(Marker(time, "x") for time in (1, 3, 5))], reject=300, flat=1)
    assert [(e.rejected, e.rejected_by) for e in epochs] == [("amplitude", ("Pz",)), ("flat", ("Cz",)), (None, ())]


def test_an_offset_leaves_no_transient_and_the_notch_removes_hum():
    hum = Chunk(stream_info(250, 1), 0.0, 50_000 + tone(5, 250, 50))
    first, settled = cut([hum, Marker(0.2, "x"), Marker(3, "x")], high_pass=0.5, notch=50)
    assert np.abs(first.samples).max() < 50
    assert np.abs(settled.samples).max() < 0.01


def test_one_event_from_two_sources_counts_once():
    epochs = cut([samples(0, 300), Marker(1.0, "x"), Marker(1.001, "x"), Marker(1.0, "y")])
    assert [epoch.rejected for epoch in epochs] == [None, "repeated", None]


def test_markers_far_in_the_future_are_bounded_and_counted():
    epocher = make_epocher()
    lost = [epoch for index in range(MAX_PENDING_MARKERS + 2) for epoch in epocher.push(Marker(1e6 + index, "x"))]
    lost += [epoch for time in (np.nan, np.inf, 1.0) for epoch in epocher.push(Marker(time, "x"))]
    assert [epoch.rejected for epoch in lost] == ["overflow", "overflow", "edge", "edge", "overflow"]
    assert [(epoch.time, epoch.rejected) for epoch in epocher.push(samples(0, 300))] == [(1.0, None)]


def test_settings_that_do_not_suit_the_stream_are_refused():
    with pytest.raises(InputError, match="low_pass: 50 Hz is not below half"):
        cut([samples(0, 10)], low_pass=50)
    with pytest.raises(InputError, match="shorten it with --epoch"):
        cut([Chunk(stream_info(20_000, 64), 0.0, np.zeros((1, 64)))], epoch=(-10, 10))


def test_conditions_by_name_number_and_pattern():
    conditions = Conditions({"rare": ["2", "Stimulus/S 2"], "face": ["face[*]?"], "other": ["f*"], "bad": ["bad word"]})
    texts = ["2.0", " 2\n", "Stimulus/S  2", "face[12]?", "face1x", "20", "20"]
    assert [conditions.assign(Marker(0, text)) for text in texts] == ["rare"] * 3 + ["face", "other", None, None]
    assert conditions.unused == {"20": 2}
    notes = [("BAD_blink", 0), ("bad", 2), ("bad", 0), ("badger", 0), ("bad word", 1)]
    assert [conditions.marks_bad_signal(Marker(0, *note)) for note in notes] == [True, True, False, False, False]


def test_endless_marker_texts_are_bounded():
    conditions = Conditions({})
    names = {conditions.assign(Marker(0, f"trial {index}")) for index in range(1000)}
    assert len(names - {None}) == MAX_CONDITIONS
    assert conditions.unused.total() == 1000 - MAX_CONDITIONS and len(conditions.unused) <= 101
