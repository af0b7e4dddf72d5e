"""Sounding the most urgent alert. A thread of its own hands the sound to the platform's player."""

import os
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple, Self

from entrowatch._alert_list import SOUND_FAILED, AlertName
from entrowatch._failures import log_failure
from entrowatch.monitor.alerts.alert import PRIORITIES, Alert, Priority
from entrowatch.monitor.display.system import audio_players, check_audio
from entrowatch.monitor.live.background import Background
from entrowatch.monitor.live.session import ViewedSession
from entrowatch.monitor.viewmodel import summary

_REPEAT_SECONDS: dict[Priority, float] = {"high": 6.0, "medium": 15.0, "low": 60.0}
_MAX_PLAY_SECONDS = 6.0
"""A player has hung if it takes this long. The longest sound lasts 3 s."""
_STANDARD_ERROR = 2


def sound_file(kind: str, priority: str) -> Path:
    """The WAV file with one burst of pulses for an alert. It is shipped, so an alarm needs no room on any disk."""
    return Path(__file__).with_name("sounds") / f"{kind}-{priority}.wav"


class _Alarm(NamedTuple):
    kind: str
    priority: Priority
    rule: str


class AlarmSounder(Background):
    """Within a ``with`` block, sounds the most urgent of the alerts that ``audible_alerts`` gives.

    ``report`` is called to raise ``sound_failed`` with a message, and to clear it once a sound has been played.
    """

    def __init__(
        self, audible_alerts: Callable[[], Sequence[Alert]], report: Callable[[AlertName, bool, str], None]
    ) -> None:
        super().__init__("sound", patience=2.0)
        self._audible_alerts = audible_alerts
        self._report = report
        self._players = audio_players()
        self.problem = ""
        """Why nothing can be heard. It is empty while nothing is known to be wrong."""
        self.only_high_priority = False
        self.only_rings_bell = False
        """Whether the terminal's bell stands in for the players, as it does anyway while they fail."""
        self._test_wanted = threading.Event()

    def play_test(self) -> None:
        """Play one burst, so that the user can check the volume."""
        self._test_wanted.set()

    def __enter__(self) -> Self:
        if not self._players and not self.only_rings_bell:
            self._set_problem(str(check_audio()))
        return super().__enter__()

    def _set_problem(self, problem: str) -> None:
        if problem != self.problem:
            self.problem = problem
            message = f"Alerts cannot be heard, as {problem}" if problem else "Sound works"
            self._report(SOUND_FAILED, bool(problem), message)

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
        while not self._stop.wait(0.1):
            alarm = self._most_urgent()
            if alarm and (alarm != last or time.monotonic() >= repeat_at):
                repeat_at = time.monotonic() + _REPEAT_SECONDS[alarm.priority]
                self._play(sound_file(alarm.kind, alarm.priority), alarm)
            elif self._test_wanted.is_set():
                self._test_wanted.clear()
                self._play(sound_file("physiological", "medium"), alarm)
            last = alarm

    def _play(self, sound: Path, alarm: _Alarm | None) -> None:
        """Play with the first player that works. One that fails goes to the back, so that it delays no later alarm."""
        players = [] if self.only_rings_bell else self._players
        for _ in range(len(players)):
            outcome = self._run_player([*self._players[0], str(sound)], alarm)
            if outcome == "played":
                self._set_problem("")
            if outcome != "failed":
                return
            self._players.append(self._players.pop(0))
        if players:
            self._set_problem("the sound player failed (check the audio device)")
        if os.isatty(_STANDARD_ERROR):
            with suppress(OSError):
                os.write(_STANDARD_ERROR, b"\a")

    def _run_player(self, command: list[str], alarm: _Alarm | None) -> Literal["played", "interrupted", "failed"]:
        """Run a player until the sound ends, or ``alarm`` is no longer the most urgent."""
        deadline = time.monotonic() + _MAX_PLAY_SECONDS
        nowhere = subprocess.DEVNULL
        try:
            player = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
        except OSError as error:
            log_failure(f"{command[0]} cannot be started", error)
            return "failed"
        with player:
            while player.poll() is None:
                has_hung = time.monotonic() > deadline
                if has_hung or self._stop.wait(0.05) or self._most_urgent() != alarm:
                    player.kill()
                    return "failed" if has_hung else "interrupted"
        return "failed" if player.returncode else "played"


def sounder_for(session: ViewedSession) -> AlarmSounder:
    """A sounder of a session's alerts. It is silent while another process sounds them."""

    def audible_alerts() -> list[Alert]:
        return [] if session.is_sounded_elsewhere else summary.audible_alerts(session.status)

    return AlarmSounder(audible_alerts, session.report)
