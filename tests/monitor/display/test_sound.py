"""Alarm sounds, with a script in the place of the platform's player."""

import itertools
import os
import sys
import wave

import numpy as np
import pytest

from entrowatch.monitor.alerts.alert import PRIORITIES, Alert
from entrowatch.monitor.display.sound import AlarmSounder, sound_file
from entrowatch.monitor.display.sound_synthesis import RATE_HZ, alarm_burst
from entrowatch.monitor.display.system import check_audio
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.viewmodel.summary import audible_alerts
from tests.platforms import posix_only
from tests.support import wait_until

KINDS = ("physiological", "technical")
SEIZURE = Alert(0, "seizure", "physiological", "high", "raised")


@pytest.fixture
def player(tmp_path, monkeypatch):
    """Installs a player with the given body. ``afplay`` is the first choice."""

    def install(body, name="afplay"):
        (tmp_path / name).write_text(f"#!/bin/sh\nPATH={os.defpath}\n{body}\n")
        (tmp_path / name).chmod(0o700)

    monkeypatch.setenv("PATH", str(tmp_path))
    return install


def samples_in(path):
    with wave.open(str(path)) as file:
        assert file.getframerate() == RATE_HZ
        return np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32767


def count_pulses(sound):
    loud = np.convolve(np.abs(sound), np.ones(RATE_HZ // 200), "same") > 0.01
    return int((np.diff(loud, prepend=False) & loud).sum())


def test_the_rhythm_tells_the_priority_and_the_pitch_the_kind():
    for priority, count in zip(PRIORITIES, (2, 3, 10), strict=True):
        sounds = [samples_in(sound_file(kind, priority)) for kind in KINDS]
        assert np.allclose(sounds, [alarm_burst(kind, priority) for kind in KINDS], atol=1e-4), "the files are old"
        assert list(map(count_pulses, sounds)) == [count, count]
        patient, technical = (np.abs(np.fft.rfft(sound)).argmax() for sound in sounds)
        assert patient > 1.4 * technical


def test_only_an_alert_that_needs_attention_sounds_and_not_during_a_pause(monkeypatch, tmp_path):
    copying = "import os, shutil, sys; os.replace(shutil.copy(sys.argv[1], 'part'), 'heard.wav')"
    monkeypatch.setattr("entrowatch.monitor.display.sound.audio_players", lambda: [(sys.executable, "-c", copying)])
    monkeypatch.chdir(tmp_path)
    quiet = [
        SessionStatus(active_alerts=(SEIZURE,), audio_pause=9),
        SessionStatus(active_alerts=(Alert(0, "a", "technical", "high", "acknowledged"),)),
        SessionStatus(active_alerts=(Alert(0, "over", "technical", "high", "raised", values={"ended": 8}),)),
        SessionStatus(active_alerts=(Alert(0, "stream_lost", "technical", "low", "raised"),), silence=2),
    ]
    loud = SessionStatus(active_alerts=(Alert(0, "b", "technical", "medium", "raised"),))
    statuses = itertools.chain(quiet * 2, itertools.repeat(loud))
    asked = []
    with AlarmSounder(lambda: asked.append(next(statuses)) or audible_alerts(asked[-1]), print) as sounder:
        wait_until((tmp_path / "heard.wav").exists)
    assert count_pulses(samples_in(tmp_path / "heard.wav")) == 3
    assert len(asked) > 8
    assert not sounder.problem


@posix_only("choice of sound players")
def test_a_missing_or_failing_player_is_an_alert_until_a_sound_has_been_played(player):
    reports = []
    with AlarmSounder(list, lambda *report: reports.append(report)):
        assert [(name, active, "alsa-utils" in why) for name, active, why in reports] == [("sound_failed", True, True)]
    assert "alsa-utils" in str(check_audio())
    player("exit 1")
    with AlarmSounder(list, lambda *report: reports.append(report)) as sounder:
        sounder.play_test()
        assert "failed" in wait_until(lambda: sounder.problem)
        player("exit 0")
        sounder.play_test()
        wait_until(lambda: len(reports) == 3)
    assert [active for _, active, _ in reports] == [True, True, False]


@pytest.mark.parametrize("fault", ["exec sleep 99", 'rm "$0"', "exit 1"])
@posix_only("choice of sound players")
def test_a_player_that_hangs_vanishes_or_fails_gives_way_to_the_next_for_good(player, tmp_path, monkeypatch, fault):
    monkeypatch.setattr("entrowatch.monitor.display.sound._MAX_PLAY_SECONDS", 1.0)
    monkeypatch.setattr("entrowatch.monitor.display.sound._REPEAT_SECONDS", {"high": 0.0})
    log = tmp_path / "log"
    log.touch()
    player(f"echo first >>{log}; {fault}")
    player(f"echo second >>{log}", "aplay")
    reports = []
    with AlarmSounder(lambda: [SEIZURE], lambda *report: reports.append(report)):
        wait_until(lambda: log.read_text().count("second") >= 3)
    assert (log.read_text().count("first"), reports) == (1, [])
