"""The ward and real monitors, each in a process of its own, over real LSL."""

import json
import shlex
import sys
import threading

from tests.platforms import ask_to_stop, interpreter_of
from tests.senders import Sender
from tests.support import read_alerts, unique, wait_until

ALWAYS = ("--set=rules.always.measure=entropy", "--set=rules.always.above=0", "--set=rules.always.priority=high")


class Lines:
    """What a process prints, as it comes."""

    def __init__(self, process):
        self.lines = []
        self._seen = 0
        threading.Thread(target=lambda: [self.lines.append(line) for line in process.stdout], daemon=True).start()

    def wait_for(self, words):
        """Wait for a later line than the last one that was waited for."""
        wait_until(lambda: any(words in line for line in self.lines[self._seen :]), timeout=90)
        self._seen += next(index for index, line in enumerate(self.lines[self._seen :]) if words in line) + 1


def appending_to(path):
    script = "import sys; open(sys.argv[1], 'a').write(sys.stdin.read())"
    return shlex.join([sys.executable, "-c", script, str(path)])


def alerts_in(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def test_a_late_ward_sees_the_alert_and_then_a_frozen_killed_and_restarted_monitor(spawn, tmp_path):
    stream = unique()
    bed = f"{unique()} $(id) `x`; 'ü'"
    watch = ("watch", "--stream", stream, "--bed", bed, "--publish", "--headless", "--runs", tmp_path / "runs")
    with Sender(stream):
        monitor = spawn(*watch, *ALWAYS, "--on-alert", appending_to(tmp_path / "bedside"))
        [at_bedside] = wait_until(lambda: alerts_in(tmp_path / "bedside"), timeout=90)
        assert (at_bedside["bed"], at_bedside["rule"], at_bedside["state"]) == (bed, "always", "raised")

        ward = spawn("ward", bed, "absent", "--headless", "--on-alert", appending_to(tmp_path / "ward"))
        printed = Lines(ward)
        printed.wait_for(f"{bed}: always (high priority)")
        wait_until(lambda: any("absent: monitor lost" in line for line in printed.lines))
        interpreter_of(monitor).suspend()
        printed.wait_for(f"{bed}: monitor lost (high priority): Its computer does not answer")
        interpreter_of(monitor).resume()
        printed.wait_for(f"{bed}: monitor is back")
        monitor.kill()
        printed.wait_for(f"{bed}: monitor lost")
        monitor = spawn(*watch)
        printed.wait_for(f"{bed}: monitor is back")
        printed.wait_for("monitor: monitoring")
        ask_to_stop(monitor)
        printed.wait_for(f"{bed}: monitor lost (high priority): It was stopped")
    ask_to_stop(ward)
    assert (ward.wait(60), monitor.wait(60)) == (0, 0)
    assert not [line for line in printed.lines if f"{bed} (2)" in line]
    at_ward = [alert for alert in alerts_in(tmp_path / "ward") if alert["bed"] == bed]
    assert [alert["values"] for alert in at_ward if alert["rule"] == "always"] == [at_bedside["values"]]
    assert [alert["rule"] for alert in at_ward].count("monitor_lost") >= 3
    first_run = min((tmp_path / "runs").iterdir())
    assert "markers_unrecorded" not in [alert["rule"] for alert in read_alerts(first_run)]
    assert "sys.stdin" not in (first_run / "run.json").read_text()


def test_a_failing_alert_command_is_a_technical_alert_of_the_run(cli, tmp_path):
    stream = unique()
    command = shlex.join([sys.executable, "-c", "import sys; sys.exit('no signal on the pager')"])
    flags = ("--on-alert", command, "--on-alert-priority", "low", "--duration", 7, "--out", tmp_path / "run")
    with Sender(stream):
        assert cli("watch", "--stream", stream, "--headless", *ALWAYS, *flags).code == 0
    [failure] = [alert for alert in read_alerts(tmp_path / "run") if alert["rule"] == "alert_command_failed"]
    assert failure["kind"] == "technical"
    assert failure["message"].endswith("exit code 1: no signal on the pager")


def test_the_demo_ward_shows_its_beds_and_ends_after_its_duration(spawn):
    demo = spawn("demo", "--beds", 2, "--headless", "--duration", 5)
    printed = demo.communicate(timeout=120)[0]
    assert demo.returncode == 0
    assert "Bed 1: monitor found" in printed
    assert "Bed 2: monitor found" in printed


def test_mistakes_in_the_flags_get_one_message(cli):
    for arguments, words in (
        (("ward", "--on-alert", "no-such-program"), "no-such-program is no program"),
        (("ward", "--on-alert", "mail 'x"), "no closing quotation"),
        (("watch", "--on-alert", " "), "names no program"),
        (("ward", "--on-alert-priority", "low"), "needs --on-alert"),
        (("ward", ""), "name is empty"),
        (("demo", "--beds", 99), "at most 16"),
        (("demo", "--beds", 2, "--out", "x"), "--out is for one bed"),
    ):
        result = cli(*arguments)
        assert (result.code, len(result.err.splitlines())) == (2, 1)
        assert words in result.err
