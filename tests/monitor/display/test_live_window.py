"""A live run over LSL, in a real window."""

import gc
import threading
import weakref

import pytest

from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.remote import client
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel import samples
from entrowatch.monitor.viewmodel.theme import DARK, PRIORITY_COLOURS
from entrowatch.streamer.files.formats import open_recording
from tests.monitor.display.driver import has_hue, matches, one_rule, with_episode
from tests.senders import Sender
from tests.support import collect, unique


def fraction_in_colour(driver, widget, colour):
    return matches(driver.pixels(widget), colour, 10).mean()


def test_an_alert_colours_the_banner_while_the_page_is_paused_and_can_be_acknowledged(watching):
    driver = watching(with_episode(600, 30, 600), speed=10)
    window, session = driver.window, driver.run.session
    driver.press("space")
    held = driver.view.end
    driver.until(lambda: driver.reads(window.patient, "Order"))
    assert driver.view.end == held
    assert driver.reads(window.eeg, "PAUSED")
    assert driver.reads(window.patient, "HIGH PRIORITY")
    assert driver.reads(window.patient, "C4")
    assert fraction_in_colour(driver, window.patient, PRIORITY_COLOURS["high"][0]) > 0.7

    driver.press("s")
    driver.until(lambda: session.status.audio_pause and driver.reads(window.status_line, "paused"))
    driver.click(window.banner_buttons[0])
    driver.until(lambda: driver.reads(window.patient, "ACKNOWLEDGED"))
    assert fraction_in_colour(driver, window.patient, PRIORITY_COLOURS["high"][0]) < 0.1

    driver.click_text(window.event_list, "Order")
    assert driver.view.start < 32 < driver.view.end
    driver.press("space")
    driver.until(lambda: not driver.reads(window.eeg, "PAUSED") and driver.view.end > 34)


def test_a_threshold_and_a_note_are_logged_and_replay_the_same_way(watching, tmp_path):
    driver = watching(with_episode(60, 0, 1), speed=5)
    window = driver.window
    driver.press("n")
    driver.type("Patient turns; a <b>map</b>")
    driver.press("r")
    driver.click(window.card.fields["rules.order.below"].box)
    driver.press("ctrl+a")
    driver.type("high")
    assert window.card is not None
    driver.press("ctrl+a")
    driver.type("1,5")
    driver.press("Return")
    assert "1.5 lies outside" in window.card.problem.text()
    assert driver.run.session.settings.rules["order"].below == 0.5
    driver.click(window.card.insist_button)
    driver.until(lambda: driver.reads(window.status_line, "1 changed"))
    driver.until(lambda: driver.reads(window.patient, "Order"))
    driver.until(lambda: driver.reads(window.event_list, "Patient turns; a <b>map</b>"))
    assert driver.view.theme is DARK  # The T of "turns" went into the note, and did not switch the theme.
    driver.finish()

    run = Run(tmp_path / "run")
    assert [command.details.get("text") or command.details["value"] for command in run.commands] == [
        "Patient turns; a <b>map</b>",
        1.5,
    ]
    _, again = collect(play(open_recording(tmp_path / "run/raw.xdf"), one_rule()))
    live, replayed = ([(a.time, a.state) for a in alerts if a.rule == "order"] for alerts in (run.alerts, again))
    assert live == replayed != []


def test_stale_data_is_unmistakable_within_two_seconds(watching):
    driver = watching(with_episode(60, 0, 1), speed=10)
    window, session = driver.window, driver.run.session
    driver.until(lambda: driver.reads(window.patient, "No alert") and driver.reads(window.monitor, "Monitoring"))
    assert {"Stream", "Rate", "Unit", "Lag", "Lost", "Warm-up", "Recording"} <= set(driver.texts(window.status_line))
    driver.stop_sending()
    driver.until(lambda: session.status.silence > 1.6)
    driver.settle()
    assert driver.reads(window.eeg, "No data for")
    assert driver.reads(window.monitor, "No data")
    assert "Not monitored" in driver.texts(window.patient)
    assert fraction_in_colour(driver, window.eeg, PRIORITY_COLOURS["medium"][0]) > 0.05


def test_the_picker_waits_for_a_choice_between_two_streams(watching):
    name = unique()
    with Sender(name, 2, source_id=unique("bed-a")), Sender(name, 3, source_id=unique("bed-b")):
        driver = watching(name=name)
        card = driver.until(lambda: driver.window.card)
        rows = lambda: [card.list.item(index) for index in range(card.list.count())]  # noqa: E731
        driver.until(lambda: sum(name in row.text() for row in rows()) == 2)
        assert driver.view.history.info is None
        wanted = next(row for row in rows() if name in row.text() and "bed-b" in row.text())
        driver.click(card.list.viewport(), card.list.visualItemRect(wanted).center().toPointF())
        driver.press("Return")
        assert len(driver.until(lambda: driver.view.rows)) == 3
        driver.until(lambda: driver.window.card is None)


def test_the_picker_opens_once_when_another_device_takes_the_place_of_the_lost_one(watching):
    name = unique()
    with Sender(name, 2, source_id=unique()):
        driver = watching(name=name)
        driver.until(lambda: driver.view.end > 0 and driver.window.card is None)
    with Sender(name, 3, source_id=unique()):
        assert driver.until(lambda: driver.window.card).list.selectedItems() == []
        driver.press("Escape")
        driver.settle()
        assert driver.window.card is None


def test_a_range_can_be_changed_and_a_limit_can_be_reset(watching):
    rule = {"measure": "entropy", "between": [0.1, 0.2]}
    driver = watching(with_episode(60, 0, 1))
    driver.run.session.command("set", key="rules.range", value=rule)
    driver.press("r")
    driver.press("Down")
    driver.click(driver.window.card.fields["rules.range.between"].box)
    for text, between in (("0.3", (0.1, 0.2)), ("0.5 and 0.3", (0.1, 0.2)), ("0,2 and 0.5", (0.2, 0.5))):
        driver.press("ctrl+a")
        driver.type(text)
        assert driver.run.session.settings.rules["range"].between == between

    driver.run.session.command("set", key="rules.order.below", value=0.4)
    driver.press("r")
    field = driver.window.card.fields["rules.order.below"]
    assert (field.text, field.default_label.text()) == ("0.4", "default 0.5")
    driver.click(field.reset_button)
    driver.press("Return")
    assert driver.run.session.settings.rules["order"].below == 0.5


def test_a_new_alert_brings_a_paused_page_back_to_life_once_nobody_is_using_it(watching):
    driver = watching(with_episode(600, 0, 1), speed=10)
    driver.press("space")
    driver.run.session.command("set", key="rules.order.below", value=1.5)
    driver.until(lambda: driver.reads(driver.window.eeg, "NEW ALERT: Order"))
    assert driver.view.paused
    driver.view.advance(31)
    driver.settle()
    assert not driver.view.paused
    assert "new alert: Order" in driver.window.toast.text()


def test_eeg_that_has_left_the_memory_comes_back_from_the_recording(watching, monkeypatch):
    monkeypatch.setattr(samples.with_chunk, "__defaults__", (15,))
    recording = with_episode(300, 0, 1)
    driver = watching(recording, speed=40, attached=True)
    history = driver.view.history
    driver.until(lambda: history.end > 100)
    driver.press("Home")
    driver.until(lambda: history.recorded)
    assert history.recent.start > 10
    assert history.samples(history.info, 0, 2560) == pytest.approx(recording.samples[:2560], abs=1e-3)
    assert has_hue(driver.pixels(driver.window.eeg.canvas.widget), DARK.left).any(axis=0).mean() > 0.95


def test_closing_ends_the_run_but_a_failure_to_draw_does_not(watching, monkeypatch):
    from PySide6.QtCore import QTimer

    from entrowatch.monitor.display.window import Window

    driver, finished = watching(with_episode(20, 0, 1)), threading.Event()
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(type(driver.window.eeg.canvas), "scroll_to", lambda *_: 1 / 0)
        Window.run(driver.window, finished)
    assert not finished.is_set()
    driver.window.eeg.canvas.error = None
    QTimer.singleShot(100, driver.window.close)
    driver.window.run(finished)
    assert finished.is_set()


def test_a_command_for_a_lost_monitor_is_refused_on_the_screen(watching, monkeypatch):
    from PySide6.QtCore import QTimer

    driver, finished = watching(with_episode(20, 0, 1), attached=True), threading.Event()
    monkeypatch.setattr(client, "_LOST_SECONDS", -1.0)
    QTimer.singleShot(0, lambda: driver.window._mark_channel(driver.view.channels[0], True))
    QTimer.singleShot(0, finished.set)
    driver.window.run(finished)
    assert driver.window.toast.text() == "Not done: the monitor is lost, and takes no command"


def test_frames_that_have_ended_hold_nothing(qt):
    from PySide6.QtWidgets import QWidget

    from entrowatch.monitor.display.frame_loop import run_frames

    finished = threading.Event()
    run_frames(QWidget(), finished.set, lambda taken: 0, finished)
    held = weakref.ref(finished)
    del finished
    gc.collect()
    assert held() is None


def test_quitting_asks_first_and_only_its_own_keys_close_the_window_or_end_the_run(watching):
    from PySide6.QtCore import QTimer

    driver, finished, ended = watching(with_episode(20, 0, 1)), threading.Event(), []

    def try_to_quit():
        for answer in ("Escape", "Return", "w", "q"):
            driver.press("ctrl+q", answer)
            ended.append((finished.is_set(), driver.run.session.finished.is_set()))
            finished.clear()
            driver.press("Escape")
        finished.set()

    QTimer.singleShot(0, try_to_quit)
    driver.window.run(finished)
    assert ended == [(False, False), (False, False), (True, False), (False, True)]
