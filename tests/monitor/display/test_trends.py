"""The trends and the details of a seizure, in a real window."""

import itertools

import numpy as np
import pytest
from PySide6.QtCore import QPointF

from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel import trend_kinds
from entrowatch.monitor.viewmodel.theme import DARK
from entrowatch.monitor.viewmodel.trend_kind import Query
from entrowatch.streamer.items import Chunk
from tests.monitor.display.driver import has_hue, recording_of, with_episode
from tests.monitor.report.test_report import figures, live_run, report  # noqa: F401
from tests.support import patient, stream_info, tone


def pixels_of(driver, kind, start, stop):
    """(rows, columns, 3) of the first strip of a kind, between two times."""
    axes = axes_of(driver, kind)
    rows = slice(round(axes.box.top()), round(axes.box.bottom()))
    return driver.pixels(driver.window.trends)[rows, round(axes.x(start)) : round(axes.x(stop))]


def axes_of(driver, kind):
    return next(axes for strip, axes in driver.window.trends.strip_axes if strip.kind == kind)


def test_a_seizure_glows_on_its_side_and_its_details_agree_with_the_alert(reviewing):
    driver = reviewing(patient("focal", duration=100), settings=load_settings())
    window = driver.window
    alert = driver.view.history.events.latest("physiological").alert
    assert alert.values["side"] == "left"

    def glow(start, stop):
        pixels = pixels_of(driver, "score", start, stop)
        return [half.mean() for half in np.array_split(pixels[..., 0] - pixels[..., 2] > 100, 2)]

    assert glow(12, alert.values["onset"] - 5) == [0, 0]
    left, right = glow(alert.time, alert.time + 5)
    assert left > 0.5 > right

    score = axes_of(driver, "score")
    driver.click(window.trends, QPointF(score.x(alert.time), score.box.center().y()))
    assert alert.values["strongest"] in driver.texts(window.detail)
    driver.press("Home", "k", "d")
    texts = driver.texts(window.detail)
    clock_text = driver.view.history.clock.text(alert.time)
    expected = {alert.values["strongest"], f"At the alert, {clock_text}", f"{alert.values['score']:.2f}", "threshold"}
    assert expected <= set(texts)
    driver.click_text(window.detail, "Leader entropy")
    assert not driver.reads(window.detail, "limit")


def test_the_clinical_set_and_the_change_from_baseline_are_in_the_menus(reviewing):
    driver = reviewing(with_episode(100, 50, 70))
    pane = driver.window.trends
    driver.click_text(pane, "Entropy")
    driver.choose("Change from baseline")
    assert driver.reads(pane, "Δ Entropy")
    left, right = np.array_split(has_hue(pixels_of(driver, "map", 56, 68), DARK.good), 2)
    assert right.mean() > 0.9 > 0.2 > left.mean()

    driver.click_text(pane, "Trends")
    driver.choose("Clinical set")
    for title in ("Seizure score", "Spectrogram", "aEEG", "Rhythmicity", "Asymmetry", "Suppression"):
        assert driver.reads(pane, title)
    assert not driver.reads(pane, "Entropy")
    for (one, box, _), (other, place, _) in itertools.combinations(driver.written[pane], 2):
        assert not box.intersects(place), (one, other)

    def tooltip(kind, fraction_up=0.5):
        axes = axes_of(driver, kind)
        return pane.tooltip_at(QPointF(axes.x(61), axes.y(fraction_up)))

    assert tooltip("asymmetry", 8.5 / 40) == "0:01:01: Asymmetry at 4.5 Hz: 100 % to the right"
    assert tooltip("suppression") == "0:01:01: Suppression ratio: left 0.00 %, right 0.00 %"
    for kind in ("score", "spectrogram", "aeeg", "rhythmicity"):
        assert ", right " in tooltip(kind)


POWER_TREND = """
from entrowatch.monitor.viewmodel.plots import Curves
from entrowatch.monitor.viewmodel.trend_kind import EpochTrend

class Kind(EpochTrend):
    title = "Total power"

    def compute(self, epochs, layout):
        return layout.mean_of_each_group(epochs.power.sum(axis=-1, keepdims=True) / 2)

    def plot(self, query):
        return Curves({group: self.means(group, query) for group in self.groups}, 0, 10_000, unit="µV²")
"""


def test_a_new_trend_is_one_file_and_appears_in_the_window_its_menu_and_the_report(
    reviewing,
    figures,  # noqa: F811
    tmp_path,
    monkeypatch,
    request,
):
    (tmp_path / "power.py").write_text(POWER_TREND, encoding="utf-8")
    monkeypatch.setattr(trend_kinds, "__path__", [*trend_kinds.__path__, str(tmp_path)])
    trend_kinds.trend_kinds.cache_clear()
    request.addfinalizer(trend_kinds.trend_kinds.cache_clear)
    samples = np.hstack((tone(30, 256, 5, 20), tone(30, 256, 5, 100)))  # Their power is 200 and 5000 µV².

    driver = reviewing(recording_of(samples, ["C3", "C4"]))
    pane = driver.window.trends
    driver.click_text(pane, "Trends")
    driver.choose("Total power")
    assert driver.reads(pane, "Total power")
    axes = axes_of(driver, "power")
    assert "Total power: left 200 µV², right 500" in pane.tooltip_at(QPointF(axes.x(15.5), axes.y(0.5)))
    rows = has_hue(pixels_of(driver, "power", 10, 20), DARK.right).any(axis=1)
    assert np.flatnonzero(rows).mean() == pytest.approx(len(rows) / 2, abs=2)

    report(live_run(tmp_path / "run", [Chunk(stream_info(256, ["C3", "C4"]), 0, samples)]))
    (panel,) = [each for each in figures["Clinical trends"].axes if each.get_title("left") == "Total power"]
    assert [np.nanmedian(line.get_ydata()) for line in panel.lines] == pytest.approx([200, 5000], rel=0.01)


def test_a_live_run_has_the_clinical_trends_from_its_start(watching):
    driver = watching(with_episode(20, 5, 15), speed=8)
    driver.until(lambda: driver.view.history.epoch_cutter.newest > 14)
    driver.view.trend_choice.toggle("rhythmicity")
    driver.until(lambda: driver.reads(driver.window.trends, "Rhythmicity"))
    series = driver.view.history.kinds["rhythmicity"].plot(Query(0, 20, 500)).series["right"]
    assert np.nanmax(series.values[:, 8]) > 0.9
