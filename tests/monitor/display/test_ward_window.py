"""The ward's window, on a real X server."""

import itertools
import subprocess
import threading

import psutil
import pytest
import tomli_w

from entrowatch.monitor.display.sound import AlarmSounder
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS
from entrowatch.monitor.ward.bed_status import BedEeg, BedTrace
from entrowatch.monitor.ward.board import Board
from entrowatch.monitor.ward.listener import Listener
from entrowatch.monitor.ward.local_beds import LocalBeds
from tests.monitor.display.driver import matches
from tests.monitor.ward.statuses import SEIZURE, TestBoard, status
from tests.support import patient, unique, wait_until


def window_on(board, local_beds):
    from entrowatch.monitor.display.ward_window import WardWindow

    return WardWindow(board, local_beds, AlarmSounder(board.audible_alerts, board.report))


@pytest.fixture
def ward(drive):
    def open_ward(count):
        board = TestBoard()
        for number in range(count):
            board.receive(str(number), status(f"Bed {number + 1}", *([SEIZURE] if number == count - 1 else [])))
        return board, drive(window_on(board, LocalBeds(board)))

    return open_ward


@pytest.mark.parametrize("count", [1, 4, 16, 32])
def test_every_tile_shows_its_name_both_assessments_and_the_burden_and_only_the_alert_is_red(ward, count):
    _, driver = ward(count)
    driver.settle()
    window = driver.window
    assert (window.width(), window.height()) == (1366, 768)
    assert driver.reads(window.banner, f"Bed {count}: Possible seizure")
    for number, tile in enumerate(window.tiles.values(), 1):
        whole = [text for text, _, is_cut in driver.written[tile] if not is_cut]
        assert {f"Bed {number}", "Possible seizure" if number == count else "No alert", "Monitoring"} <= set(whole)
        assert any("urden" in text for text in whole)
        boxes = [box for _, box, _ in driver.written[tile]]
        assert not any(one.intersects(other) for one, other in itertools.combinations(boxes, 2))
    first, last = (window.tiles[key] for key in ("0", str(count - 1)))
    assert matches(driver.pixels(last), PRIORITY_COLOURS["high"][0]).mean() > 0.1
    assert count == 1 or not matches(driver.pixels(first), PRIORITY_COLOURS["high"][0]).any()


def test_keys_pause_and_acknowledge_a_click_dismisses_and_closing_asks_first(ward):
    from PySide6.QtWidgets import QMessageBox

    board, driver = ward(2)
    window = driver.window
    board.disconnect("0")
    driver.until(lambda: driver.reads(window.tiles["0"], "Monitor lost"))
    driver.press("a")
    assert [alert.rule for alert in board.audible_alerts()] == ["seizure"]
    driver.press("s")
    driver.until(lambda: driver.reads(window.status_line, "paused"))
    assert board.audible_alerts() == []
    driver.click_text(window.tiles["0"], "Dismiss")
    driver.until(lambda: list(window.tiles) == ["1"])

    finished = window._finished = threading.Event()
    driver.press("ctrl+q")
    question = driver.until(lambda: window.findChild(QMessageBox))
    assert not finished.is_set()
    driver.click(next(button for button in question.buttons() if button.text() == "Close the ward"))
    driver.until(finished.is_set)


@pytest.mark.parametrize("count", [4, 32])
def test_an_alarmed_tile_on_another_computer_shows_its_eeg_and_how_to_get_there(ward, count):
    board, driver = ward(count)
    eeg = BedEeg(8, 200, "µV", (BedTrace("F8-T4", (-50, 50, None) * 100), BedTrace("T3-T5", (0,) * 300)))
    board.receive("0", status("Bed 1", SEIZURE, eeg=eeg, monitor_id="0123abcd"))
    tile = driver.window.tiles["0"]
    driver.until(lambda: driver.reads(tile, "F8-T4"))
    assert 'ssh pc, then: entrowatch acknowledge "Bed 1"' in driver.texts(tile)
    assert "Acknowledge" not in driver.texts(tile)
    assert driver.reads(driver.window.tiles[str(count - 1)], "Only its bedside")
    boxes = [box for _, box, _ in driver.written[tile]]
    assert not any(one.intersects(other) for one, other in itertools.combinations(boxes, 2))
    driver.click(tile, times=2)
    driver.until(lambda: driver.reads(tile, 'ssh pc, then: entrowatch attach "Bed 1"'))
    board.disconnect("0")
    driver.until(lambda: driver.reads(tile, "Not live"))


def test_a_monitor_that_is_killed_and_restarted_in_a_seizure_is_inspected_and_acknowledged_from_the_ward(
    drive, send, spawn, tmp_path
):
    stream, bed = unique(), unique()
    seizure = {"kind": "focal", "onset": 35, "duration": 150, "focus": "T7"}
    (tmp_path / "long.toml").write_text(tomli_w.dumps({"version": 1, "duration": 700, "events": [seizure]}))
    send(patient(tmp_path / "long.toml"), stream, speed=10)
    watch = "watch", "--stream", stream, "--bed", bed, "--publish", "--headless", "--runs", tmp_path / "runs"
    monitor = spawn(*watch, stdin=subprocess.DEVNULL)
    board = Board([bed], lambda change: None)

    def states():
        return [each.alert.state for each in board.beds[0].alerts if each.alert.rule == "seizure"]

    with Listener(board), LocalBeds(board) as local_beds:
        driver = drive(window_on(board, local_beds))
        [tile] = driver.window.tiles.values()
        driver.until(lambda: states() and driver.reads(tile, "EEG of the last 8 s"))
        [first_run] = (tmp_path / "runs").iterdir()
        wait_until(lambda: "seizure" in [each["rule"] for each in Run(first_run).header["carry_over"]["alerts"]])
        monitor.kill()
        driver.until(lambda: driver.reads(tile, "Not live: before the loss"))
        spawn(*watch, stdin=subprocess.DEVNULL)
        driver.until(lambda: "Acknowledge" in driver.texts(tile) and driver.reads(tile, "EEG of the last 8 s"))
        assert (states(), board.beds[0].held) == (["raised"], ())
        [alarm] = [alert for alert in board.beds[0].waiting_at_bedside if alert.rule == "seizure"]
        assert set(alarm.values["derivations"]) & set(driver.texts(tile))

        others = psutil.Process().children()
        driver.click(tile, times=2)
        search = ["xdotool", "search", "--sync", "--onlyvisible", "--name", f"{bed}.*entrowatch"]
        subprocess.run([*search, "windowunmap", "--sync"], check=True, timeout=90)
        [viewer] = [child for child in psutil.Process().children() if child not in others]
        driver.click_text(tile, "Acknowledge")
        driver.until(lambda: "raised" not in states())
    assert not viewer.is_running()
    second_run = max((tmp_path / "runs").iterdir())

    def acknowledgements():
        return [each.details for each in Run(second_run).commands if each.action == "acknowledge"]

    wait_until(lambda: {"rule": "seizure", "origin": "ward"} in acknowledgements())


@pytest.mark.usefixtures("screen")
def test_a_ward_that_loses_its_display_goes_on_in_the_terminal_and_does_not_exit_with_0(spawn):
    ward = spawn("ward", "Bed 9")
    search = ["xdotool", "search", "--sync", "--onlyvisible", "--pid", str(ward.pid), "--all", "--name", "ward"]
    subprocess.run([*search, "windowkill"], check=True, timeout=90)
    assert any("ward: The ward's window failed (the display has gone)" in line for line in ward.stdout)
    with pytest.raises(subprocess.TimeoutExpired):
        ward.wait(0.5)
    ward.terminate()
    assert ward.wait(60) == 2
