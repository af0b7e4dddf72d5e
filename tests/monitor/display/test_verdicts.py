"""Giving verdicts in a real window, with real keys."""

import re
import shutil
import subprocess
import time

import pandas as pd
import pytest

import entrowatch
from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.user_state import reader_name, recall
from entrowatch.monitor.viewmodel.review import review_run
from entrowatch.streamer.items import Marker
from tests.monitor.display.driver import point_of, recording_of, white_noise, with_episode
from tests.reviewed import bursts, keys_of, run_of, say

ONSETS = range(20, 620, 20)


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    return run_of(tmp_path_factory.mktemp("thirty"), bursts(700, ONSETS, length=5))


@pytest.fixture
def driver(drive, analysed, tmp_path):
    from entrowatch.monitor.display.review_window import ReviewWindow

    run = shutil.copytree(analysed, tmp_path / "run")
    review = review_run(Run(run))
    review.load(200)
    driver = drive(ReviewWindow(review))
    driver.folder = run
    return driver


def saved(folder):
    return Run(folder).reviewed_events()


def test_thirty_alerts_take_one_key_each_and_change_nothing_else(driver):
    before = {path.name: path.read_bytes() for path in driver.folder.iterdir() if path.is_file()}
    driver.press("y")
    assert "no patient alert on this page" in driver.window.toast.text()
    driver.press("v")
    assert driver.view.start == pytest.approx(saved(driver.folder)[0].start - 10)
    driver.press(*"y1y2y3y4yy" * 3)
    reasons = ["", "muscle or movement", "", "electrode", "", "normal or sleep", "", "interictal", "", ""] * 3
    assert [event.verdict.reason for event in saved(driver.folder)] == reasons
    assert driver.reads(driver.window.verdict_bar, "30 of 30 reviewed")
    assert driver.reads(driver.window.monitor, "18 confirmed, 12 rejected")
    assert driver.reads(driver.window.event_list, "After review")

    driver.press("u", "u", "ctrl+z")
    assert [event.verdict.status for event in saved(driver.folder)][-4:] == ["confirmed", *["unreviewed"] * 3]
    assert driver.view.start < ONSETS[-3] < driver.view.end
    assert driver.view.page_seconds == 30 and "page_seconds" not in recall("display")
    assert all((driver.folder / name).read_bytes() == content for name, content in before.items())


def test_times_are_picked_on_the_page_and_texts_are_typed(driver):
    eeg = driver.window.eeg
    driver.press("v", "o")
    driver.click(eeg, point_of(eeg, 17, 0))
    driver.press("minus", "minus", "minus", "shift+o", "Home", "Return")
    assert "must come after the onset" in driver.window.toast.text()
    driver.press("Right", "Right", "shift+o")
    driver.click(eeg, point_of(eeg, 28, 0))
    driver.press("n")
    driver.type("y1 <i>aura")
    driver.press("y", "5")
    driver.type("patted by the nurse")
    assert driver.view.page_seconds == 10
    driver.press("End", "i", "Escape", "Return", "i")
    driver.click(eeg, point_of(eeg, 692, 0))
    driver.click(eeg, point_of(eeg, 698.5, 0))

    moved, rejected, *others, added = saved(driver.folder)
    assert (moved.verdict.status, moved.onset, moved.end) == (
        "confirmed",
        *[pytest.approx(t, abs=0.05) for t in (17, 28)],
    )
    assert (added.alert, added.onset, added.end) == (
        None,
        pytest.approx(692, abs=0.05),
        pytest.approx(698.5, abs=0.05),
    )
    assert rejected.verdict.reason == "patted by the nurse"
    assert {event.verdict.status for event in others} == {"unreviewed"}
    (note,) = Run(driver.folder).verdict_file.verdicts.notes
    assert (note.text, note.event) == ("y1 <i>aura", moved.key)
    assert driver.reads(driver.window.patient, "Missed seizure")


def test_a_named_reader_gives_the_side_and_the_type(driver):
    driver.click_text(driver.window.verdict_bar, "Reader")
    driver.type("Dr Ng")
    driver.press("v", "w", "l", "Tab", "f", "Return")
    verdict = saved(driver.folder)[0].verdict
    assert (verdict.status, verdict.side, verdict.type, verdict.author) == ("confirmed", "left", "focal", "Dr Ng")
    for panel in (driver.window.patient, driver.window.event_list, driver.window.verdict_bar):
        assert driver.reads(panel, "Seizure, focal")
    driver.press("w", "n", "Return", "w", "Escape")
    assert saved(driver.folder)[0].title == "Seizure, focal" and reader_name() == "Dr Ng"


def test_a_note_on_an_event_is_saved_within_it(driver):
    driver.press("v", "minus", "minus", "minus")
    event = saved(driver.folder)[0]
    driver.view.pause_at(event.end - 1 + driver.view.page_seconds)
    driver.press("n")
    driver.type("slowing")
    (note,) = Run(driver.folder).verdict_file.verdicts.notes
    assert note.event == event.key and note.at == pytest.approx(event.end, abs=0.001)


def test_a_key_that_is_held_down_gives_one_verdict(driver):
    driver.press("v")
    subprocess.run(["xdotool", "keydown", "y"], check=True)
    release = time.monotonic() + 1.2
    try:
        driver.until(lambda: time.monotonic() > release)
    finally:
        subprocess.run(["xdotool", "keyup", "y"], check=True)
    assert len(Run(driver.folder).verdict_file.verdicts.standing) == 1


def test_a_repeat_that_qt_takes_for_a_new_press_gives_no_verdict(driver):
    from PySide6.QtCore import QCoreApplication, QEvent, Qt
    from PySide6.QtGui import QKeyEvent

    def is_kept_from_shortcuts(kind, milliseconds):
        event = QKeyEvent(kind, Qt.Key.Key_Y, Qt.KeyboardModifier.NoModifier, "y")
        event.setTimestamp(milliseconds)
        event.ignore()
        QCoreApplication.sendEvent(driver.window.windowHandle(), event)
        return event.isAccepted()

    driver.press("v")
    is_kept_from_shortcuts(QEvent.Type.KeyRelease, 5000)
    assert is_kept_from_shortcuts(QEvent.Type.ShortcutOverride, 5000)
    assert not is_kept_from_shortcuts(QEvent.Type.ShortcutOverride, 5080)


def test_another_windows_verdicts_appear_and_undo_takes_back_ones_own(driver):
    driver.press("v", "y")
    say(driver.folder, "reject", 5, text="seen elsewhere")
    driver.until(lambda: driver.reads(driver.window.verdict_bar, "2 of 30 reviewed"))
    driver.press("u")
    assert [entry.event for entry in Run(driver.folder).verdict_file.verdicts.standing] == [keys_of(driver.folder)[5]]

    (driver.folder / "verdicts.jsonl").write_text('{"version": 2}\n')
    page = driver.view.start
    driver.press("y")
    assert driver.window.toast.text().startswith("Not saved") and driver.view.start == page
    driver.until(lambda: driver.reads(driver.window.verdict_bar, "format version 2"))


def test_a_recording_says_where_verdicts_are_kept(reviewing):
    driver = reviewing(with_episode(30, 10, 20))
    driver.press("k", "y")
    assert "analysed first" in driver.window.toast.text()


def test_a_live_verdict_is_saved_and_silences_nothing(watching):
    driver = watching(with_episode(600, 10, 600), speed=8, attached=True)
    driver.until(lambda: driver.reads(driver.window.verdict_bar, "No verdict"))
    editor = driver.window.verdict_bar.editor
    editor.describe(editor.selected, "left", "")
    assert not driver.reads(driver.window.detail, "At the alert") and driver.view.current_event is None
    driver.press("u", "v")
    assert driver.view.paused
    driver.press("2")
    assert (driver.view.paused, driver.view.page_seconds) == (False, 10)
    assert "raised" in [alert.state for alert in driver.run.session.status.active_alerts if alert.rule == "order"]
    driver.finish()
    assert [event.verdict.text for event in saved(driver.run.out)] == ["Rejected: electrode"]


def test_the_candidates_come_after_the_alerts_and_take_the_same_keys(drive, tmp_path):
    from entrowatch.monitor.display.review_window import ReviewWindow

    folder = run_of(tmp_path, bursts(300, [250]))
    table = pd.read_csv(folder / "measures.csv").assign(seizure_score=0.01)
    for onset, score in ((30, 0.7), (80, 0.9), (130, 0.8), (180, 0.6), (250, 0.99)):
        table.loc[table.time.between(onset, onset + 10), "seizure_score"] = score
    table.to_csv(folder / "measures.csv", index=False)
    weak, strong, middle, weakest = entrowatch.read_run(folder).candidates
    review = review_run(Run(folder))
    review.load(200)
    driver = drive(ReviewWindow(review))
    window = driver.window
    assert driver.reads(window.monitor, "Changed since the run")
    review.changes = []
    driver.until(lambda: driver.reads(window.monitor, "1 seizure alert, 4 candidates"))

    driver.press("v", "y")
    assert driver.reads(window.patient, "Candidate, score 0.90")
    assert strong.reason in " ".join(driver.texts(window.patient))
    driver.press("y", "u")
    assert driver.reads(window.patient, "Candidate, score 0.90")
    driver.press("y", "2", "o")
    driver.click(window.eeg, point_of(window.eeg, 25, 0))
    driver.press("v", "y", "1")
    assert [(event.verdict.status, event.onset, event.end) for event in saved(folder)[:-1]] == [
        ("added", pytest.approx(25, abs=0.05), weak.end),
        ("added", strong.onset, strong.end),
    ]
    assert driver.reads(window.verdict_bar, "4 of 4 candidates")

    again = review_run(Run(folder))
    again.load(200)
    events = again.history.events
    assert [(event.start, event.verdict.reason) for event in events.ranked_candidates()] == [
        (middle.onset, "electrode"),
        (weakest.onset, "muscle or movement"),
    ]
    assert len(events.reviewed_seizures()) == 3


def test_a_lasting_technical_alert_heads_only_the_page_on_which_it_begins(reviewing):
    driver = reviewing(recording_of(white_noise(60, ["C3"]), ["C3"], markers=[Marker(40, "seizure")]))
    driver.view.history.add_alerts([Alert(15, "disk_low", "technical", "medium", "raised")])
    driver.press("k")
    assert driver.window.assess_patient().headline == "Disk low"
    driver.press("k")
    page = driver.window.assess_patient()
    assert (driver.view.current_event.title, page.headline, page.tag) == ("seizure", "No alert", "ALSO DISK LOW")
    assert page.reason == driver.window.assess_monitor().reason == "No rule looked for seizures"


def test_the_review_of_a_feedback_study_says_nothing_of_seizures_or_of_a_patient(drive, cli, tmp_path):
    from entrowatch.monitor.display.review_window import ReviewWindow

    cli("analyze", "background", "--duration", 8, "--config", "feedback", "--out", tmp_path / "run")
    review = review_run(Run(tmp_path / "run"))
    review.load(200)
    driver = drive(ReviewWindow(review))
    driver.until(lambda: driver.reads(driver.window.verdict_bar, "Note"))
    assert not re.findall("(?i)seizure|patient|monitored|missed", " ".join(driver.texts(driver.window)))
    assert driver.reads(driver.window.monitor, "Feedback session")
