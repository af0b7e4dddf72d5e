"""Opening, reporting and exporting from the window."""

import sys
import threading
from dataclasses import replace
from pathlib import Path

import edfio
import pytest

from entrowatch.monitor.cli.main import review_from_desktop
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.library import Library
from entrowatch.streamer.files.edf.writer import write_edf
from tests.monitor.display.driver import with_episode
from tests.reviewed import bursts, loud_settings, run_of, say


@pytest.fixture
def library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Library(Path("entrowatch-runs"), loud_settings())


@pytest.fixture
def opening(drive, library):
    from entrowatch.monitor.display.review_window import ReviewWindow

    return lambda path: drive(ReviewWindow(library.open(path), library, path))


@pytest.fixture
def saving_as(qt, monkeypatch):
    """The dialog belongs to the system. This answers it."""
    from PySide6.QtWidgets import QFileDialog

    return lambda name: monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_, **__: (name, ""))


@pytest.fixture
def cancelled_midway(monkeypatch):
    """Start a task, hold it at its first report of progress, and click Cancel."""
    from entrowatch.monitor.display.panels.task_bar import TaskBar

    start = TaskBar.start

    def cancel(begin):
        clicked = threading.Event()

        def held(bar, text, work, finish):
            start(
                bar, text, lambda progress: work(lambda done: (progress(0.5), clicked.wait(), progress(done))), finish
            )

        with monkeypatch.context() as patch:
            patch.setattr(TaskBar, "start", held)
            driver = begin()
        tasks = driver.window.tasks
        try:
            driver.until(lambda: 2 * tasks.bar.value() == tasks.bar.maximum() > 0)
            driver.click_button("Cancel")
        finally:
            clicked.set()
        driver.until(lambda: tasks.label.text().startswith("Cancelled"))
        return driver

    return cancel


def test_a_scenario_is_opened_and_analysed_like_a_recording(library, tmp_path):
    scenario = tmp_path / "quiet.toml"
    scenario.write_text("version = 1\nduration = 4\n")
    assert library.open(scenario).history.end == 4
    run = library.analyse(scenario, lambda done: None).folder
    assert library.open(scenario).folder == run.resolve()


def test_a_reader_signs_the_report_and_exports_the_event(opening, saving_as, cancelled_midway, tmp_path):
    run = run_of(tmp_path, bursts(130, [50]))
    driver = opening(run)
    tasks = driver.window.tasks
    assert not driver.reads(driver.window.status_line, "live")
    driver.press("v", "y", "j")
    event = driver.window.verdict_bar.editor.selected

    saving_as("clip")
    driver.click_button("File")
    driver.choose("Export the selected event… (Ctrl+E)")
    driver.until(lambda: tasks.label.text().startswith("Saved clip.edf"))
    clip = edfio.read_edf(tmp_path / "clip.edf")
    assert clip.duration == pytest.approx(event.end - event.onset + 60, abs=2)
    (confirmed,) = (each for each in clip.annotations if each.text.startswith("Confirmed"))
    assert confirmed.onset == pytest.approx(30.5, abs=0.5)

    def sign():
        driver.press("ctrl+r")
        driver.window.card.reader.setText("Reader 2")
        driver.type("One seizure")
        driver.press("Escape", "ctrl+r", "ctrl+Return")
        return driver

    saving_as("second.edf")
    files = set(tmp_path.rglob("*.*"))
    cancelled_midway(lambda: driver.press("ctrl+e") or driver)
    cancelled_midway(sign)
    assert set(tmp_path.rglob("*.*")) == files
    driver.press("ctrl+r")
    assert driver.window.card.impression.toPlainText() == "One seizure"
    driver.click_button("Write")
    driver.until(lambda: tasks.label.text().endswith("report.html"))
    page = (run / "report.html").read_text(encoding="utf-8")
    assert "Reader 2" in page and "One seizure" in page


def test_a_moved_seizure_is_shown_at_the_readers_times_alone(opening, tmp_path):
    run = run_of(tmp_path, bursts(90, [50]))
    say(run, "move", 0, onset=41, end=65)
    driver = opening(run)
    window = driver.window
    driver.press("k", "k")
    assert driver.reads(window.patient, "0:00:41 to 0:01:05")
    assert driver.reads(window.verdict_bar, "Seizure at 0:00:41")
    assert driver.reads(window.event_list, "0:00:41") and driver.reads(window.event_list, "24 s")
    assert driver.view.end < 49 and driver.reads(window.eeg, "Seizure")
    driver.press("w")
    assert window.card.geometry().top() > window.eeg.mapTo(window, window.eeg.rect().center()).y()


def test_a_look_at_an_old_impression_does_not_renew_it_and_a_read_only_run_is_reported(opening, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    run = run_of(tmp_path, bursts(30, [10]))
    driver = opening(run)
    driver.window.verdict_bar.editor.save_impression("Normal")
    driver.press("v", "y", "ctrl+r", "Escape")
    assert Run(run).verdict_file.verdicts.is_impression_stale

    monkeypatch.setattr("entrowatch.monitor.runs.verdict_file._append", refuse)
    driver.press("ctrl+r")
    driver.window.card.impression.setPlainText("One seizure")
    driver.press("Escape", "ctrl+r", "ctrl+Return")
    driver.until(lambda: driver.window.tasks.label.text().endswith("report.html"))
    assert "One seizure" in (run / "report.html").read_text(encoding="utf-8")
    assert Run(run).verdict_file.verdicts.impression_text == "Normal"


def test_a_recording_gets_a_run_and_a_second_one_without_its_bad_channel(opening, library, cancelled_midway, tmp_path):
    file = tmp_path / "night.edf"
    write_edf(file, with_episode(40, 20, 35))
    driver = cancelled_midway(lambda: opening(file))
    assert driver.reads(driver.window.eeg, "C4")
    assert list(library.folder.iterdir()) == []
    driver.click_button("File")
    driver.choose("Analyse, for verdicts and the report")
    review, folder = driver.until(lambda: driver.window.opened)
    assert (folder, review.history.events.count("physiological")) == (library.folder / "night", 1)

    driver = opening(file)
    driver.window.verdict_bar.editor.mark_channel("C4", True)
    driver.click_button("File")
    driver.choose("Analyse again without C4, as a new run")
    review, _ = driver.until(lambda: driver.window.opened)
    assert (review.history.channels, review.history.events.count("physiological")) == (("C3",), 0)
    assert [alert.rule for alert in Run(folder).alerts].count("seizure") == 2


def test_a_recording_is_reopened_with_its_verdicts_unless_it_or_the_wanted_settings_have_changed(library, tmp_path):
    file = tmp_path / "night.edf"
    write_edf(file, bursts(30, [10]))
    folder = library.analyse(file, lambda fraction: None).folder
    later_defaults = replace(library, settings=load_settings())
    assert (library.open(file).folder, later_defaults.open(file).folder) == (folder.resolve(), None)
    say(folder, "confirm", 0)
    assert later_defaults.open(file).folder == folder.resolve()
    assert replace(later_defaults, has_own_settings=True).open(file).folder is None
    assert library.listing() == {folder.resolve(): "night.edf · 30 s · 1 event: 1 confirmed"}
    file.unlink()
    write_edf(file, bursts(30, [15]))
    assert library.open(file).folder is None


def test_ctrl_c_ends_the_review_even_as_one_window_gives_way_to_the_next(qt, library, tmp_path, monkeypatch):
    from entrowatch.monitor.display.reading import ReviewWindow, read

    run = run_of(tmp_path / "first", bursts(20, []))
    interrupted, shown = threading.Event(), []

    def frame(window):
        shown.append(window)
        window.opened = (library.open(run), run) if len(shown) == 1 else None
        window.quit()
        interrupted.set()

    monkeypatch.setattr(ReviewWindow, "frame", frame)
    read(library, interrupted, run, library.open(run))
    assert len(shown) == 1


def test_from_the_desktop_a_bad_file_is_explained_and_a_recent_run_or_a_recording_opens(
    qt, library, tmp_path, monkeypatch
):
    from PySide6.QtCore import QTimer
    from PySide6.QtWidgets import QApplication, QFileDialog, QLabel

    library.open(run_of(tmp_path / "first", bursts(20, [])))
    write_edf(tmp_path / "night.edf", bursts(40, []))
    (tmp_path / "Documents").mkdir()
    monkeypatch.setattr("platformdirs.user_documents_path", lambda: tmp_path / "Documents")
    monkeypatch.setattr(sys, "argv", ["entrowatch-review", "absent.edf"])
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(tmp_path / "night.edf"), ""))
    seen = []

    def window_where(condition):
        while not (found := [each for each in QApplication.topLevelWidgets() if each.isVisible() and condition(each)]):
            yield
        return found[0]

    def reader():
        start = yield from window_where(lambda each: any("no such" in one.text() for one in each.findChildren(QLabel)))
        start.card.list.itemActivated.emit(start.card.list.currentItem())
        first = yield from window_where(lambda each: each.windowTitle().startswith("run"))
        first._open()
        first.card._choose_file()
        saved = yield from window_where(lambda each: "night" in each.windowTitle() and each.verdict_bar.isVisible())
        seen.append(saved.view.history.end)
        saved.ask_to_quit()

    steps, timer = reader(), QTimer()
    timer.timeout.connect(lambda: next(steps, None))
    timer.start(50)
    assert review_from_desktop() == 0
    timer.stop()
    assert seen == [40]
    assert Run(tmp_path / "Documents/entrowatch-runs/night").is_finished
