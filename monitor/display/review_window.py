"""The window of a finished run or a recording."""

from functools import partial

from entrowatch.monitor.alerts.alert import PRIORITIES, SEIZURE_RULE
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.verdicts import counts_text
from entrowatch.monitor.display.panels.toolbar import Button
from entrowatch.monitor.display.window import Window
from entrowatch.monitor.viewmodel.limit_editor import TrialRules
from entrowatch.monitor.viewmodel.review import Review
from entrowatch.monitor.viewmodel.summary import Assessment, Level, StatusField, assess_quiet_page, unit_field
from entrowatch.monitor.viewmodel.text import duration_text, join_nonempty
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.text import list_names

_LOADING_SECONDS_PER_FRAME = 0.08


class ReviewWindow(Window):
    """Shows a review, and goes on loading it between frames."""

    def __init__(self, review: Review) -> None:
        self._review = review
        super().__init__(
            View(review.history), review.folder, ("This page", "Review, not live"), [], TrialRules(review.settings)
        )
        self.view.pause_at(0)
        self.setWindowTitle(join_nonempty(" – ", self.view.display.bed or "", review.name, "entrowatch review"))
        previous_button = Button("Previous event (J)", partial(self.step_event, -1))
        next_button = Button("Next event (K)", partial(self.step_event, 1))
        self.add_buttons([previous_button, next_button], [])

    def prepare_frame(self) -> None:
        self._review.load(_LOADING_SECONDS_PER_FRAME)

    def rest_after(self, frame_seconds: float) -> float:
        """Do not rest until everything is loaded."""
        return super().rest_after(frame_seconds) if self._review.is_loaded else 0.0

    def assess_patient(self) -> Assessment:
        """The alerts on the page that is shown."""
        view = self.view
        history = view.history
        events = history.events.judgeable_between(view.start, view.end)
        if (current := view.current_event) and current.kind == "candidate" and not current.verdict.is_accepted:
            events = [current]
        if events := events or history.events.between("technical", view.start, view.end):
            return self._assess_alerts(events)
        page = assess_quiet_page(history, view.start, view.end)
        if self._review.loaded_to < min(view.end, history.end):
            reason = self._review.problem or "still being read"
            return Assessment("unknown", "Not evaluated", f"{page.detail} · {reason}")
        return page

    def assess_monitor(self) -> Assessment:
        """How far loading has come, and afterwards a summary of the whole run."""
        review = self._review
        history = review.history
        if review.problem:
            return Assessment("medium", "Incomplete", reason=review.problem)
        if not review.is_loaded:
            return Assessment("unknown", f"Reading, {100 * review.loaded_to / max(history.end, 1):.0f} %", review.name)
        if history.mode == "offline":
            return Assessment("plain", "Offline mode", "Measures also use later samples; alerts do not")
        events = history.events.between("physiological", 0, history.end)
        seizures = [event for event in events if event.is_seizure or not history.has_seizure_rule]
        noun = ("seizure " if history.has_seizure_rule else "") + ("alerts" if len(seizures) > 1 else "alert")
        watched = history.readiness.watched_seconds(0, history.end, SEIZURE_RULE if history.has_seizure_rule else None)
        detail = f"in {duration_text(history.end)}, of which {duration_text(watched)} were monitored"
        verdicts = history.events.verdicts
        if verdicts.has_labels:
            counts = counts_text([event.verdict for event in seizures] + [each.verdict for each in verdicts.added()])
            detail = counts or detail
        if count := history.events.count("candidate"):
            noun += f", {count} candidate{'s' if count > 1 else ''}"
        return Assessment("plain", f"{len(seizures) or 'No'} {noun}", detail)

    def status_fields(self) -> list[StatusField]:
        review = self._review
        history = review.history
        fields = [
            StatusField("Review of", review.name),
            StatusField("Length", duration_text(history.end)),
        ]
        if history.recorded is None or self.view.info is None:
            fields.append(StatusField("EEG", "not available", True, history.why_no_samples))
        else:
            fields += [
                StatusField("Rate", f"{self.view.info.sampling_frequency:g} Hz"),
                unit_field(self.view.info, history.recorded.source),
            ]
        if review.warnings:
            fields.append(StatusField("Warning", "; ".join(review.warnings), is_wrong=True))
        return fields

    def _assess_alerts(self, events: list[Event]) -> Assessment:
        """Describe the alert that the user went to, or else the most urgent one, and name the others."""
        history = self.view.history
        event = max(events, key=lambda each: (self.view.is_current(each), PRIORITIES.index(each.priority)))
        when = history.clock.span_text(event.start, min(event.stop, history.end))
        if event.kind == "candidate":
            tag = "no alarm sounded" if event.verdict.status == "unreviewed" else event.verdict.text
            reason = f"Clearest at {history.clock.text(event.peak)}, on {', '.join(event.channels[:3])}. {event.detail}"
            return Assessment("plain", event.title, when, tag.upper(), reason=reason)
        if event.alert is None:
            return Assessment("plain", event.title, when, "ADDED IN REVIEW")
        reason = f"Raised at {history.clock.text(event.alert.time)}: {event.detail}"
        verdict = event.verdict
        tag = f"{event.priority} priority" if verdict.status == "unreviewed" else verdict.text
        if verdict.is_moved:
            tag += f" as {history.clock.text(event.onset)} to {history.clock.text(min(event.end, history.end))}"
        if others := [each.title.lower() for each in events if each is not event]:
            tag += f" · also {list_names(others, 2)}"
        level: Level = "plain" if verdict.status == "rejected" else event.priority
        return Assessment(level, event.title, when, tag.upper(), reason=reason)
