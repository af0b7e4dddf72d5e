"""The page of measures and its limits, in a real window."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF

from entrowatch.monitor.display.live_window import LiveWindow
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings, with_overrides
from entrowatch.monitor.settings.model import DisplaySettings
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.preferences import DisplayMemory
from entrowatch.monitor.viewmodel.theme import DARK
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.lsl.reader import LslReader
from tests.monitor.display.driver import RATE, TEN_TWENTY, has_hue, matches, one_rule, point_of, with_episode
from tests.support import collect

TITLES = {"Entropy", "Complexity", "Leader entropy"}


def on_measures(settings=None):
    return replace(settings or one_rule(), display=DisplaySettings(page="measures"))


def point_at(driver, measure, row, time, value):
    axes = driver.window.measures.canvases[measure].row_axes(row)
    return QPointF(axes.x(time), axes.y(value))


def drawn_values(driver, measure, row, colour):
    """The run times of a row's columns of pixels, and the value at which each has the line of this colour."""
    axes = driver.window.measures.canvases[measure].row_axes(row)
    box = axes.box.adjusted(0, -1, 0, 1).toRect()
    line = has_hue(driver.pixels(driver.window.measures), colour)[
        box.top() : box.bottom() + 1, box.left() : box.right()
    ]
    columns = np.flatnonzero(line.any(axis=0))
    y = box.top() + 0.5 + np.arange(len(line)) @ line[:, columns] / line[:, columns].sum(axis=0)
    values = axes.low + (axes.box.bottom() - y) / axes.box.height() * (axes.high - axes.low)
    return axes.time_at(box.left() + 0.5 + columns), values


def shaded_times(driver, measure, row):
    """When a row has the red of an episode of high priority."""
    axes = driver.window.measures.canvases[measure].row_axes(row)
    box = axes.box.toRect()
    pixels = driver.pixels(driver.window.measures)[box.top() : box.bottom(), box.left() : box.right()]
    is_red = ((pixels[..., 0] - pixels[..., 1] > 20) & (pixels[..., 0] < 100)).mean(axis=0) > 0.4
    return axes.time_at(box.left() + np.flatnonzero(is_red))


def test_the_curves_are_the_engines_values_and_an_episode_is_shaded_where_its_rule_was_met(reviewing):
    recording = with_episode(70, 30, 50)
    steps = Steps.join([update.steps for update in play(recording, one_rule()) if update.steps])
    driver = reviewing(recording)
    page = driver.window.measures
    driver.press("e")
    assert TITLES | {"C3", "C4", "< 0.5, 1 s"} <= set(driver.texts(page))
    assert driver.reads(driver.window.measures_bar, "2.5 s window every 0.31 s · cubic spline wavelet · levels 3–6")
    for measure, (row, colour) in itertools.product(page.canvases, enumerate((DARK.left, DARK.right))):
        times, values = drawn_values(driver, measure, row, colour)
        errors = values - np.interp(times, steps.times, steps[measure][:, row])
        assert np.ptp(times) > 55
        assert np.nanmedian(np.abs(errors)) < 0.03 * np.ptp(page.canvases[measure].plot.axis)

    event = driver.view.history.events.latest("physiological")
    shaded = shaded_times(driver, "entropy", 1)
    assert (shaded.min(), shaded.max()) == pytest.approx((event.start, event.stop), abs=0.6)
    assert not len(shaded_times(driver, "entropy", 0))
    assert not len(shaded_times(driver, "complexity", 1))

    driver.click(page, point_at(driver, "complexity", 1, 40, 0.1))
    assert (driver.view.start, driver.view.cursor, driver.view.end) == pytest.approx((35, 40, 45), abs=0.4)
    now = np.searchsorted(steps.times, driver.view.cursor, "right") - 1
    assert {f"{value:.2f}" for name in page.canvases for value in steps[name][now]} <= set(driver.texts(page))
    line = np.flatnonzero(matches(driver.pixels(driver.window.eeg.canvas.widget), DARK.text, 60).mean(axis=0) > 0.9)
    assert line.tolist() == pytest.approx([driver.window.eeg.canvas.widget.width() / 2], abs=1.5)

    driver.press("c")
    assert driver.reads(page, "Leader entropy of C4")
    assert page.canvases["entropy"].widget.width() > 1100
    driver.click_text(page, "Complexity of C4")
    driver.choose("Fix the axis at 0 to 0.4")
    driver.click(driver.window.measures_bar.buttons[1])
    driver.choose("Hölder exponent")
    assert {"0 to 0.4, fixed ▾", "Hölder exponent of C4"} <= set(driver.texts(page))
    driver.press("d")
    assert driver.window.event_list.isVisible()
    driver.press("e")
    assert driver.window.trends.isVisible()
    assert not page.isVisible()


@pytest.mark.parametrize(("channels", "pages"), [(TEN_TWENTY, 1), ([f"E{number}" for number in range(64)], 4)])
def test_every_channel_has_a_named_row_beside_its_eeg_and_no_text_is_cut(reviewing, channels, pages):
    driver = reviewing(with_episode(12, 5, 10, channels), settings=on_measures())
    page = driver.window.measures
    seen = []
    for _ in range(pages):
        seen += [text for text in driver.texts(page) if text in channels]
        for row in range(len(driver.view.rows)):
            beside = page.mapToGlobal(page.canvases["entropy"].row_axes(row).box.center())
            assert driver.window.eeg.mapToGlobal(point_of(driver.window.eeg, 5, row)).y() == pytest.approx(
                beside.y(), abs=3
            )
        driver.press("Next")
    assert sorted(seen) == sorted(channels)
    for panel in (page, driver.window.measures_bar):
        for text, box, is_cut in driver.written[panel]:
            assert panel.rect().toRectF().contains(box) and not is_cut, text
        for (one, box, _), (other, place, _) in itertools.combinations(driver.written[panel], 2):
            assert not box.intersects(place), (one, other)


def test_two_limits_on_one_measure_share_a_narrow_column_and_no_number_is_cut(reviewing):
    own = {"rules.own": {"measure": "entropy", "below": 0.65, "duration": 5, "channels": ["F8"]}}
    driver = reviewing(with_episode(12, 5, 10, TEN_TWENTY), settings=with_overrides(load_settings("entropy"), own))
    buttons = {text: is_cut for text, _, is_cut in driver.written[driver.window.measures] if text.startswith("<")}
    assert {"< baseline − 0.3", "< 0.65"} == {text.partition(",")[0] for text in buttons}
    assert not any(buttons.values())


def test_a_live_page_uploads_only_new_points_and_looks_like_one_that_is_drawn_anew(drive):
    class UnstartedSession(Session):
        status = SessionStatus()

    settings = on_measures()
    history = History(settings.columns, settings.analysis.step_seconds, settings=settings)
    driver = drive(LiveWindow(UnstartedSession(LslReader(), settings), history, None))
    driver.view.set_trend_seconds(30)
    updates = play(with_episode(80, 40, 80), settings, 3 * RATE)
    history.add(next(updates))
    driver.settle()
    canvas = driver.window.measures.canvases["complexity"]
    canvas.plot.fix_axis((0, 0.4))
    for update in updates:
        history.add(update)
        driver.settle()
    assert (
        canvas.uploaded_segments
        == np.isfinite(np.diff(history.trends.series("complexity", 0, 80, 999, ["C3", "C4"]).values, axis=0)).sum()
    )
    driver.press("space")
    scrolled = driver.pixels(canvas.widget)
    for axis in ((0, 1), (0, 0.4)):
        canvas.plot.fix_axis(axis)
        driver.settle()
    assert has_hue(scrolled, DARK.right).any(axis=0).mean() > 0.95
    assert np.abs(driver.pixels(canvas.widget) - scrolled)[:, 3:].max() < 12


def test_a_limit_is_added_dragged_changed_and_removed_and_the_run_replays_the_same(watching, tmp_path):
    settings = on_measures(replace(one_rule(), rules={}))
    driver = watching(with_episode(600, 0, 600, ("C3", "Cz", "C4")), speed=5, settings=settings)
    window, page, session = driver.window, driver.window.measures, driver.run.session
    driver.until(lambda: driver.view.end > 12)
    page.canvases["entropy"].plot.fix_axis((0, 1))
    driver.settle()

    driver.click(page, point_at(driver, "entropy", 0, 5, 0.02), times=2)
    assert not driver.view.paused
    rule = session.settings.rules["low_entropy"]
    assert (rule.below, rule.duration, rule.channels) == (pytest.approx(0.02, abs=0.015), 5, None)
    driver.drag(page, point_at(driver, "entropy", 0, 5, rule.below), point_at(driver, "entropy", 0, 5, 0.5))
    assert session.settings.rules["low_entropy"].below == pytest.approx(0.5, abs=0.015)
    driver.until(lambda: driver.reads(window.patient, "Low entropy"))
    assert driver.view.history.events.latest("physiological").channels == ("C4",)

    driver.click_text(page, "< 0.")
    card = window.card
    card.duration.setText("2")
    card.hysteresis.setText("0,05")
    for label in ("C3", "Cz"):
        (item,) = [card.channels.item(row) for row in range(3) if card.channels.item(row).text() == label]
        driver.click(card.channels.viewport(), card.channels.visualItemRect(item).center().toPointF())
    driver.press("Return")
    rule = session.settings.rules["low_entropy"]
    assert (rule.duration, rule.hysteresis, rule.channels) == (2, 0.05, ("C3", "Cz"))
    driver.until(lambda: driver.view.history.events.latest("physiological").cleared)
    assert [len(drawn_values(driver, "entropy", row, DARK.warning)[0]) > 100 for row in range(2)] == [True, True]

    driver.click(window.measures_bar.buttons[-1])
    driver.type(str(tmp_path / "mine"))
    saved = load_settings(tmp_path / "mine.toml")
    assert (saved.rules["low_entropy"], saved.display.page) == (rule, "measures")

    driver.click(page, point_at(driver, "entropy", 1, 5, rule.below), button=3)
    driver.choose("Switch it off")
    driver.click_text(page, "off")
    driver.click(window.card.remove_button)
    assert not session.settings.rules
    driver.finish()

    run = Run(tmp_path / "run")
    keys = [
        command.details["key"].removeprefix("rules.low_entropy") for command in run.commands if "key" in command.details
    ]
    assert keys == ["", ".below", "", ".enabled", ""]
    _, again = collect(play(open_recording(tmp_path / "run/raw.xdf"), settings))
    live, replayed = ([(a.time, a.state) for a in log if a.rule == "low_entropy"] for log in (run.alerts, again))
    assert live == replayed != []


def test_a_limit_against_the_baseline_is_dragged_as_a_difference_and_one_that_cannot_be_met_is_questioned(
    reviewing, tmp_path
):
    driver = reviewing(with_episode(60, 40, 55, ("C4",)), settings=load_settings("entropy"))
    window, page = driver.window, driver.window.measures
    assert not window.verdict_bar.isVisible()
    driver.press("End")
    plot = page.canvases["entropy"].plot
    plot.fix_axis((0, 1))
    ((limit,), (baseline,)) = plot.limits, plot.baseline
    driver.settle()
    driver.drag(page, point_at(driver, "entropy", 0, 35, limit.levels[0]), point_at(driver, "entropy", 0, 35, 0.3))
    assert page.editor.settings.rules[limit.rule].below == pytest.approx(0.3 - baseline, abs=0.02)
    assert "changes no alert" in window.toast.text()

    page.open_limit(page.canvases["leader_entropy"].plot)
    window.card.direction.setCurrentText("above")
    driver.type("many")
    assert "'many' is not a number" in window.card.problem.text()
    window.card.duration.setText("5000")
    driver.press("ctrl+a")
    driver.type("2.4")
    assert window.card.problem.text().startswith("Not applied: duration: 5000")
    window.card.duration.setText("5")
    driver.press("Return")
    assert "leader entropy is never above 2.4" in window.card.problem.text()
    assert not window.warning_line.isVisible()
    driver.press("Return")
    assert driver.reads(window.warning_line, "never above 2.4")

    (tmp_path / "kept.toml").write_text("mine", encoding="utf-8")
    driver.click(window.measures_bar.buttons[-1])
    driver.type(str(tmp_path / "kept.toml"))
    assert "exists" in window.card.problem.text()
    assert (tmp_path / "kept.toml").read_text(encoding="utf-8") == "mine"
    driver.press("Escape", "e")
    assert not driver.reads(window, "urden")
    assert not driver.reads(window, "Seizure score")


def test_the_window_says_that_the_score_was_fitted_with_another_analysis(reviewing):
    driver = reviewing(with_episode(12, 0, 1), settings=load_settings(overrides={"analysis.wavelet": "db4"}))
    assert driver.reads(driver.window.warning_line, "seizure score was fitted")


def test_the_clinical_page_keeps_three_curves_a_chosen_channel_and_the_sizes_of_its_panes(watching, reviewing):
    driver = watching(with_episode(600, 30, 600), speed=10)
    window = driver.window
    memory = DisplayMemory(driver.view)
    driver.click(window.eeg, point_of(window.eeg, driver.view.end - 5, 0))
    driver.until(lambda: driver.reads(window.patient, "Order"))
    assert driver.view.channel == "C3"
    driver.press("d")
    texts = driver.texts(window.detail)
    assert [texts.count(title) >= 2 for title in TITLES] == [True] * 3  # Each has its tile and its curve.

    handle = QPointF(300, window.eeg.height() + 2)
    driver.drag(window.eeg, handle, handle - QPointF(0, 150))
    share = window.eeg.height() / window.trends.height()
    assert share < 1
    memory.save_changes()
    later = reviewing(with_episode(12, 0, 1))
    DisplayMemory(later.view).restore()
    later.settle()
    assert later.window.eeg.height() / later.window.trends.height() == pytest.approx(share, abs=0.05)
