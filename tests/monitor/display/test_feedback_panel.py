"""The experimenter's feedback strip in the real window, and the bar beside it on a second screen."""

import subprocess

import numpy as np

from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.history import History
from tests.senders import eeg_like_sender
from tests.support import unique, wait_until


def test_the_experimenter_sees_each_state_and_can_recalibrate(drive):
    from entrowatch.monitor.display.live_window import LiveWindow

    def shows(*texts):
        driver.until(lambda: all(driver.reads(driver.window.feedback, text) for text in texts))

    name = unique()
    settings = load_settings(
        "feedback",
        {"feedback": {"calibration": 4, "sham_scores": [-1.5], "channels": "Ch2,Ch1", "leave_out": "always"}},
    )
    with LiveRun(settings, name) as run:
        history = History(settings.columns, settings.analysis.step_seconds, settings=settings)
        run.session.attach("display", history.add)
        driver = drive(LiveWindow(run.session, history, None))
        run.start()
        with eeg_like_sender(name) as sender:
            shows("Calibrating", "of clean signal to go")
            shows("Score -1.50, reward")
            assert [row.label for row in driver.window.view.rows] == ["Ch2", "Ch1"]
            assert driver.window.patient.isHidden()
            driver.press("ctrl+r")
            driver.until(lambda: history.feedback.latest.progress < 1)
            clean = sender.edit
            sender.edit = lambda noise, first: clean(noise, first) + noise * np.array([0, 10])
            shows("muscle on Ch2")
            shows("left out: Ch2", "Score -1.50, reward")
        shows("Paused", "no current EEG")
        driver.until(lambda: driver.window.assess_monitor().level in ("medium", "high"))
        assert driver.window.monitor.isVisible()
        run.session.command("set", key="rules.calm", value={"measure": "entropy", "below": 0.1})
        driver.until(driver.window.patient.isVisible)


def test_with_two_screens_the_bar_and_the_window_each_get_one(screen, spawn, tmp_path, monkeypatch):
    def width_of_window(screen_number, title):
        search = ["search", "--onlyvisible", "--screen", screen_number, "--name", title, "getwindowgeometry", "--shell"]
        lines = subprocess.run(["xdotool", *search], capture_output=True, text=True).stdout.split()
        return next((int(line.removeprefix("WIDTH=")) for line in lines if line.startswith("WIDTH=")), 0)

    sizes = ["-screen", "0", "800x600x24", "-screen", "1", "1366x768x24"]
    command = ["Xvfb", "-displayfd", "1", *sizes, "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
            flags = ("--stream", unique(), "--config", "feedback", "--out", tmp_path / "run", "--bar-screen")
            refused = spawn("watch", *flags, 3)
            assert "2 (screen, 1366×768)" in refused.communicate()[0]
            assert refused.returncode == 2
            spawn("watch", *flags, 1)
            wait_until(lambda: width_of_window("0", "^entrowatch feedback$") == 800)
            wait_until(lambda: width_of_window("1", "^entrowatch$") == 1366)
        finally:
            server.terminate()
