import json
import os
import shlex
import sys
from dataclasses import replace

import pytest

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.live.outputs import alert_command
from entrowatch.monitor.live.outputs.alert_command import FAILURE, AlertCommand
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
    passed_over = [{"priority": "low"}, {"state": "cleared"}, {"state": "acknowledged"}, {"rule": FAILURE}]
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


def test_a_failure_is_reported_until_a_later_run_succeeds(command):
    fussy = command("sys.exit(None if alert['bed'] == 'good' else 'x' * 10**6 + '\\nno \\x1b pager')")
    fussy.send(ALERT, "bad")
    assert wait_until(lambda: fussy.reports)[0][1].endswith("exit code 1: no ? pager")
    fussy.send(ALERT, "good")
    wait_until(lambda: len(fussy.reports) == 2)
    assert [active for active, _ in fussy.reports] == [True, False]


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
    os.kill(process, 0)
    monkeypatch.setattr(alert_command, "KILL_SECONDS", 0.01)
    hanging.close()
    assert any("was killed" in message for _, message in hanging.reports)
    with pytest.raises(ProcessLookupError):
        os.kill(process, 0)
