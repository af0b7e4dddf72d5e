"""The terminal view in each state that a night can bring."""

import io
import re
import threading
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import get_args

import pytest
from rich.console import Console

from entrowatch.monitor.alerts.alert import PRIORITIES
from entrowatch.monitor.display import terminal
from entrowatch.monitor.display.keyboard import _plain_keys
from entrowatch.monitor.display.sound import AlarmSounder
from entrowatch.monitor.display.terminal import TerminalView
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel import summary
from entrowatch.monitor.viewmodel.history import History
from entrowatch.streamer.items import Chunk, Command, Notice
from tests.platforms import WINDOWS
from tests.senders import Sender
from tests.support import pink_noise, read_alerts, stream_info, unique, wait_until


class Bedside:
    """A terminal view over a real engine, with a session whose state the test sets."""

    def __init__(self, preset="default", width=120, height=40, encoding="utf-8", is_interactive=True):
        self.settings = load_settings(preset)
        self.status = SessionStatus.at_start(self.settings)
        self.finished = threading.Event()
        self.is_lost = False
        self.commands = []
        self.reports = []
        self.engine = Engine(self.settings)
        self.history = History(self.settings.columns, self.settings.analysis.step_seconds, 600, budget=0)
        self.view = TerminalView(self, self.history, None, AlarmSounder(list, print), "watch")
        self.output = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
        self.view._console = Console(file=self.output, width=width, height=height, force_terminal=True)
        self.view.is_interactive = is_interactive

    def attach(self, name, consume):
        self.consume = consume

    def command(self, action, origin):
        self.commands.append(action)

    def report(self, *report):
        self.reports.append(report)

    def push(self, item):
        update = self.engine.push(item)
        self.history.add_without_samples(update)
        self.status = self.status.with_alerts(update.active_alerts, update.alerts, update.readiness)
        if update.eeg:
            self.status = replace(self.status, info=update.eeg.info, source=item.info, time=item.end)
        self.consume(update)

    def send(self, seconds, channels=2, gap=0.0):
        self.push(Chunk(stream_info(250, channels), self.engine.time + gap, pink_noise(seconds, 250, channels)))

    def printed(self):
        return re.sub(r"\x1b\[[\d;?]*\w", "", self.output.buffer.getvalue().decode())

    def picture(self):
        with self.view._console.capture() as capture:
            self.view._console.print(self.view.picture())
        return re.sub(r"\x1b\[[\d;?]*\w", "", capture.get())

    @contextmanager
    def shown(self):
        self.view.open()
        thread = threading.Thread(target=self.view.show)
        thread.start()
        try:
            yield
        finally:
            self.finished.set()
            thread.join()


def test_every_level_of_an_assessment_has_a_style():
    assert {level for part in get_args(summary.Level) for level in get_args(part)} == set(terminal._STYLES)
    assert set(PRIORITIES) < set(terminal._STYLES)


def test_it_follows_a_stream_that_is_awaited_comes_is_lost_and_returns_with_other_channels():
    bedside = Bedside()
    bedside.push(Notice(0.0, "unseen", False))
    bedside.view.open()
    assert "Waiting for a stream" in bedside.picture()
    bedside.send(8)
    bedside.send(4, gap=0.5)
    assert re.search(r"E1 +0\.\d\d .*[▁-▇]", bedside.picture())
    assert "No samples for 0.500 s" in bedside.printed()
    bedside.push(Notice(12.5, "stream_lost", True, "It is lost", "high"))
    bedside.push(Command(13.0, "pause_audio"))
    bedside.status = replace(bedside.status, silence=4)
    assert "No data for 4 s" in bedside.picture()
    assert "E1" not in bedside.picture()
    bedside.push(Notice(16.5, "stream_lost", False, "Stream was lost for 4 s", "high"))
    bedside.push(Notice(16.5, "disk_low", True))
    bedside.push(Notice(16.5, "disk_low", False))
    bedside.status = replace(bedside.status, silence=0)
    bedside.send(4, channels=3, gap=4)
    assert "Stream was lost for 4 s" in bedside.picture()
    assert "E2" in bedside.picture()
    assert "Audio pause ended by a new alert, disk low" in bedside.printed()


@pytest.mark.parametrize(("width", "height", "encoding"), [(120, 24, "utf-8"), (60, 20, "ascii"), (20, 5, "utf-8")])
def test_the_picture_fits_the_terminal_and_counts_the_channels_that_do_not(width, height, encoding):
    bedside = Bedside("feedback", width, height, encoding)
    bedside.send(6, channels=64)
    picture = bedside.picture()
    left_out = int(re.search(r"and (\d+) more\s+channels", picture)[1])
    assert width < 40 or len(re.findall(r"E\d+ +\d\.\d\d", picture)) + left_out == 64
    assert max(map(len, picture.splitlines())) <= width
    assert height < 20 or len(picture.splitlines()) <= height
    assert "Feedback" in picture
    picture.encode(encoding)


def test_the_keys_go_on_when_the_picture_cannot_be_drawn(monkeypatch):
    typed = iter([b"\xe0A" if WINDOWS else b"\x1b[A", b"S", b"\x12", b"a"])
    monkeypatch.setattr(terminal, "pressed_keys", lambda: nullcontext(lambda: _plain_keys(next(typed, b""))))
    monkeypatch.setattr(summary, "assess_monitor", lambda *_: {}["a bug"])
    bedside = Bedside("feedback")
    with bedside.shown():
        wait_until(lambda: len(bedside.commands) == 3)
    assert bedside.commands == ["pause_audio", "recalibrate", "acknowledge"]
    assert bedside.reports == [("view_failed", True, "The view failed (KeyError: 'a bug'); monitoring goes on")]
    assert "The view cannot be drawn" in bedside.printed()


def test_a_pipe_gets_a_line_for_each_change_of_the_stream(capsys):
    bedside = Bedside("feedback", is_interactive=False)
    with bedside.shown():
        wait_until(lambda: "Waiting for a stream" in capsys.readouterr().out)
        bedside.send(11)
        assert "feedback: " in capsys.readouterr().out
        bedside.status = replace(bedside.status, silence=3)
        wait_until(lambda: "No data for 3 s: there is no feedback" in capsys.readouterr().out)


def test_an_exception_in_a_view_does_not_end_the_run(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(TerminalView, "_print_stream_changes", lambda self: 1 / 0)
    name = unique()
    with Sender(name, pace=4):
        assert cli("watch", "--headless", "--stream", name, "--duration", 2, "--out", tmp_path / "run").code == 0
    assert "view_failed" in [alert["rule"] for alert in read_alerts(tmp_path / "run")]
    assert "ZeroDivisionError" in (tmp_path / "run/errors.log").read_text()
