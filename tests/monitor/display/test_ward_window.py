"""The ward's window, on a real X server."""

import itertools
import subprocess
import threading

import pytest

from entrowatch.monitor.display.sound import AlarmSounder
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS
from tests.monitor.display.driver import matches
from tests.monitor.ward.statuses import SEIZURE, TestBoard, status


@pytest.fixture
def ward(drive):
    from entrowatch.monitor.display.ward_window import WardWindow

    def open_ward(count):
        board = TestBoard()
        for number in range(count):
            board.receive(str(number), status(f"Bed {number + 1}", *([SEIZURE] if number == count - 1 else [])))
        return board, drive(WardWindow(board, AlarmSounder(board.audible_alerts, board.report)), (1366, 768))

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
