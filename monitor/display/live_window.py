"""The window of a live run."""

import threading
import time
from pathlib import Path

from entrowatch.monitor.display.keys import Keys
from entrowatch.monitor.display.panels.cards import NoteCard, StreamCard
from entrowatch.monitor.display.panels.threshold_card import ThresholdCard
from entrowatch.monitor.display.panels.toolbar import Button
from entrowatch.monitor.display.sound import Sounder
from entrowatch.monitor.display.window import Window
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.viewmodel import summary
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.samples import RecordedSamples
from entrowatch.monitor.viewmodel.summary import Field, Verdict
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording

_PICKER_AFTER = 3.0
_ENGINE_BEHIND = 0.25
_LOOK_BACK = 70.0
"""Seconds before the page's end that the details need."""


class LiveWindow(Window):
    def __init__(self, session: Session, history: History, folder: Path | None) -> None:
        self._session, self._status = session, session.status
        self._sounder = Sounder(lambda: session.status)
        self._picker: StreamCard | None = None
        self._opener: threading.Thread | None = None
        self._next_opening = 0.0
        self._alerts_seen = 0
        self._asked_about_stranger = False
        keys = [
            Keys("Alerts", "Acknowledge", {"A": self._acknowledge}),
            Keys("Alerts", "Pause the audio", {"S": self._pause_audio}),
            Keys("Alerts", "Try the sound", {"Shift+S": self._try_sound}),
            Keys("Alerts", "Thresholds", {"R": self._edit_thresholds}),
            Keys("Alerts", "Type a note", {"N": self._take_note}),
            Keys("Time", "Pause the page, or go live", {"Space": self._toggle_pause}),
        ]
        view = View(history, self._status)
        super().__init__(view, folder, ("Patient", "Monitor"), keys)
        self.add_buttons(
            [Button("Acknowledge (A)", self._acknowledge), Button("Pause audio (S)", self._pause_audio)],
            [
                Button(lambda: "Streams" * self._lacks_stream(), self._pick_stream, "Choose the stream"),
                Button(lambda: "Go live" if view.paused else "Pause", self._toggle_pause, "Alerts go on (Space)"),
                Button("Note", self._take_note, "Type a note (N)"),
                Button("Thresholds", self._edit_thresholds, "Change the rules' limits (R)"),
            ],
        )
        session.wait_for_choice()

    def run(self, finished: threading.Event) -> None:
        with self._sounder:
            super().run(finished)

    def judge_patient(self) -> Verdict:
        return summary.patient_verdict(self.view.history, self._status)

    def judge_monitor(self) -> Verdict:
        return summary.monitor_verdict(self.view.history, self._status)

    def status_fields(self) -> list[Field]:
        return summary.status_fields(self.view.history, self._status, self._folder, self._sounder.problem)

    def prepare_frame(self) -> None:
        view, status = self.view, self._session.status
        self._status = view.status = status
        self.setWindowTitle(f"{status.info.name} – entrowatch" if status.info else "entrowatch")
        self.banner_buttons[0].setEnabled(any(alert.state == "raised" for alert in status.active_alerts))
        self._offer_streams()
        if view.paused and not view.history.holds_samples_between(view.end - _LOOK_BACK, view.end):
            self._open_recording()
        self._turn_to_new_alert()

    def rest_after(self, cost: float) -> float:
        """Frames are dropped, never samples: an engine that falls behind gets the processor."""
        return max(super().rest_after(cost), 4 * cost if self._status.lag > _ENGINE_BEHIND else 0)

    def _offer_streams(self) -> None:
        """The picker opens once at the start and once for each stranger, but never over what is being typed."""
        status = self._status
        stranger = self._lacks_stream() and any(alert.rule == "other_stream" for alert in status.active_alerts)
        self._asked_about_stranger &= stranger
        if self.card is None:
            none_yet = status.info is None and self._picker is None and status.silence > _PICKER_AFTER
            if none_yet or (stranger and not self._asked_about_stranger):
                self._pick_stream()
        elif self.card is self._picker and not self._lacks_stream():
            self.show_card(None)
        self._asked_about_stranger |= stranger and self.card is not None and self.card is self._picker

    def _lacks_stream(self) -> bool:
        return self._status.info is None or self._status.silence > summary.STALE_AFTER

    def _turn_to_new_alert(self) -> None:
        """Until the user picks a channel, the details are of the first that the latest alert names."""
        view, events = self.view, self.view.history.events
        if (count := events.count("physiological")) != self._alerts_seen:
            self._alerts_seen, event = count, events.latest("physiological")
            if event and event.alert and event.alert.channels and not view.paused:
                view.suggested_channel = event.alert.channels[0]

    def _open_recording(self) -> None:
        """What has left the memory is read back from the run's own recording, which takes a while to index."""
        history, folder = self.view.history, self._folder
        busy = (self._opener is not None and self._opener.is_alive()) or time.monotonic() < self._next_opening
        if folder is None or self._status.recording == "off" or busy:
            return

        def load() -> None:
            try:
                chosen = self._session.settings.input
                history.recorded = RecordedSamples(open_recording(folder / "raw.xdf", chosen.rate), chosen)
                history.why_no_samples = "It is missing from the run's recording"
            except (InputError, OSError) as error:
                history.why_no_samples = f"The run's recording cannot be read: {error}"
            self._next_opening = time.monotonic() + 30

        history.why_no_samples = "Reading it from the run's recording…"
        self._opener = threading.Thread(target=load, name="scroll-back", daemon=True)
        self._opener.start()

    def _acknowledge(self) -> None:
        """Only what the window has shown, not an alert that came since."""
        for alert in self._status.active_alerts:
            if alert.state == "raised":
                self._session.command("acknowledge", rule=alert.rule)

    def _pause_audio(self) -> None:
        self._session.command("pause_audio")

    def _try_sound(self) -> None:
        self._sounder.try_out()
        self.say(f"No sound: {self._sounder.problem}" if self._sounder.problem else "Playing a test sound")

    def _toggle_pause(self) -> None:
        if self.view.paused:
            self.view.resume()
        else:
            self.view.hold_at(self.view.end)

    def _take_note(self) -> None:
        """It belongs to the moment of the key press, or to the middle of a paused page."""
        view = self.view
        at = round((max(view.start, 0) + view.end) / 2 if view.paused else view.history.end, 3)
        self.show_card(NoteCard(self._session, at, view.history.clock.text(at)))

    def _edit_thresholds(self) -> None:
        self.show_card(ThresholdCard(self._session))

    def _pick_stream(self) -> None:
        self._picker = StreamCard(self._session)
        self.show_card(self._picker)
