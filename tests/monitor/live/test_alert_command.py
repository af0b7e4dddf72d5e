import json
import queue
import shlex
import sys
import threading
from dataclasses import replace

import psutil
import pytest

from entrowatch._alert_list import ALERT_COMMAND_FAILED
from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.live.outputs import alert_command
from entrowatch.monitor.live.outputs.alert_command import AlertCommand
from tests.support import wait_until

ALERT = Alert(12.5, "order", "physiological", "medium", "raised", ("C3",), "`touch hacked`; $(touch hacked) \n ü")


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Makes a command from a Python script, which has the alert as ``alert``. Its ``reports`` are kept."""
    monkeypatch.chdir(tmp_path)
    made = []

    def make(script, *arguments):
        words = [
            sys.executable,
            "-c",
            f"import json, os, sys, time; alert = json.load(sys.stdin)\n{script}",
            *arguments,
        ]
        made.append(AlertCommand(shlex.join(words), "medium"))
        reports = made[-1].reports = []
        made[-1].report = lambda name, active, message: reports.append((active, message))
        return made[-1]

    yield make
    for each in made:
        each.close()


def test_only_raised_alerts_from_the_priority_up_are_sent_and_only_on_standard_input(command, tmp_path):
    saving = command("open(alert['rule'], 'x').write(json.dumps([alert, sys.argv[1:]]))", "a b", "$HOME", ">", "out")
    passed_over = [{"priority": "low"}, {"state": "cleared"}, {"state": "acknowledged"}, {"rule": ALERT_COMMAND_FAILED}]
    for number, changes in enumerate(passed_over):
        saving.send(replace(ALERT, **{"rule": str(number), **changes}), "bed1")
    saving.send(ALERT, "bed1")
    saving.send(replace(ALERT, rule="urgent", priority="high"), "bed1")
    wait_until(lambda: len(list(tmp_path.iterdir())) >= 2)
    saving.close()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["order", "urgent"]
    alert, arguments = json.loads((tmp_path / "order").read_text())
    assert (alert["bed"], alert["message"], alert["time"]) == ("bed1", ALERT.message, 12.5)
    assert (arguments, saving.reports) == (["a b", "$HOME", ">", "out"], [])


def test_a_failed_page_names_its_bed_and_is_tried_again_until_it_has_gone_out(command, tmp_path, monkeypatch):
    monkeypatch.setattr(alert_command, "RETRY_SECONDS", 0.01)
    fussy = command(
        "os.path.exists(alert['bed']) or sys.exit('x' * 10**6 + '\\nno \\x1b pager')\n"
        "print(alert['rule'], file=open(alert['bed'], 'a'))"
    )
    fussy.send(ALERT, "Bed 1")
    failure = True, "No page has gone out for Bed 1 (order). The command ended with exit code 1: no ? pager"
    assert wait_until(lambda: fussy.reports) == [failure]
    (tmp_path / "Bed 2").touch()
    fussy.send(ALERT, "Bed 2")
    wait_until((tmp_path / "Bed 2").read_text)
    assert fussy.reports == [failure], "another bed's success must not hide it"
    (tmp_path / "Bed 1").touch()
    wait_until(lambda: len(fussy.reports) == 2)
    fussy.close()
    assert [active for active, _ in fussy.reports] == [True, False]
    assert [(tmp_path / bed).read_text() for bed in ("Bed 1", "Bed 2")] == ["order\n", "order\n"]


@pytest.mark.parametrize("acknowledged", [ALERT.rule, ALERT_COMMAND_FAILED])
def test_a_failed_page_is_given_up_when_somebody_acknowledges(command, acknowledged):
    failing = command("sys.exit(3)")
    failing.send(ALERT, "bed")
    assert wait_until(lambda: failing.reports)[0][1].endswith("exit code 3")
    failing.send(replace(ALERT, rule="another", state="acknowledged"), "bed")
    failing.send(ALERT, "bed")
    assert len(failing.reports) == 1
    failing.send(replace(ALERT, rule=acknowledged, state="acknowledged"), "bed")
    wait_until(lambda: "alert command" not in [thread.name for thread in threading.enumerate()])
    assert [active for active, _ in failing.reports] == [True, False]


def test_a_program_that_vanishes_or_finds_no_room_is_a_failure(tmp_path, monkeypatch):
    program = tmp_path / "page.exe"
    for most_at_once, words in ((1, "could not be started: "), (0, "was not started")):
        monkeypatch.setattr(alert_command, "_MOST_AT_ONCE", most_at_once)
        program.touch(0o700)
        paging = AlertCommand(str(program), "low")
        messages = queue.Queue()
        paging.report = lambda name, active, message, messages=messages: messages.put(message)
        program.unlink()
        paging.send(ALERT, "bed")
        assert words in messages.get(timeout=45)
        paging.close()


def test_a_program_that_hangs_is_reported_holds_up_no_later_alert_and_is_killed(command, tmp_path, monkeypatch):
    hanging = command("open(alert['bed'], 'x').write(str(os.getpid()))\nalert['bed'] == 'first' and time.sleep(999)")
    hanging.send(ALERT, "first")
    hanging.send(ALERT, "second")
    wait_until(
        lambda: (tmp_path / "second").exists() and (tmp_path / "first").exists() and (tmp_path / "first").read_text()
    )
    monkeypatch.setattr(alert_command, "SLOW_SECONDS", 0.01)
    wait_until(lambda: any("has not finished" in message for _, message in hanging.reports))
    process = int((tmp_path / "first").read_text())
    assert psutil.pid_exists(process)
    monkeypatch.setattr(alert_command, "KILL_SECONDS", 0.01)
    hanging.close()
    assert any("was killed" in message for _, message in hanging.reports)
    wait_until(lambda: not psutil.pid_exists(process))
