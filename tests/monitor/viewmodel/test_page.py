"""The montages, the ECG and the remembered settings of the EEG page, without a window."""

from datetime import datetime

import numpy as np
import pytest
from scipy import signal

from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.montage import Montage, find_derivation
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.user_state import remember
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.cursor import Caliper, read_caliper
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.preferences import DisplayMemory
from entrowatch.monitor.viewmodel.rows import BIPOLAR, TRANSVERSE, channel_pages, montages_for, rows_of
from entrowatch.monitor.viewmodel.theme import DARK, LIGHT
from entrowatch.monitor.viewmodel.traces import trace_between
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, StreamInfo
from entrowatch.streamer.timing.time_of_day import ClockReading
from tests.monitor.display.driver import TEN_TWENTY
from tests.support import pink_noise

RATE = 128


def live_view(names=("C3", "Cz"), samples=None, overrides=None, units=None):
    """The view of a live run that has had one chunk."""
    settings = load_settings(overrides=overrides)
    view = View(History(settings.columns, settings.analysis.step_seconds, 60, 0, settings))
    info = StreamInfo("test", RATE, describe_channels(names, units or ["uV"] * len(names)))
    update = Engine(settings).push(Chunk(info, 0, pink_noise(10, RATE, len(names)) if samples is None else samples))
    view.history.add(update)
    view.advance(1)
    return view


def labels(rows):
    return " ".join(row.label for row in rows)


def test_the_transverse_montage_runs_from_left_to_right_and_steps_over_the_midline_only():
    assert labels(rows_of(tuple(TEN_TWENTY), TRANSVERSE)) == (
        "F7-Fp1 Fp1-Fp2 Fp2-F8 F7-F3 F3-Fz Fz-F4 F4-F8 T7-C3 C3-Cz Cz-C4 C4-T8 "
        "P7-P3 P3-Pz Pz-P4 P4-P8 P7-O1 O1-O2 O2-P8"
    )
    assert labels(rows_of(("T3", "C3", "C4", "T4", "T5", "T6"), TRANSVERSE)) == "T3-C3 C3-C4 C4-T4"


@pytest.mark.parametrize("max_rows", [12, 20, 32])
def test_the_default_montage_shows_every_derivation_that_the_rules_judge(max_rows):
    names = (*TEN_TWENTY, "F9", "F10", "FC1", "Sp1")
    assert montages_for(names)[0] == BIPOLAR
    pages = channel_pages(names, BIPOLAR, max_rows)
    assert max(map(len, pages)) <= max_rows
    assert sorted(row.label for page in pages for row in page) == sorted(Montage(names, bipolar=True).names)
    assert montages_for(("C3", "P3", "EEG 3"))[0] != BIPOLAR


@pytest.mark.parametrize(
    ("names", "wanted", "found"),
    [
        (("F7", "T3"), "f7 – t7", ("F7-T3", 0, 1)),
        (("F7-A1", "T3-A1", "F8-A2"), "T3-F7", ("T3-F7", 1, 0)),
        (("F7-A1", "T3-A1", "F8-A2"), "F7-F8", None),
        (("Fp1-F7", "F7-T7"), "F7-T3", ("F7-T7", 1, None)),
        (("LA-1", "LA-2"), "LA-1-LA-2", ("LA-1-LA-2", 0, 1)),
        (("F7", "T3"), "F7-F7", None),
        (("F7", "T3"), "-", None),
    ],
)
def test_a_row_of_an_own_montage_is_found_however_it_is_spelt(names, wanted, found):
    row = find_derivation(names, wanted)
    assert (row and (row.label, row.channel, row.reference)) == found


def test_a_montage_from_the_settings_mixes_channels_and_differences_and_the_cursor_reads_it():
    samples = pink_noise(10, RATE, 3)
    montages = {"Mine": ["Cz", "C3-C4", "O1-O2"], "Other cap": ["O1"], "Average": ["C4"]}
    view = live_view(("C3", "Cz", "C4"), samples, {"display.montages": montages})
    assert view.montages[-2:] == ("Mine", "Average (own)")
    view.choose_montage("Mine")
    raw = np.c_[samples[:, 1], samples[:, 0] - samples[:, 2]]
    expected = signal.lfilter(*signal.butter(1, 0.5, "high", fs=RATE), raw - raw[0], axis=0)
    assert trace_between(view.history, view.trace_definition, 0, 1280) == pytest.approx(expected, abs=1e-3)
    reading = read_caliper(view, Caliper(view.rows[1], 5, 2))
    assert (reading.lowest, reading.highest) == pytest.approx(np.percentile(expected[256:641, 1], [0, 100]), abs=1e-3)


def test_the_live_ecg_is_kept_in_microvolts_and_is_not_measured():
    samples = pink_noise(10, RATE, 3)
    view = live_view(("C3", "ECG", "C4"), samples, units=["uV", "mV", "uV"])
    assert view.channels == ("C3", "C4")
    assert view.history.others.samples(view.others[0].info, 100, 200)[:, 0] == pytest.approx(
        1000 * samples[100:200, 1], rel=1e-5
    )


@pytest.mark.parametrize(
    ("overrides", "lead"),
    [
        ({"input.exclude": "ekg"}, None),
        ({"input.channels": "C3,EKG"}, None),
        ({"input.channels": "C3"}, "EKG"),
        ({"input.kinds": {"EXG1": "ecg"}}, "EXG1"),
    ],
)
def test_the_settings_decide_which_channel_is_the_ecg(overrides, lead):
    rows = live_view(("C3", "C4", "EXG1", "EKG"), overrides=overrides).others
    assert [row.channel.name for row in rows] == ([lead] if lead else [])


def test_each_other_channel_has_its_own_unit_and_the_unit_of_the_settings_leaves_sensors_alone():
    names = ("C3", "Cz", "SpO2", "Trigger", "Resp", "ECG1", "ECG2", "Chin EMG", "LOC", "HR")
    samples = np.tile(np.arange(10.0) + 95, (10 * RATE, 1))
    view = live_view(names, samples, {"input.unit": "mV"}, ["", "", "%", "", "L/s", "", "", "", "", "bpm"])
    view.chosen_others = {"Resp": True, "LOC": False}
    values = view.history.others.samples(view.others[0].info, 5, 6)[0]
    assert [(row.channel.name, row.is_number, values[row.index], row.unit) for row in view.others] == [
        ("Chin EMG", False, 102_000, "µV"),
        ("ECG1", False, 100_000, "µV"),
        ("SpO2", True, 97, "%"),
        ("HR", True, 104, "bpm"),
        ("Resp", False, 99, "L/s"),
    ]
    emg, _, oxygen, *_ = view.others
    assert [oxygen.text_of(value) for value in (96.8, 0, 127, np.nan)] == ["97", "–", "–", "–"]
    for peak, size in ((900, 1000), (2, 50)):  # A slack muscle is not blown up to fill its row.
        view.fit_other(emg, peak)
        assert view.size_of(emg) == size


def test_no_filter_is_offered_or_named_that_the_rate_does_not_allow():
    view = live_view()
    assert view.filter_choices("low_pass") == [15, 30, 40, None]
    assert (view.filters.low_pass, view.filter_in_force("low_pass")) == (70, None)


NIGHT = Clock(datetime(2026, 3, 1, 21, 30, 20))
PUT_BACK = Clock(NIGHT.started, (ClockReading(3600, datetime(2026, 3, 1, 21, 30, 20)),))


@pytest.mark.parametrize(
    ("clock", "typed", "near", "expected"),
    [
        *((NIGHT, typed, 0, 17_980) for typed in ("02:30", " 2:30:00 ", "2.30", "0230", "2h30", "2:30 AM", "17980 s")),
        (NIGHT, "21:30", 0, 0),
        (NIGHT, "10:00 pm", 80_000, 88_180),
        (NIGHT, "2026-03-01 22:00", 80_000, 1780),
        (NIGHT, "21:30:21,5", 0, 1.5),
        (PUT_BACK, "22:00", 0, 1780),
        (PUT_BACK, "23:00", 0, 8980),
        (Clock(), "25:00:10", 0, 90_010),
        (Clock(), "12:30", 0, 750),
        (Clock(), "750", 0, 750),
        (Clock(), "30:00:00", 0, "goes from 0:00:00 to 26:00:00"),
        (NIGHT, "2026-03-05 22:00", 0, "has no 2026-03-05"),
        *((NIGHT, typed, 0, "such as 21:30:20") for typed in ("25:00", "2:75", "noon", "90")),
    ],
)
def test_a_typed_time_is_found_in_a_run_of_26_hours(clock, typed, near, expected):
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            clock.run_time_of(typed, near, 26 * 3600)
    else:
        assert clock.run_time_of(typed, near, 26 * 3600) == expected


def test_automatic_paging_skips_no_page_however_slow_the_frames_and_ends_with_the_eeg():
    view = live_view(samples=pink_noise(45, RATE, 2))
    view.pause_at(0)
    view.toggle_paging()
    ends = []
    for seconds in (0.6, 0.6, 30, 0.9, 0.2, 1, 1):
        view.advance(seconds)
        ends.append(view.end)
    assert (ends, view.is_paging) == ([10, 20, 30, 30, 40, 45, 45], False)


def test_remembered_values_that_make_no_sense_are_passed_over():
    nonsense = {"page_seconds": 0, "sensitivity": "7", "high_pass": None, "montage": [1], "trends": [[]], "ecg": 0}
    remember("display", {**nonsense, "notch": 60, "theme": "light"})
    remember("montages", {"a": "C3", "b": [1], "c": ["C3"]})
    view = live_view()
    memory = DisplayMemory(view)
    memory.restore()
    assert (view.page_seconds, view.chosen_sensitivity, view.filters.high_pass, view.shows_others) == (
        10,
        None,
        0.5,
        True,
    )
    assert (view.filters.notch, view.theme, view.saved_montages) == (60, LIGHT, {"c": ("C3",)})
    memory.reset()
    assert (view.filters.notch, view.theme) == (None, DARK)


def test_two_windows_do_not_undo_each_others_changes():
    views = [live_view() for _ in range(3)]
    memories = list(map(DisplayMemory, views))
    views[0].page_seconds = 30
    views[1].trend_choice.show(["aeeg"])
    for memory in memories:
        memory.save_changes()
    memories[2].restore()
    assert (views[2].page_seconds, views[2].trend_choice.kinds) == (30, ("aeeg",))
