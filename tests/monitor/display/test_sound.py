"""Alarm sounds, with a script in the place of the platform's player."""

import itertools
import os
import wave

import numpy as np
import pytest

from entrowatch.monitor.alerts.alert import PRIORITIES, Alert
from entrowatch.monitor.display.sound import RATE_HZ, AlarmSounder, alarm_burst
from entrowatch.monitor.display.system import check_audio
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.viewmodel.summary import audible_alerts
from tests.support import wait_until

SEIZURE = Alert(0, "seizure", "physiological", "high", "raised")


@pytest.fixture
def player(tmp_path, monkeypatch):
    """Installs ``afplay``, the first choice, with the given body."""

    def install(body):
        (tmp_path / "afplay").write_text(f"#!/bin/sh\nPATH={os.defpath}\n{body}\n")
        (tmp_path / "afplay").chmod(0o700)

    monkeypatch.setenv("PATH", str(tmp_path))
    return install


def count_pulses(sound):
    loud = np.convolve(np.abs(sound), np.ones(RATE_HZ // 200), "same") > 0.01
    return int((np.diff(loud, prepend=False) & loud).sum())


def test_the_rhythm_tells_the_priority_and_the_pitch_the_kind():
    for priority, count in zip(PRIORITIES, (2, 3, 10), strict=True):
        sounds = [alarm_burst(kind, priority) for kind in ("physiological", "technical")]
        assert list(map(count_pulses, sounds)) == [count, count]
        patient, technical = (np.abs(np.fft.rfft(sound)).argmax() for sound in sounds)
        assert patient > 1.4 * technical


def test_only_an_alert_that_needs_attention_sounds_and_not_during_a_pause(player, tmp_path):
    player(f'cp "$1" {tmp_path}/part && mv {tmp_path}/part {tmp_path}/heard.wav')
    quiet = [
        SessionStatus(active_alerts=(SEIZURE,), audio_pause=9),
        SessionStatus(active_alerts=(Alert(0, "a", "technical", "high", "acknowledged"),)),
        SessionStatus(active_alerts=(Alert(0, "over", "technical", "high", "raised", values={"ended": 8}),)),
        SessionStatus(active_alerts=(Alert(0, "stream_lost", "technical", "low", "raised"),), silence=2),
    ]
    loud = SessionStatus(active_alerts=(Alert(0, "b", "technical", "medium", "raised"),))
    statuses = itertools.chain(quiet * 2, itertools.repeat(loud))
    asked = []
    with AlarmSounder(lambda: asked.append(next(statuses)) or audible_alerts(asked[-1])) as sounder:
        wait_until((tmp_path / "heard.wav").exists)
    with wave.open(str(tmp_path / "heard.wav")) as file:
        assert count_pulses(np.frombuffer(file.readframes(RATE_HZ * 9), "<i2") / 32767) == 3
    assert len(asked) > 8
    assert not sounder.problem


def test_a_missing_or_failing_player_is_reported(player):
    assert "alsa-utils" in str(check_audio())
    assert AlarmSounder(list).problem
    player("exit 1")
    with AlarmSounder(lambda: [SEIZURE]) as sounder:
        assert "failed" in wait_until(lambda: sounder.problem)
