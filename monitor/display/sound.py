"""Alarm sounds: synthesised, and played by the platform's player from a thread of their own."""

import subprocess
import tempfile
import threading
import time
import wave
from collections.abc import Callable
from pathlib import Path
from typing import Self

import numpy as np

from entrowatch.monitor.alerts.alert import PRIORITIES, Priority
from entrowatch.monitor.display.system import audio_players, check_audio
from entrowatch.monitor.live.status import Status
from entrowatch.streamer.items import Floats

RATE = 22_050
_PULSES: dict[Priority, tuple[float, ...]] = {
    "high": (0.0, 0.2, 0.4, 0.8, 1.0, 1.8, 2.0, 2.2, 2.6, 2.8),
    "medium": (0.0, 0.35, 0.7),
    "low": (0.0, 0.45),
}
"""When each pulse of a burst begins, in seconds: ten, three or two, as on other bedside monitors."""
_REPEAT: dict[Priority, float] = {"high": 6.0, "medium": 15.0, "low": 60.0}
_LOUDNESS: dict[Priority, float] = {"high": 0.9, "medium": 0.6, "low": 0.35}
_PITCHES = {"physiological": (660, 660, 660, 880, 880), "technical": (440, 330, 330, 440, 330)}
_PULSE = 0.15
_LONGEST_PLAY = 10.0


def burst(kind: str, priority: Priority) -> Floats:
    """The rhythm tells the priority. A patient alert is high and rises; a technical one is low and falls."""
    moments = np.arange(round(_PULSE * RATE)) / RATE
    envelope = np.clip(np.minimum(moments, _PULSE - moments) / 0.02, 0, 1)
    sound = np.zeros(round((_PULSES[priority][-1] + _PULSE + 0.05) * RATE))
    for index, start in enumerate(_PULSES[priority]):
        pitch, first = _PITCHES[kind][index % 5], round(start * RATE)
        tone = sum(np.sin(2 * np.pi * harmonic * pitch * moments) / harmonic for harmonic in range(1, 6))
        sound[first : first + len(moments)] = tone * envelope
    return np.asarray(_LOUDNESS[priority] * sound / np.abs(sound).max())


class Sounder:
    """Within a ``with`` block, sounds the most urgent alert that is not acknowledged, unless audio is paused."""

    def __init__(self, status: Callable[[], Status]) -> None:
        self._status, self._players = status, audio_players()
        self.problem = "" if self._players else str(check_audio())
        """Why nothing can be heard; empty while nothing is known to be wrong."""
        self._stop, self._trial = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="sound", daemon=True)

    def try_out(self) -> None:
        """Play one burst, so that the user can check the volume."""
        self._trial.set()

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join(2)

    def _wanted(self) -> tuple[str, Priority, str] | None:
        status = self._status()
        waiting = [alert for alert in status.active_alerts if alert.state == "raised" and not status.audio_pause]
        first = max(waiting, key=lambda a: (PRIORITIES.index(a.priority), a.kind == "physiological"), default=None)
        return None if first is None else (first.kind, first.priority, first.rule)

    def _run(self) -> None:
        last, due = None, 0.0
        while self._players and not self._stop.wait(0.1):
            wanted = self._wanted()
            if wanted and (wanted != last or time.monotonic() >= due):
                due = time.monotonic() + _REPEAT[wanted[1]]
                self._play(burst(*wanted[:2]), wanted)
            elif self._trial.is_set():
                self._trial.clear()
                self._play(burst("physiological", "medium"), wanted)
            last = wanted

    def _play(self, sound: Floats, wanted: object) -> None:
        """With the first player that works, until it ends or something else is wanted."""
        try:
            with tempfile.TemporaryDirectory(prefix="entrowatch-", ignore_cleanup_errors=True) as folder:
                path = Path(folder, "alarm.wav")
                with wave.open(str(path), "wb") as file:
                    file.setparams((1, 2, RATE, len(sound), "NONE", ""))
                    file.writeframes((sound * 32767).astype("<i2").tobytes())
                played = any(self._plays([*player, str(path)], wanted) for player in self._players)
            self.problem = "" if played else "the sound player failed (check the audio device)"
        except OSError as error:
            self.problem = f"no sound can be played: {error.strerror}"

    def _plays(self, command: list[str], wanted: object) -> bool:
        deadline, nowhere = time.monotonic() + _LONGEST_PLAY, subprocess.DEVNULL
        with subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere) as player:
            while player.poll() is None:
                if (hung := time.monotonic() > deadline) or self._stop.wait(0.05) or self._wanted() != wanted:
                    player.kill()
                    return not hung
        return player.returncode == 0
