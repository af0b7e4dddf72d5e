"""Alarms and baselines that outlive a crash."""

import json
import os
import sys
import time
from dataclasses import asdict, replace
from itertools import count

import numpy as np
import pytest

from entrowatch.monitor.engine.carry_over import CARRY_OVER, CarryOver
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.runs.cut_short import find_carry_over
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.streamer.items import Chunk, Command, Notice
from tests.monitor.ward.test_ward_processes import ALWAYS, Lines, alerts_in, appending_to
from tests.senders import Sender
from tests.support import patient, read_alerts, unique, wait_until

SETTINGS = load_settings(overrides={"display.bed": "Bed 1"})
NINE_O_CLOCK = Command(0.0, "clock", {"at": 0.0, "time_of_day": "2026-03-01T21:00:00+01:00"})


def crash(folder, items, settings=SETTINGS):
    """Save a run of the stream ``EEG`` that does not finish. Returns its updates."""
    updates = list(map(Engine(settings).push, items))
    writer = RunWriter(folder, settings, {"stream": "EEG"})
    for update in updates:
        writer.write(update)
    writer.__exit__(OSError)
    return updates


def command_from(runs):
    """As the new run's recording gives it back."""
    return Command(0.0, CARRY_OVER, json.loads(json.dumps(asdict(find_carry_over(runs, "EEG", SETTINGS)))))


def from_second(recording, start, stop, gain=1):
    """The chunks of a part of a recording, as a run that begins there gets them."""
    chunks = recording.chunks(1024, start, stop)
    return [Chunk(chunk.info, chunk.time - start, gain * chunk.samples) for chunk in chunks]


@pytest.fixture(scope="module")
def seizure():
    recording = patient("focal")
    updates = map(Engine(SETTINGS).push, recording.chunks(4096))
    return recording, next(alert for update in updates for alert in update.alerts if alert.rule == "seizure")


@pytest.fixture
def runs(seizure, tmp_path):
    """A folder with one run, which was cut short during a seizure."""
    recording, alert = seizure
    crash(tmp_path / "first", [NINE_O_CLOCK, *from_second(recording, 0, alert.time + 1)])
    return tmp_path


def test_an_alarm_stands_through_two_crashes_until_it_is_acknowledged_and_is_no_new_seizure(seizure, runs):
    recording, alert = seizure
    crash(runs / "second", [command_from(runs), Notice(0.0, "stream_lost", True, "No EEG", "high")])
    os.utime(runs / "first/run.json", (0, 0))
    items = [command_from(runs), *from_second(recording, 0, 5), Command(5.0, "acknowledge")]
    first, *_, before, after = crash(runs / "third", items)
    standing = {each.rule: each for each in first.active_alerts}
    minutes, seconds = divmod(int(alert.values["onset"]), 60)
    assert standing["seizure"].values["before_restart"] == f"21:{minutes:02}:{seconds:02}"
    assert standing["seizure"].message == alert.message
    assert {rule: "ended" in each.values for rule, each in standing.items()} == {"seizure": True, "stream_lost": False}
    assert standing["seizure"] in before.active_alerts
    assert [each.rule for each in after.active_alerts] == ["stream_lost"]
    assert [line["state"] for line in read_alerts(runs / "third") if line["rule"] == "seizure"] == ["acknowledged"]
    assert find_carry_over(runs, "EEG", SETTINGS).alarms == []


def test_carried_baselines_are_those_of_the_last_run_and_find_a_seizure_as_soon(seizure, tmp_path):
    recording, alert = seizure
    start = int(alert.values["onset"]) - 4
    learnt = crash(tmp_path / "first", from_second(recording, 0, start))[-1].carry_over.baselines
    assert all(levels for owner in ("seizure_score", "rules.seizure") for levels in learnt[owner].values())
    updates = crash(tmp_path / "second", [command_from(tmp_path), *from_second(recording, start, alert.time + 10)])
    assert updates[1].carry_over.baselines == learnt
    assert not any(each.is_learning for each in updates[2].readiness)
    raised = next(each for update in updates for each in update.alerts if each.rule == "seizure")
    assert raised.time + start == pytest.approx(alert.time, abs=2)


def test_carried_baselines_give_way_as_slowly_as_in_an_unbroken_run(tmp_path):
    def level(update, owner):
        return np.median(list(update.carry_over.baselines[owner]["amplitude"].values()))

    recording = patient("background", duration=400)
    last = crash(tmp_path / "first", from_second(recording, 0, 40))[-1]
    updates = list(map(Engine(SETTINGS).push, [command_from(tmp_path), *from_second(recording, 0, 400, gain=0.6)]))
    for owner in ("seizure_score", "rules.seizure"):
        assert level(updates[len(updates) // 4], owner) == level(last, owner)
        assert level(updates[-1], owner) == pytest.approx(0.6 * level(last, owner), rel=0.25)


@pytest.mark.parametrize("change", ["name", "channels"])
def test_another_stream_or_other_channels_withdraw_it_all(seizure, runs, change):
    [chunk] = from_second(seizure[0], 0, 1)
    other = {"name": "other", "channels": chunk.info.channels[::-1]}
    engine = Engine(SETTINGS)
    assert engine.push(command_from(runs)).active_alerts
    update = engine.push(replace(chunk, info=replace(chunk.info, **{change: other[change]})))
    assert update.active_alerts == ()
    assert "Nothing is carried over" in update.alerts[0].message
    assert not any(update.carry_over.baselines["seizure_score"].values())


def test_only_the_last_run_of_this_bed_and_stream_hands_on_and_only_if_it_has_just_been_cut_short(runs):
    assert find_carry_over(runs, "other", SETTINGS) is None
    assert find_carry_over(runs, "EEG", load_settings(overrides={"display.bed": "Bed 2"})) is None
    assert find_carry_over(runs, "EEG", SETTINGS, "another patient") is None
    other_steps = load_settings(overrides={"display.bed": "Bed 1", "baseline.span": 60})
    assert find_carry_over(runs, "EEG", other_steps) == replace(find_carry_over(runs, "EEG", SETTINGS), baselines={})
    for number, damaged in enumerate(("", "[]", '{"settings": {}}', '{"settings": 1}')):
        (runs / str(number)).mkdir()
        (runs / str(number) / "run.json").write_text(damaged)
    for age, is_carried in ((610, False), (590, True)):
        os.utime(runs / "first/run.json", (time.time() - age,) * 2)
        assert isinstance(find_carry_over(runs, "EEG", SETTINGS), CarryOver) == is_carried
    with RunWriter(runs / "finished", SETTINGS, {"stream": "EEG"}):
        pass
    assert find_carry_over(runs, "EEG", SETTINGS) is None


def test_a_killed_watch_hands_on_its_alarms_and_its_unsent_page_and_the_new_run_replays_alone(spawn, cli, tmp_path):
    stream = unique()
    watch = ("watch", "--stream", stream, "--headless", "--runs", "runs")

    def handed_on():
        carried = find_carry_over(tmp_path / "runs", stream, load_settings())
        return {alert.rule for alert in carried.alerts} if carried else set()

    with Sender(stream, source_id=stream):
        monitor = spawn(*watch, *ALWAYS, "--on-alert", f'"{sys.executable}" -c exit(1)')
        wait_until(lambda: {"always", "alert_command_failed"} <= handed_on(), timeout=90)
    wait_until(lambda: "stream_lost" in handed_on())
    monitor.kill()
    [first] = (tmp_path / "runs").iterdir()
    monitor = spawn(*watch, "--on-alert", appending_to(tmp_path / "pages"), "--duration", 10.5)
    printed = Lines(monitor)
    printed.wait_for("The last run was cut short")
    with Sender(stream, source_id=stream, pace=5):
        printed.wait_for("stream_lost cleared")
        printed.wait_for("alerts: ")
        assert monitor.wait(60) == 0
    assert any("alerts: " in line and "always" in line for line in printed.lines)
    assert sorted(page["rule"] for page in alerts_in(tmp_path / "pages")) == ["always", "stream_lost"]
    [second] = set((tmp_path / "runs").iterdir()) - {first}
    first.rename(tmp_path / "gone")
    assert cli("analyze", second, "--out", tmp_path / "again").code == 0
    for name in ("alerts.jsonl", "measures.csv"):
        assert (second / name).read_text() == (tmp_path / "again" / name).read_text()
    assert CARRY_OVER not in json.loads((second / "run.json").read_text())
    assert cli("report", second).code == 0


def test_an_alarm_is_saved_at_once_however_long_the_last_refresh_took(tmp_path, monkeypatch):
    monkeypatch.setattr("entrowatch.monitor.runs.writer._SUMMARY_SHARE", 1e-9)
    monkeypatch.setattr(time, "thread_time", count().__next__)  # Windows' own clock moves in steps of 16 ms.
    with RunWriter(tmp_path / "run", SETTINGS, {"stream": "EEG"}) as writer:
        writer.refresh_if_due()
        writer.write(Engine(SETTINGS).push(Notice(0.0, "stream_lost", True, "No EEG", "high")))
        carried = find_carry_over(tmp_path, "EEG", SETTINGS)
    assert carried and [alert.rule for alert in carried.alarms] == ["stream_lost"]
