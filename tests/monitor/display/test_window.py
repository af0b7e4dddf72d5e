"""Trends, details, events and layout, in a real window."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.review import review_run
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS
from entrowatch.streamer.items import Marker
from tests.monitor.display.driver import TEN_TWENTY, has_hue, matches, point_of, with_episode


def test_an_episode_is_bright_in_its_row_of_the_heat_map_and_a_click_goes_there(reviewing):
    from PySide6.QtCore import QPointF

    driver = reviewing(with_episode(100, 50, 70))
    window, axes = driver.window, next(axes for strip, axes in driver.window.trends.strip_axes if strip.kind == "map")
    green = driver.pixels(window.trends)[..., 1]
    left, right = (round(axes.box.top() + fraction * axes.box.height()) for fraction in (0.25, 0.75))
    bright = [axes.time_at(x) for x in range(round(axes.x(12)), round(axes.x(99))) if green[right, x] > 170]
    assert (min(bright), max(bright)) == pytest.approx((51, 72), abs=1.5)
    assert green[left, round(axes.x(55)) : round(axes.x(70))].max() < 150

    driver.press("Right")
    assert driver.reads(window.patient, "No alert")
    driver.click(window.trends, QPointF(axes.x(60), right))
    assert (driver.view.start, driver.view.end) == pytest.approx((55, 65), abs=0.2)
    assert driver.reads(window.patient, "Order")
    assert not driver.reads(window.detail, "τ")
    driver.click_text(window.detail, "Details")
    assert {"C4", "peak 4.5 Hz", "order limit"} <= set(driver.texts(window.detail))
    assert driver.reads(window.detail, "τ 55 ms")  # a quarter of the rhythm's period

    driver.click_text(window.trends, "Leader entropy")
    driver.choose("Hölder exponent")
    assert driver.view.trend_choice.map_measures[2] == "holder"
    assert driver.reads(window.trends, "Hölder")


def test_next_and_previous_visit_every_event_and_the_list_goes_to_one(reviewing):
    markers = [Marker(1, "first"), Marker(2, "second"), Marker(79, "last")]
    driver, visited = reviewing(with_episode(80, 40, 55, markers=markers)), []
    for key in "kkkkkkjjj":
        driver.press(key)
        event = driver.view.current_event
        assert driver.view.start <= (event.peak if event.kind == "candidate" else event.start) <= driver.view.end
        visited.append(event.title.split(",")[0])
    assert visited == ["first", "second", "Candidate", "Order", "last", "last", "Order", "Candidate", "second"]
    driver.click_text(driver.window.event_list, "Order")
    assert 32 < driver.view.start < 35
    assert matches(driver.pixels(driver.window.patient), PRIORITY_COLOURS["high"][0]).any()


def test_the_traces_take_45_percent_of_the_window_live_and_in_a_review(watching, drive, tmp_path):
    from entrowatch.monitor.display.review_window import ReviewWindow

    def check(driver):
        window = driver.window
        window.resize(1600, 900)
        driver.until(window.verdict_bar.isVisible)
        traces = driver.pixels(window.eeg.canvas.widget)
        assert (window.width(), window.height()) == (1600, 900)
        assert traces[..., 0].size >= 0.45 * 1600 * 900
        for panel in (window.detail, window.trends):
            assert all(driver.reads(panel, name) for name in ("Entropy", "Complexity", "Leader entropy"))

    live = watching(with_episode(20, 0, 1, TEN_TWENTY), speed=4)
    live.press("space")
    check(live)
    live.finish()
    check(drive(ReviewWindow(review_run(Run(tmp_path / "run")))))


@pytest.mark.parametrize(("size", "keys"), [((1366, 700), ""), ((1366, 700), "d"), ((1920, 1080), "d")])
def test_no_text_overlaps_another_or_is_cut_off(reviewing, size, keys):
    driver = reviewing(with_episode(70, 40, 60, TEN_TWENTY), size, load_settings())
    driver.press("End", *keys)
    assert (driver.window.width(), driver.window.height()) == size
    assert sum(map(len, driver.written.values())) > (120 if keys else 80)
    for panel, lines in driver.written.items():
        for text, box, cut in lines:
            assert panel.rect().toRectF().contains(box), text
            assert not cut or panel in (driver.window.patient, driver.window.event_list), text
        for (one, box, _), (other, place, _) in itertools.combinations(lines, 2):
            assert not box.intersects(place), (one, other)
    assert driver.reads(driver.window.status_line, "not a medical device")


def test_help_lists_the_keys_and_a_screenshot_is_the_window(reviewing, tmp_path, monkeypatch):
    from PySide6.QtGui import QImage
    from PySide6.QtWidgets import QLabel

    monkeypatch.chdir(tmp_path)
    driver = reviewing(with_episode(12, 0, 1))
    driver.press("question")
    assert "Previous or next event" in [label.text() for label in driver.window.card.findChildren(QLabel)]
    driver.press("Escape")
    assert driver.window.card is None
    shown = driver.pixels(driver.window)
    driver.press("p")
    image = QImage(str(next(tmp_path.glob("screenshot_*.png")))).convertToFormat(QImage.Format.Format_RGB32)
    saved = np.frombuffer(image.constBits(), np.uint8).reshape(768, 1366, 4)[..., 2::-1]
    assert (np.abs(saved - shown).max(axis=-1) > 60).mean() < 0.01


def test_picture_and_pointer_stay_right_at_a_fractional_scale(screen):
    """Qt reads the scale once, so this runs in a process of its own."""
    code = "from tests.monitor.display.test_window import at_scale; at_scale(1.25)"
    subprocess.run([sys.executable, "-c", code], env={**os.environ, "QT_SCALE_FACTOR": "1.25"}, check=True)


def at_scale(scale):
    from PySide6.QtWidgets import QApplication

    from entrowatch.monitor.display.review_window import ReviewWindow
    from entrowatch.monitor.viewmodel.review import review_recording
    from entrowatch.monitor.viewmodel.theme import DARK
    from tests.monitor.display.driver import Driver, one_rule, recording_of, white_noise
    from tests.monitor.display.test_eeg_page import spike, unfiltered, zero_line

    QApplication([])
    window = ReviewWindow(review_recording(recording_of(spike(white_noise(10), 9, "Fp2", -300)), one_rule()))
    with Driver(window, (1366, 768), pytest.MonkeyPatch()) as driver:
        for size in ((1366, 768), (1501, 833)):
            window.resize(*size)
            unfiltered(driver).settle()
            rows, columns = np.nonzero(has_hue(driver.pixels(window.eeg.canvas.widget), DARK.right))
            assert columns[rows.argmin()] == pytest.approx(scale * zero_line(driver, 9, "Fp2")[0], abs=2)
            assert rows.max() == pytest.approx(scale * zero_line(driver, 9, "P4")[1], abs=3)
        driver.click(window.eeg, point_of(window.eeg, 9, 18))
        assert driver.view.channel == "P4"
