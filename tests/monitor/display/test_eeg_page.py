"""What the EEG page draws, read back from the screen."""

import re
import threading

import edfio
import numpy as np
import pytest

from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.review import review_run
from entrowatch.monitor.viewmodel.rows import AVERAGE, REFERENTIAL
from entrowatch.monitor.viewmodel.theme import DARK, LIGHT
from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.items import Marker, StreamInfo
from tests.monitor.display.driver import RATE, TEN_TWENTY, has_hue, point_of, recording_of, white_noise
from tests.support import ArrayRecording, read_measures, tone


def spike(samples, time, channel, microvolts, rate=RATE):
    samples[round(time * rate), TEN_TWENTY.index(channel)] += microvolts
    return samples


def zero_line(driver, time, label):
    """The column and row of the canvas that hold a trace's zero line."""
    page = driver.window.eeg
    point = point_of(page, time, [row.label for row in driver.view.rows].index(label))
    return point.x() - page.canvas.widget.x(), point.y() - page.canvas.widget.y()


def trace_pixels(driver, colour):
    return has_hue(driver.pixels(driver.window.eeg.canvas.widget), colour)


def unfiltered(driver):
    driver.view.choose_montage(REFERENTIAL)
    driver.view.set_filter("low_pass", None)
    driver.view.chosen_sensitivity = 30
    return driver


@pytest.mark.parametrize("rate", [256, 5000])
def test_a_spike_of_one_sample_lands_at_its_time_in_its_row_and_negative_is_up(reviewing, rate):
    samples = spike(white_noise(10, rate=rate) + 4200, 6.5, "Fp2", -300, rate)
    driver = unfiltered(reviewing(recording_of(samples, rate=rate)))
    rows, columns = np.nonzero(trace_pixels(driver, DARK.right))
    x, y = zero_line(driver, 6.5, "Fp2")
    canvas = driver.window.eeg.canvas
    assert columns[rows.argmin()] == pytest.approx(x, abs=1.5)
    ten_millimetres = 10 * canvas.widget.height() / driver.view.page_height_mm
    assert y - rows.min() == pytest.approx(ten_millimetres, abs=3)
    assert np.ptp(columns[rows < y - 4]) < 6
    assert np.nonzero(trace_pixels(driver, DARK.left))[0].max() < zero_line(driver, 0, "Fz")[1] < y


def test_montages_and_filters_follow_their_keys(reviewing):
    samples = spike(white_noise(10), 4, "F7", 90)
    samples[:, -1:] += tone(10, RATE, 50, 100)
    driver = unfiltered(reviewing(recording_of(samples)))

    def swing(label, time, colour):
        """Pixels above and below the zero line."""
        x, y = zero_line(driver, time, label)
        column = trace_pixels(driver, colour)[:, round(x) - 3 : round(x) + 4].any(axis=1)
        return [int(np.argmin(part)) for part in (column[: round(y)][::-1], column[round(y) :])]

    assert min(swing("O2", 8, DARK.right)) > 6
    driver.press("f")
    assert max(swing("O2", 8, DARK.right)) <= 2
    driver.press("m", "m")
    assert driver.reads(driver.window.eeg, "Fp1-F7")
    assert [row.side for row in driver.view.rows[::4]] == ["left", "right", "left", "right", "midline"]
    assert swing("Fp1-F7", 4, DARK.left)[0] > 8  # a phase reversal around F7
    assert swing("F7-T7", 4, DARK.left)[1] > 8
    driver.press("t")
    assert np.median(driver.pixels(driver.window.eeg.canvas.widget)) == 255
    assert swing("F7-T7", 4, LIGHT.left)[1] > 8


def test_a_scrolled_page_shows_what_a_fresh_page_shows_and_uploads_only_what_is_new(reviewing):
    driver = reviewing(recording_of(20 * white_noise(60)))
    canvas = driver.window.eeg.canvas
    before = canvas.uploaded_segments
    for end in np.arange(10.7, 40, 0.73):
        driver.view.pause_at(end)
        driver.window.frame()
    assert canvas.uploaded_segments - before <= 19 * 3.0 * canvas.widget.width()
    moved = driver.pixels(canvas.widget)
    driver.press("Up", "Down")
    assert (np.abs(driver.pixels(canvas.widget) - moved).max(axis=-1) > 60).mean() < 0.001


def test_gaps_bad_channels_and_markers_are_shown(reviewing):
    samples = 10 * white_noise(20)
    samples[:, TEN_TWENTY.index("O1")] = 0
    samples[12 * RATE : 13 * RATE] = np.nan
    driver = reviewing(recording_of(samples, markers=[Marker(17.5, "<b>eyes</b> closed")]))
    driver.view.choose_montage(REFERENTIAL)
    driver.press("Right")
    traced = trace_pixels(driver, DARK.right).any(axis=0)
    start, stop, marker = (round(zero_line(driver, time, "O1")[0]) for time in (12, 13, 17.5))
    assert not traced[start + 2 : stop - 2].any()
    assert traced[: start - 3].all()
    assert traced[stop + 3 :].mean() > 0.97
    assert trace_pixels(driver, DARK.good)[:, marker - 1 : marker + 2].any(axis=1).mean() > 0.8
    assert {"No data", "<b>eyes</b> closed", "flat", "0:00:14"} <= set(driver.texts(driver.window.eeg))
    np.testing.assert_allclose(driver.window.eeg.canvas.gaps, [(12, 13)], atol=0.03)


def test_every_one_of_256_channels_is_on_a_page(reviewing):
    names = [f"E{number}" for number in range(256)]
    driver, seen = reviewing(recording_of(white_noise(4, names, 128), names, 128)), []
    for _ in driver.view.channel_pages:
        seen += [text for text in driver.texts(driver.window.eeg) if text in names]
        driver.press("Next")
    assert seen == names


def with_ecg(seconds, beat_size):
    """Noise, and an ECG between the EEG's columns that has a positive beat at each whole second."""
    names = [*TEN_TWENTY[:3], "EKG", *TEN_TWENTY[3:]]
    samples = white_noise(seconds, names)
    samples[:, 3] = beat_size * np.cos(np.pi * np.arange(len(samples)) / RATE) ** 200
    return ArrayRecording(StreamInfo("test", RATE, describe_channels(names, ["uV"] * len(names))), samples)


@pytest.mark.parametrize("beat_size", [1500, 0.8])
def test_the_ecg_is_under_the_traces_and_fits_its_row_whatever_its_unit(reviewing, beat_size):
    driver = reviewing(with_ecg(10, beat_size))
    driver.settle()
    canvas, layout = driver.window.eeg.canvas.widget, driver.view.page_layout
    assert driver.texts(driver.window.eeg).count("EKG") == 1
    row_height = layout.spacing * canvas.height()
    top = round(layout.other_zero_lines[0] * canvas.height() - 0.5 * row_height)
    above_the_line = driver.pixels(canvas)[top - 1 : top + 1].min(axis=-1).max(axis=0) > 100
    beats = 10 * np.flatnonzero(above_the_line) / canvas.width()
    assert set(np.round(beats)) >= set(range(1, 10))
    assert np.abs(beats - np.round(beats)).max() < 0.08

    driver.click_button("More rows")
    driver.choose("EKG")
    assert "EKG" not in driver.texts(driver.window.eeg)


def test_channels_at_other_rates_in_an_edf_are_drawn_or_written_out(reviewing, tmp_path):
    signals = [
        *((name, 20 * white_noise(10)[:, index], RATE, "uV") for index, name in enumerate(("C3", "C4"))),
        ("EOG left", tone(10, 64, 1, 400)[:, 0], 64, "uV"),
        ("EMG chin", np.linspace(3, 4.8, 10), 1, "uV"),
        ("SpO2", np.arange(98.0, 88, -1), 1, "%"),
    ]
    signals = [
        edfio.EdfSignal(values, rate, label=name, physical_dimension=unit) for name, values, rate, unit in signals
    ]
    edfio.Edf(signals).write(tmp_path / "sleep.edf")
    driver = reviewing(open_recording(tmp_path / "sleep.edf"))
    driver.settle()
    page = driver.window.eeg
    assert {"EOG left", "500 µV", "EMG chin", "3.00", "4.80", "SpO2", "%"} <= set(driver.texts(page))
    lines = [line for panel in driver.written.values() for line in panel]
    (place,) = (box for text, box, _ in lines if text == "91")
    assert place.left() == pytest.approx(point_of(page, 7, 0).x(), abs=4)
    on_the_eog = point_of(page, 4, 0)
    on_the_eog.setY(page.canvas.widget.y() + driver.view.page_layout.other_zero_lines[0] * page.canvas.widget.height())
    driver.drag(page, on_the_eog, on_the_eog + (point_of(page, 8, 0) - point_of(page, 4, 0)))
    assert re.fullmatch(r"EOG left · .* dominant 1.0 Hz · 7[5-9]\d µV peak to peak", *driver.texts(page.cursor_layer))


def test_going_to_a_time_and_paging_from_there(reviewing):
    driver = reviewing(recording_of(white_noise(70, ["C3", "C4"]), ["C3", "C4"]))
    driver.press("g")
    driver.type("5:00")
    assert "0:01:10" in driver.window.card.problem.text()
    driver.press("ctrl+a")
    driver.type("0:25")
    assert (driver.view.start, driver.window.card) == (25, None)
    driver.press("bracketright", "bracketright", "space")
    driver.until(lambda: driver.view.end == 70)
    assert (driver.view.pages_per_second, driver.view.is_paging) == (4, False)


def test_dragging_measures_a_trace_of_the_default_bipolar_montage(reviewing):
    samples = 0.01 * white_noise(10)
    samples[:, [TEN_TWENTY.index("F8")]] += tone(10, RATE, 4, 60)
    samples[:, [TEN_TWENTY.index("T8")]] += tone(10, RATE, 4, 10)
    driver = reviewing(recording_of(samples))
    page = driver.window.eeg
    row = [row.label for row in driver.view.rows].index("F8-T8")

    def numbers():
        (text,) = driver.texts(page.cursor_layer)
        assert text.startswith("F8-T8")
        return [float(number) for number in re.findall(r"[\d.]+(?= (?:s|Hz|µV))", text)]

    driver.drag(page, point_of(page, 3, row), point_of(page, 6, row))
    assert numbers() == pytest.approx([3, 4, 100], rel=0.02)
    driver.drag(page, point_of(page, 5.25, row), point_of(page, 5, row))
    assert numbers() == pytest.approx([0.25, 4, 100], rel=0.07)
    driver.click(page, point_of(page, 7.19, row))
    assert driver.reads(page.cursor_layer, "0:00:07.")
    assert driver.reads(page.cursor_layer, "−4") or driver.reads(page.cursor_layer, "−5")


def test_an_own_montage_and_the_display_settings_are_there_at_the_next_start(reviewing):
    from PySide6.QtCore import QTimer

    driver = reviewing(recording_of(white_noise(30)))
    driver.click(driver.window.toolbar.buttons[0])
    driver.choose("Own montage…")
    card = driver.window.card
    card.rows.setPlainText("f8-t4, Cz, F8-X9")
    driver.click(card.name)
    driver.type("Mine")
    assert "F8-X9" in card.problem.text()
    card.rows.setPlainText("f8-t4, Cz")
    driver.click(card.save_button)

    def change_and_quit():
        driver.press("t", "plus", "f")
        driver.window.quit()

    QTimer.singleShot(0, change_and_quit)
    driver.window.run(threading.Event())

    again = reviewing(recording_of(white_noise(30)))
    QTimer.singleShot(0, again.window.quit)
    again.window.run(threading.Event())
    view = again.view
    assert (view.theme, view.start, view.end, view.filters.notch) == (LIGHT, 0, 15, 50)
    view.choose_montage("Mine")
    assert [row.label for row in view.rows] == ["F8-T8", "Cz"]


def test_a_channel_is_marked_from_a_menu_live_and_in_a_review(watching, drive, cli, tmp_path):
    from PySide6.QtCore import QPointF

    from entrowatch.monitor.display.review_window import ReviewWindow

    def right_click(driver, label):
        row = [row.label for row in driver.view.rows].index(label)
        driver.click(driver.window.eeg, point_of(driver.window.eeg, driver.view.end - 2, row), button=3)

    live = watching(recording_of(20 * white_noise(30)), speed=3)
    window = live.window
    live.click(window.eeg, point_of(window.eeg, live.view.end - 2, 1), times=2)
    right_click(live, "F8-T8")
    live.choose("Mark T8 as bad")
    live.until(lambda: live.texts(window.eeg).count("bad") == 2 and live.reads(window.monitor, "T8 marked as bad"))
    live.until(lambda: live.reads(window.event_list, "T8 marked as bad"))
    live.press("b", "Down", "Down", "Return")
    live.until(lambda: "bad" not in live.texts(window.eeg))
    live.finish()
    run = tmp_path / "run"
    marks = [dict(command.details) for command in Run(run).commands if command.action == "mark_channel"]
    assert [(mark["channel"], mark["bad"]) for mark in marks] == [("T8", True), ("T8", False)]
    assert cli("analyze", run, "--out", tmp_path / "again", "--chunk", 1000).code == 0
    saved, replayed = ([row["artefacts"] for row in read_measures(each)] for each in (run, tmp_path / "again"))
    assert "256" in saved
    assert replayed == saved

    review = drive(ReviewWindow(review_run(Run(run))))
    on_label = point_of(review.window.eeg, review.view.start, 0) - QPointF(20, 0)
    review.click(review.window.eeg, on_label)
    review.click(review.window.eeg, on_label)
    review.choose("Mark Fp1 as bad")
    review.view.choose_montage(AVERAGE)
    assert TEN_TWENTY.index("Fp1") not in review.view.trace_definition.average_of
    assert Run(run).verdict_file.verdicts.bad_channels == ["Fp1"]
    review.press("u")
    assert TEN_TWENTY.index("Fp1") in review.view.trace_definition.average_of
