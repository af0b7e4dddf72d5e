"""The display's memory, against plain definitions."""

import math
import tracemalloc
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.gaps import GapLog
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.events import EVENTS_PER_KIND, EventStore
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.rows import AVERAGE, BIPOLAR, REFERENTIAL, channel_pages, montages_for, rows_of
from entrowatch.monitor.viewmodel.traces import TraceBuilder, TraceDefinition
from entrowatch.monitor.viewmodel.trends import DAY, Trends
from entrowatch.streamer.items import Chunk, Marker
from entrowatch.streamer.timing.time_of_day import ClockReading
from tests.support import stream_info

STEP = 0.3125


def steps_of(first, values, channels=("a", "b"), name="entropy"):
    return Steps(STEP * np.arange(first + 1, first + 1 + len(values)), channels, {name: values})


def history_of(samples, rate, start=0.0, history=None):
    history = history or History((), STEP, 60, 0)
    chunk = Chunk(stream_info(rate, samples.shape[1]), start, samples)
    history.add(Update(chunk, chunk))
    return history


@given(st.integers(1, 700), st.sampled_from([2000, 300, 80, 20]))
def test_bins_are_means_of_what_was_evaluated_however_the_steps_came(size, most):
    random = np.random.default_rng(size)
    values = np.where(random.random((1024, 2)) < 0.2, np.nan, random.random((1024, 2)))
    trends = Trends(STEP, budget=0)
    for first in range(0, 1024, size):
        trends.add(steps_of(first, values[first : first + size]))
    series = trends.series("entropy", 0.1, 1024 * STEP, most, ["b", "a"])
    assert len(series.values) <= most
    expected = np.ma.masked_invalid(values).reshape(len(series.values), -1, 2).mean(axis=1).filled(np.nan)
    np.testing.assert_allclose(series.values, expected[:, ::-1], rtol=1e-6)
    np.testing.assert_allclose(trends.at(500.5 * STEP, ["a", "b"])["entropy"], values[499], rtol=1e-6)


def test_three_days_take_no_more_memory_than_the_first_minutes_and_a_day_is_kept():
    trends, size = Trends(STEP, budget=0), 2048
    trends.add(steps_of(0, np.zeros((size, 2))))
    tracemalloc.start()
    for first in range(size, round(3 * DAY / STEP), size):
        trends.add(steps_of(first, np.full((size, 2), first * STEP // 3600)))
    grown, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert grown < 50_000
    day = trends.series("entropy", trends.newest - DAY, trends.newest, 1200, ["a"])
    assert len(day.values) > 1000
    assert np.abs(day.values[:, 0] - day.times // 3600).max() <= 1


def test_a_gap_stays_empty_and_channels_keep_their_past_when_others_join():
    trends = Trends(STEP, budget=0)
    trends.add(steps_of(0, np.full((1200, 2), [1.0, 2.0])))
    trends.add(steps_of(1600, np.full((10, 2), [3.0, 4.0]), ("b", "c")))
    at = lambda number: trends.at(number * STEP, ["b", "c"])["entropy"]  # noqa: E731
    np.testing.assert_equal([at(1000), at(1500), at(1610), at(1700)], [[2, np.nan], [np.nan] * 2, [3, 4], [np.nan] * 2])


def test_samples_keep_their_places_across_gaps():
    history = history_of(np.ones((100, 1)), 100)
    history_of(np.full((100, 1), 2.0), 100, 1.5, history)
    expected = np.repeat([np.nan, 1, np.nan, 2, np.nan], [10, 100, 50, 100, 10])
    np.testing.assert_equal(history.samples(history.info, -10, 260)[:, 0], expected)
    history_of(np.full((100, 1), 3.0), 100, 100_000, history)
    np.testing.assert_equal(history.samples(history.info, 9_999_999, 10_000_001)[:, 0], [np.nan, 3])
    assert not history.holds_samples_between(0, 10)


@pytest.mark.parametrize("rate", [128, 256, 2048])
def test_filters_are_scipys_in_any_chunks_and_an_offset_or_a_missing_sample_leaves_no_transient(rate):
    noise = np.random.default_rng(0).normal(size=(1000, 1))
    sections = [signal.butter(1, 1, "highpass", fs=rate, output="sos"), signal.butter(2, 30, fs=rate, output="sos")]
    sections.append(signal.tf2sos(*signal.iirnotch(50, 12, rate)))
    expected = signal.sosfilt(np.vstack(sections), noise - noise[0], axis=0)
    running = RunningFilter(Filters(1, 30, 50), rate, 1)
    samples = np.vstack((noise + 50_000, [[np.inf]], noise - 9000))
    filtered = np.vstack([running.process(part) for part in np.array_split(samples, 37)])
    np.testing.assert_allclose(filtered, np.vstack((expected, [[np.nan]], expected)), atol=1e-8)


@given(st.sampled_from([100, 256, 1000, 8000]), st.floats(20, 400), st.floats(0.5, 3.5), st.sampled_from([-1, 1]))
def test_no_spike_is_lost_and_there_are_no_more_points_than_pixels(rate, pixels_per_second, time, sign):
    samples = np.zeros((4 * rate, 1))
    samples[round(time * rate)] = 100 * sign
    history = history_of(samples, rate)
    definition = TraceDefinition(history.info, rows_of(history.channels, REFERENTIAL), Filters(0.1, None))
    segments = TraceBuilder(history, definition, pixels_per_second, 0).advance(4)
    assert len(segments.rows) <= 4 * pixels_per_second
    peak = (sign * segments.microvolts).argmax()
    assert segments.microvolts.flat[peak] == pytest.approx(100 * sign, abs=1)
    assert segments.times.flat[peak] == pytest.approx(round(time * rate) / rate)


def test_the_average_reference_leaves_out_what_it_is_told_to():
    samples = np.zeros((400, 3))
    samples[200] = 30, 10, 1000
    history = history_of(samples, 100)
    definition = TraceDefinition(history.info, rows_of(history.channels, AVERAGE), Filters(0.1, None), (0, 1))
    segments = TraceBuilder(history, definition, 100, 0).advance(4)
    peaks = [segments.microvolts[(segments.rows == row)[:, None] & (segments.times == 2)][0] for row in range(3)]
    assert peaks == pytest.approx([10, -10, 980], rel=0.01)


def test_montages_fit_the_labels():
    muse = ("TP9", "AF7", "AF8", "TP10")
    assert [row.label for row in rows_of(muse, REFERENTIAL)] == ["AF7", "TP9", "AF8", "TP10"]
    assert montages_for(muse) == (REFERENTIAL, AVERAGE)
    assert montages_for(("Fp1-F7", "F7-T7", "T7-P7")) == (REFERENTIAL,)
    assert [row.label for row in rows_of(("F7-Cz", "Fp1-Cz", "T3-Cz"), BIPOLAR)] == ["Fp1-F7", "F7-T3"]


@given(st.integers(11, 32))
def test_every_page_of_a_large_cap_has_both_sides(max_rows):
    names = tuple(f"{row}{place}" for row in ("AF", "F", "FC", "C", "CP", "P", "PO") for place in "1357z2468")
    pages = channel_pages(names, REFERENTIAL, max_rows)
    assert sorted(row.label for page in pages for row in page) == sorted(names)
    for sides in ([row.side for row in page] for page in pages):
        assert sides == sorted(sides)
        assert 0 < 2 * sides.count("left") == 2 * sides.count("right") <= len(sides) <= max_rows


def test_a_flood_of_markers_pushes_out_no_alert():
    events = EventStore()
    events.add_alert(Alert(9, "seizure", "physiological", "high", "raised", values={"onset": 4}))
    assert events.latest("physiological").stop == math.inf
    for number in range(EVENTS_PER_KIND + 5000):
        events.add_item(Marker(number / 10, "tone"))
    events.add_alert(Alert(20, "seizure", "physiological", "high", "acknowledged"))
    events.add_alert(Alert(40, "seizure", "physiological", "high", "cleared", values={"ended": 31}))
    assert len(events.in_order()) == EVENTS_PER_KIND + 1
    assert [(event.start, event.stop) for event in events.between("physiological", 30, 35)] == [(4, 31)]
    assert len(events.between("marker", 0, 2500, resolution=10)) == 200


def test_a_gap_covers_the_time_that_is_missing():
    events = EventStore()
    for alert in GapLog().add(start=10, length=3):
        events.add_alert(alert)
    assert [(event.start, event.stop) for event in events.in_order()] == [(10, 13)]


def test_an_alert_that_is_raised_again_ends_its_earlier_event():
    events = EventStore()
    for time in (5, 20):
        events.add_alert(Alert(time, "disk", "technical", "medium", "raised"))
    assert [(event.start, event.stop) for event in events.in_order()] == [(5, 20), (20, math.inf)]


def test_ticks_fall_on_round_clock_times():
    clock = Clock(datetime(2020, 1, 1, 23, 52, 10))
    assert clock.ticks(-100, 1200, 3) == [(470, "00:00"), (1070, "00:10")]
    assert Clock().text(90_061) == "25:01:01"


@pytest.mark.parametrize(
    ("corrected", "stop", "most", "labels"),
    [
        ("02:59:52+02:00", 45, 5, ["02:59:50", "03:00:00", "03:00:10", "03:00:20"]),
        ("02:00:02+01:00", 4000, 2, ["03:00", "03:00"]),
    ],
    ids=["set back by 10 s", "the end of summer time"],
)
def test_a_clock_that_is_corrected_gives_no_moment_two_ticks_in_a_row(corrected, stop, most, labels):
    reading = ClockReading(12, datetime.fromisoformat(f"2026-10-25 {corrected}"))
    clock = Clock(datetime.fromisoformat("2026-10-25 02:59:50+02:00"), (reading,))
    assert [label for _, label in clock.ticks(0, stop, most)] == labels
