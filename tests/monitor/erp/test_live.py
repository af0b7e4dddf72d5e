"""``entrowatch erp --stream`` over real LSL, in a real window and in the terminal."""

import io
import json
import threading
from contextlib import contextmanager

import numpy as np
import pytest
from rich.console import Console

from entrowatch.monitor.display.erp_view import ErpTerminal
from entrowatch.monitor.display.system import start_qt
from entrowatch.monitor.erp import figures
from entrowatch.monitor.erp.live import LiveStudy
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.erp.study import Study
from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.simulators.replay import publish
from entrowatch.streamer.files.formats import open_recording
from entrowatch.streamer.lsl.library import load_pylsl
from entrowatch.streamer.lsl.outlet import open_marker_outlet, open_outlet
from tests.monitor.erp.studies import averages, noise, rows
from tests.platforms import interrupt, posix_only
from tests.senders import Sender
from tests.support import pink_noise, stream_info, unique, wait_until


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr(figures, "draw_figures", lambda results: {})


@contextmanager
def replaying(recording, name, speed):
    stop = threading.Event()
    thread = threading.Thread(target=publish, args=(recording, name, stop, speed))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def studying(name, out, markers=(), **settings):
    with LiveRun(load_settings(), name, out, markers) as run:
        live = LiveStudy(Study(ErpSettings(**settings)), run.session, name, out)
        run.start()
        yield live
    live.finish()


def subscribe(name):
    pylsl = load_pylsl()
    inlet = pylsl.StreamInlet(wait_until(lambda: pylsl.resolve_byprop("name", name, timeout=1))[0], recover=False)
    inlet.open_stream(60)
    return lambda timeout=60: (sample := inlet.pull_sample(timeout)[0]) and json.loads(sample[0])


def test_replayed_markers_land_within_one_sample_and_the_run_repeats(cli, spawn, data, tmp_path):
    path = min((data / "erp" / "muse").glob("*.csv"))
    name = unique()
    out = tmp_path / "live"
    flags = ["--condition", "non-target=1", "--condition", "target=2", "--channels", "TP9", "--filter", 1, 30]
    erp = spawn("erp", "--stream", name, "--markers", f"{name}-markers", "--headless", "--out", out, *flags)
    receive = subscribe(f"{name}-trials")
    recording = open_recording(path)
    with replaying(recording, name, speed=20):
        published = [receive() for _ in range(50)]
        interrupt(erp)
        output, _ = erp.communicate(timeout=120)
    assert erp.returncode == 0 and "trial 23, target: averaged" in output, output
    trials = rows(out / "trials.csv")
    for message, row, marker in zip(published, trials, recording.markers, strict=False):
        assert message["marker"] == row["marker"] == marker.text
        assert message["time"] == float(row["time"]) == pytest.approx(marker.time, abs=1 / 256)
    assert published[-1]["values"]["shannon_0.35_0.5"] == pytest.approx(
        [float(trials[49]["shannon_0.35_0.5"])], abs=1e-6
    )

    seconds = json.loads((out / "run.json").read_text())["duration"]
    for source in (out, path):
        again = tmp_path / f"from-{source.name}"
        assert cli("erp", source, "--out", again, "--duration", seconds, *flags).code == 0
        for key, series in averages(out).items():
            np.testing.assert_allclose(averages(again)[key], series, atol=1e-6)


def test_a_trial_is_published_when_its_epoch_ends_even_after_a_late_numeric_marker(tmp_path):
    pylsl = load_pylsl()
    name = unique()
    eeg = pink_noise(10, 100, 2)
    outlet = open_outlet(stream_info(100, ["Cz", "Pz"], name=name))
    codes = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-codes", "Markers", 1, 0, "int32", f"{name}-codes"))
    with studying(name, tmp_path, [f"{name}-codes"], baseline=False) as live:
        receive = subscribe(f"{name}-trials")
        assert outlet.wait_for_consumers(60) and codes.wait_for_consumers(60)
        timestamps = pylsl.local_clock() - 8 + np.arange(1000) / 100
        outlet.push_chunk(eeg[:800], timestamps[:800].tolist())
        wait_until(lambda: live.session.status.time > 7.99)
        codes.push_sample([7], timestamps[200])
        codes.push_sample([9], timestamps[700])
        late = receive()
        assert (late["condition"], late["time"], late["channels"]) == ("7", 2.0, ["Cz", "Pz"])
        assert receive(0.2) is None
        outlet.push_chunk(eeg[800:801], timestamps[800:801].tolist())
        assert receive()["values"]["microvolts_0.35_0.5"] == pytest.approx(eeg[735:751].mean(axis=0), abs=1e-6)
    live.save()


def test_the_response_builds_up_in_the_window_and_the_terminal(screen, tmp_path):
    assert start_qt() is None
    from PySide6.QtCore import Qt, QTimer
    from PySide6.QtTest import QTest

    from entrowatch.monitor.display.erp_window import ErpWindow

    name = unique()
    recording = noise(24, ["Cz", "Pz"], texts=["usual", "usual", "<b>[red]rare"])
    for marker in recording.markers[2::3]:
        recording.samples[round(100 * marker.time) + 30 :][:21, 1] += 300 * np.hanning(21)
    recording.samples[round(100 * recording.markers[8].time) + 70 :, 0] = np.nan  # Cz is lost after two rare trials.

    def orange_pixels():
        image = window.plots.grab().toImage()
        blue, green, red, _ = np.frombuffer(image.constBits(), np.uint8).reshape(-1, 4).T.astype(int)
        return np.count_nonzero((red > 200) & (abs(green - 150) < 30) & (blue < 100))

    with studying(name, tmp_path) as live:
        window = ErpWindow(live)
        window.resize(1400, 800)
        window.show()
        window.frame()
        assert "Waiting" in window.status.text() and orange_pixels() == 0
        with replaying(recording, name, speed=25):
            wait_until(lambda: live.study.trials == 24)  # while the window is frozen
        wait_until(lambda: "stream_lost" in [alert.rule for alert in live.session.status.active_alerts])
        window.frame()
        assert window.headline.text().startswith("Pz") and "at 400 ms" in window.headline.text()
        assert "<b>[red]rare: 8 averaged" in window.legend_entries[0].text() and orange_pixels() > 500
        assert window.alert.isVisible() and name in window.alert.text()
        QTest.keyClick(window.channels, Qt.Key.Key_Up)
        window.frame()
        assert window.headline.text().startswith("Cz")
        assert "rare: 2 averaged, 6 without this channel" in window.legend_entries[0].text()

        console = Console(file=io.StringIO(), width=100)
        console.print(ErpTerminal(live, console).picture())
        assert all(text in console.file.getvalue() for text in ("<b>[red]rare: 8 averaged", "at 400 ms", "▇"))
        QTimer.singleShot(0, window.close)
        window.run()
        assert live.session.finished.is_set()
    assert live.session.status.lost_samples == 0 and live.save()[0].pooled["usual"].accepted == 16


def test_a_run_without_trials_keeps_its_samples(cli, screen, tmp_path):
    name = unique()
    silent = open_marker_outlet(f"{name}-markers", name)
    with Sender(name):
        result = cli("erp", "--stream", name, "--duration", 0.5, "--out", tmp_path)
    assert result.code == 2 and "no markers" in result.err and (tmp_path / "raw.xdf").is_file()
    assert "terminal view" not in result.err
    del silent


@posix_only("session without a display")
def test_without_a_display_the_terminal_shows_it_and_unsuitable_settings_leave_no_folder(cli, tmp_path, monkeypatch):
    for variable in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(variable, raising=False)
    name = unique()
    with Sender(name):
        result = cli("erp", "--stream", name, "--filter", 0, 200, "--out", tmp_path / "out")
    assert "Showing the terminal view" in result.err and "unit of 2 channels is not known" in result.out
    assert result.code == 2 and "half the sampling rate" in result.err and not (tmp_path / "out").exists()


def test_the_window_says_that_no_markers_come_and_records_the_stream_that_is_clicked(screen, tmp_path):
    assert start_qt() is None
    from entrowatch.monitor.display.erp_window import ErpWindow

    def offered():
        window.frame()
        return live.marker_watch.problem and [button for button in window.markers.buttons if task in button.text()]

    name, task = unique(), unique("<b>task")
    outlet = open_marker_outlet(task, task)
    with Sender(name), studying(name, tmp_path, epoch=(-0.2, 0.2)) as live:
        window = ErpWindow(live)
        window.show()
        wait_until(offered)
        [button] = offered()
        assert window.markers.headline.isVisible() and "No marker stream" in window.markers.headline.text()
        wait_until(lambda: all(words in "\n".join(live.unread_lines) for words in ("markers_none", f'"{task}"')))
        button.click()
        wait_until(lambda: not live.marker_watch.problem)
        outlet.push_sample(["go"])
        wait_until(lambda: live.study.trials)
        window.frame()
        assert not window.markers.headline.isVisible()
        window.close()
    results, warnings = live.save()
    assert results.pooled["go"].accepted == 1 and task not in " ".join(warnings)
