"""The window of a live run."""

import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from types import TracebackType

from PySide6.QtGui import QGuiApplication

from entrowatch.monitor.display.feedback_panel import FeedbackStrip
from entrowatch.monitor.display.keys import KeyBinding
from entrowatch.monitor.display.panels.cards import NoteCard, QuitCard, StreamCard
from entrowatch.monitor.display.panels.threshold_card import ThresholdCard
from entrowatch.monitor.display.panels.toolbar import Button
from entrowatch.monitor.display.sound import sounder_for
from entrowatch.monitor.display.window import Window
from entrowatch.monitor.live.session import ViewedSession
from entrowatch.monitor.settings.thresholds import Thresholds
from entrowatch.monitor.viewmodel import summary
from entrowatch.monitor.viewmodel.detail import strongest_label
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.samples import RecordedSamples
from entrowatch.monitor.viewmodel.summary import Assessment, StatusField, status_fields
from entrowatch.monitor.viewmodel.text import join_nonempty
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.formats import open_recording

_PICKER_AFTER_SECONDS = 3.0
_LOOK_BACK_SECONDS = 70.0
"""The detail pane needs this much EEG before the end of the page."""
_RELOAD_SECONDS = 30
_UNATTENDED_SECONDS = 30.0
"""A paused page that has not been touched for this long is taken to have no reader."""


class LiveWindow(Window):
    """Shows a session as it runs, sounds its alerts unless another process does, and passes on the user's commands.

    ``history`` has to be given the session's updates. ``on_frame`` is called before each frame.
    """

    def __init__(
        self, session: ViewedSession, history: History, folder: Path | None, on_frame: Callable[[], None] | None = None
    ) -> None:
        self._session = session
        self._on_frame = on_frame
        self._initial_settings = history.settings or session.settings
        self._status = session.status
        self.sounder = sounder_for(session)
        self._picker: StreamCard | None = None
        self._recording_loader: threading.Thread | None = None
        self._next_load_time = 0.0
        self._alerts_seen = 0
        self._alerts_offered = 0
        self._alert_is_waiting = False
        """Whether the user has yet to acknowledge the view's ``unseen_alert``."""
        self._asked_about_other_stream = False
        keys = [
            KeyBinding("Alerts", "Acknowledge", {"A": self._acknowledge}),
            KeyBinding("Alerts", "Pause the audio", {"S": self._pause_audio}),
            KeyBinding("Alerts", "Try the sound", {"Shift+S": self._test_sound}),
            KeyBinding("Alerts", "Thresholds", {"R": self._edit_thresholds}),
            KeyBinding("Alerts", "Type a note", {"N": self._take_note}),
            KeyBinding("Time", "Pause the page, or go live", {"Space": self._toggle_pause}),
        ]
        view = View(history, self._status)
        self.feedback = FeedbackStrip(view, session) if session.settings.feedback.enabled else None
        super().__init__(
            view, folder, ("Patient", "Monitor"), keys + (self.feedback.keys if self.feedback else []), session
        )
        if self.feedback:
            self.add_strip(self.feedback)
        self.add_buttons(
            [Button("Acknowledge (A)", self._acknowledge), Button("Pause audio (S)", self._pause_audio)],
            [
                Button(lambda: "Streams" if self._lacks_stream() else "", self._pick_stream, "Choose the stream"),
                Button(lambda: "Go live" if view.paused else "Pause", self._toggle_pause, "Alerts go on (Space)"),
                Button("Note", self._take_note, "Type a note (N)"),
                Button("Thresholds", self._edit_thresholds, "Change the rules' limits (R)"),
            ],
        )

    def move_to_screen(self, index: int) -> None:
        """Have the window open on this screen, if it is still there."""
        for screen in QGuiApplication.screens()[index : index + 1]:
            self.setScreen(screen)
            self.move(screen.availableGeometry().topLeft())

    def run(self, finished: threading.Event) -> None:
        """Show the window and sound the alerts until ``finished`` is set."""
        usual_hook = sys.excepthook

        def show_refusal(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
            """Qt passes on what a key or a click raises. Any command can be refused, because the monitor is lost."""
            if isinstance(error, InputError):
                self.show_toast(f"Not done: {error}")
            else:
                usual_hook(kind, error, trace)

        sys.excepthook = show_refusal
        try:
            with self.sounder:
                super().run(finished)
        finally:
            sys.excepthook = usual_hook

    def assess_patient(self) -> Assessment:
        """The patient's state now, even while the page is paused."""
        return summary.assess_patient(self.view.history, self._status)

    def assess_monitor(self) -> Assessment:
        return summary.assess_monitor(self.view.history, self._status)

    def status_fields(self) -> list[StatusField]:
        return status_fields(self.view.history, self._status, self._folder, self.sounder.problem)

    def prepare_frame(self) -> None:
        if self._on_frame:
            self._on_frame()
        view = self.view
        status = self._session.status
        self._status = status
        view.status = status
        stream_name = status.info.name if status.info else ""
        self.setWindowTitle(join_nonempty(" – ", status.bed, stream_name, "entrowatch"))
        self.banner_buttons[0].setEnabled(any(alert.state == "raised" for alert in status.active_alerts))
        if self.feedback:
            self.feedback.refresh()
            self.patient.setVisible(summary.has_patient(self._session.settings, status))
        self._offer_streams()
        if view.paused and not view.history.holds_samples_between(view.end - _LOOK_BACK_SECONDS, view.end):
            self._load_recording()
        self._suggest_alert_channel()
        self._wake_paused_page()

    def ask_to_quit(self) -> None:
        """Ask whether the run is to end too, unless its monitor is lost."""
        status = self._status
        if self._session.is_lost:
            self.quit()
        else:
            self.show_card(
                QuitCard(status.bed, status.recording != "off", lambda: self._session.command("stop"), self.quit)
            )

    def _offer_streams(self) -> None:
        """Open the stream picker once at the start, and once whenever another stream replaces the lost one.

        It never opens over another card, in which the user may be typing.
        """
        status = self._status
        other_stream = self._lacks_stream() and any(alert.rule == "other_stream" for alert in status.active_alerts)
        if not other_stream:
            self._asked_about_other_stream = False
        if self.card is None:
            none_yet = status.info is None and self._picker is None and status.silence > _PICKER_AFTER_SECONDS
            if (none_yet and not self._session.is_lost) or (other_stream and not self._asked_about_other_stream):
                self._pick_stream()
        elif self.card is self._picker and not self._lacks_stream():
            self.show_card(None)
        if other_stream and self.card is not None and self.card is self._picker:
            self._asked_about_other_stream = True

    def _lacks_stream(self) -> bool:
        lacks_samples = not self._session.has_samples or self._status.silence > summary.STALE_AFTER_SECONDS
        return lacks_samples and not self._session.is_lost

    def _suggest_alert_channel(self) -> None:
        """Show the details of a new alert's strongest derivation, once the page is live, unless the user chose one."""
        events = self.view.history.events
        count = events.count("physiological")
        if count != self._alerts_seen and not self.view.paused:
            self._alerts_seen = count
            event = events.latest("physiological")
            if event and event.alert and event.alert.channels:
                self.view.suggested_channel = strongest_label(event.alert, self.view.history)

    def _wake_paused_page(self) -> None:
        """After a new patient alert, go live if nobody is using the paused page. Otherwise the page offers to."""
        view = self.view
        events = view.history.events
        count = events.count("physiological")
        if count != self._alerts_offered and view.paused:
            view.unseen_alert = events.latest("physiological")
            self._alert_is_waiting = True
        self._alerts_offered = count
        if self.card is not None:
            view.seconds_untouched = 0.0
        if view.unseen_alert is None:
            return
        if view.is_current(view.unseen_alert):
            view.unseen_alert = None
        elif self._alert_is_waiting and view.seconds_untouched > _UNATTENDED_SECONDS:
            self.show_toast(f"The page is live again, because of a new alert: {view.unseen_alert.title}")
            view.resume()

    def _load_recording(self) -> None:
        """Open the run's own recording for EEG that has left the memory. Indexing it is slow, so a thread does it."""
        history = self.view.history
        folder = self._folder
        is_loading = self._recording_loader is not None and self._recording_loader.is_alive()
        if folder is None or self._status.recording == "off" or is_loading or time.monotonic() < self._next_load_time:
            return

        def load() -> None:
            try:
                settings = self._session.settings.input
                history.recorded = RecordedSamples(open_recording(folder / "raw.xdf", settings.rate), settings)
                history.why_no_samples = "It is missing from the run's recording"
            except (InputError, OSError) as error:
                history.why_no_samples = f"The run's recording cannot be read: {error}"
            self._next_load_time = time.monotonic() + _RELOAD_SECONDS

        history.why_no_samples = "Reading it from the run's recording…"
        self._recording_loader = threading.Thread(target=load, name="scroll-back", daemon=True)
        self._recording_loader.start()

    def _acknowledge(self) -> None:
        """Acknowledge the alerts that the window has shown, but none that came since the last frame."""
        self._alert_is_waiting = False
        for alert in self._status.active_alerts:
            if alert.state == "raised":
                self._session.command("acknowledge", rule=alert.rule)

    def _pause_audio(self) -> None:
        self._session.command("pause_audio")

    def _test_sound(self) -> None:
        if not self._session.is_sounded_elsewhere:
            self.sounder.play_test()
        if not self._session.is_lost:
            self._session.command("test_sound")
        self.show_toast(f"No sound: {self.sounder.problem}" if self.sounder.problem else "Playing a test sound")

    def _toggle_pause(self) -> None:
        if self.view.paused:
            self.view.resume()
        else:
            self.view.pause_at(self.view.end)

    def _take_note(self) -> None:
        """The note belongs to the moment of the key press, or to the middle of a paused page."""
        view = self.view
        page_middle = (max(view.start, 0) + view.end) / 2
        at = round(page_middle if view.paused else view.history.end, 3)
        self.show_card(NoteCard(self._session, at, view.history.clock.text(at)))

    def _edit_thresholds(self) -> None:
        self.show_card(ThresholdCard(self._session, Thresholds(self._session.settings, self._initial_settings)))

    def _pick_stream(self) -> None:
        self._picker = StreamCard(self._session)
        self.show_card(self._picker)
