"""Alarm sounds. They are synthesised here, and a thread of their own hands them to the platform's player."""

import subprocess
import tempfile
import threading
import time
import wave
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from entrowatch.monitor.alerts.alert import PRIORITIES, Alert, Priority
from entrowatch.monitor.display.system import audio_players, check_audio
from entrowatch.streamer.items import Floats

RATE_HZ = 22_050
_PULSE_STARTS: dict[Priority, tuple[float, ...]] = {
    "high": (0.0, 0.2, 0.4, 0.8, 1.0, 1.8, 2.0, 2.2, 2.6, 2.8),
    "medium": (0.0, 0.35, 0.7),
    "low": (0.0, 0.45),
}
"""When each pulse of a burst begins, in seconds. There are ten, three or two, as on other bedside monitors."""
_REPEAT_SECONDS: dict[Priority, float] = {"high": 6.0, "medium": 15.0, "low": 60.0}
_LOUDNESS: dict[Priority, float] = {"high": 0.9, "medium": 0.6, "low": 0.35}
_PITCHES_HZ = {"physiological": (660, 660, 660, 880, 880), "technical": (440, 330, 330, 440, 330)}
_PULSE_SECONDS = 0.15
_FADE_SECONDS = 0.02
_MAX_PLAY_SECONDS = 10.0


class _Alarm(NamedTuple):
    kind: str
    priority: Priority
    rule: str


def alarm_burst(kind: str, priority: Priority) -> Floats:
    """The samples of one burst of pulses, between −1 and 1 at ``RATE_HZ``.

    The rhythm tells the priority. A patient alert is high and rises, and a technical one is low and falls.
    """
    times = np.arange(round(_PULSE_SECONDS * RATE_HZ)) / RATE_HZ
    envelope = np.clip(np.minimum(times, _PULSE_SECONDS - times) / _FADE_SECONDS, 0, 1)
    sound = np.zeros(round((_PULSE_STARTS[priority][-1] + _PULSE_SECONDS + 0.05) * RATE_HZ))
    pitches = _PITCHES_HZ[kind]
    for index, start in enumerate(_PULSE_STARTS[priority]):
        pitch = pitches[index % len(pitches)]
        first = round(start * RATE_HZ)
        tone = sum(np.sin(2 * np.pi * harmonic * pitch * times) / harmonic for harmonic in range(1, 6))
        sound[first : first + len(times)] = tone * envelope
    return np.asarray(_LOUDNESS[priority] * sound / np.abs(sound).max())


class AlarmSounder:
    """Within a ``with`` block, sounds the most urgent of the alerts that ``audible_alerts`` gives."""

    def __init__(self, audible_alerts: Callable[[], Sequence[Alert]]) -> None:
        self._audible_alerts = audible_alerts
        self._players = audio_players()
        self.problem = "" if self._players else str(check_audio())
        """Why nothing can be heard. It is empty while nothing is known to be wrong."""
        self.only_high_priority = False
        self._stop = threading.Event()
        self._test_wanted = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sound", daemon=True)

    def play_test(self) -> None:
        """Play one burst, so that the user can check the volume."""
        self._test_wanted.set()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join(2)

    def _most_urgent(self) -> _Alarm | None:
        """What should sound now. At equal priority, a patient alert comes before a technical one."""
        waiting = self._audible_alerts()
        if self.only_high_priority:
            waiting = [alert for alert in waiting if alert.priority == "high"]
        if not waiting:
            return None
        first = max(waiting, key=lambda alert: (PRIORITIES.index(alert.priority), alert.kind == "physiological"))
        return _Alarm(first.kind, first.priority, first.rule)

    def _run(self) -> None:
        last = None
        repeat_at = 0.0
        while self._players and not self._stop.wait(0.1):
            alarm = self._most_urgent()
            if alarm and (alarm != last or time.monotonic() >= repeat_at):
                repeat_at = time.monotonic() + _REPEAT_SECONDS[alarm.priority]
                self._play(alarm_burst(alarm.kind, alarm.priority), alarm)
            elif self._test_wanted.is_set():
                self._test_wanted.clear()
                self._play(alarm_burst("physiological", "medium"), alarm)
            last = alarm

    def _play(self, sound: Floats, alarm: _Alarm | None) -> None:
        """Play with the first player that works, until the sound ends or ``alarm`` is no longer the most urgent."""
        try:
            with tempfile.TemporaryDirectory(prefix="entrowatch-", ignore_cleanup_errors=True) as folder:
                path = Path(folder, "alarm.wav")
                with wave.open(str(path), "wb") as file:
                    file.setparams((1, 2, RATE_HZ, len(sound), "NONE", ""))
                    file.writeframes((sound * 32767).astype("<i2").tobytes())
                played = any(self._run_player([*player, str(path)], alarm) for player in self._players)
            self.problem = "" if played else "the sound player failed (check the audio device)"
        except OSError as error:
            self.problem = f"no sound can be played: {error.strerror}"

    def _run_player(self, command: list[str], alarm: _Alarm | None) -> bool:
        """Returns whether the player worked. One that had to be interrupted counts as working, unless it hung."""
        deadline = time.monotonic() + _MAX_PLAY_SECONDS
        nowhere = subprocess.DEVNULL
        with subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere) as player:
            while player.poll() is None:
                hung = time.monotonic() > deadline
                if hung or self._stop.wait(0.05) or self._most_urgent() != alarm:
                    player.kill()
                    return not hung
        return player.returncode == 0
