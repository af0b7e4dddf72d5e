"""The window of a finished run or a recording."""

import numpy as np

from entrowatch.monitor.alerts.alert import PRIORITIES, SEIZURE_RULE
from entrowatch.monitor.display.panels.toolbar import Button
from entrowatch.monitor.display.window import Window
from entrowatch.monitor.viewmodel.clock import duration_text
from entrowatch.monitor.viewmodel.review import Review
from entrowatch.monitor.viewmodel.summary import Field, Verdict, listed, unit_field
from entrowatch.monitor.viewmodel.view import View

_LOADING_SLICE = 0.08


class ReviewWindow(Window):
    def __init__(self, review: Review) -> None:
        self._review = review
        super().__init__(View(review.history), review.folder, ("This page", "Review, not live"), [])
        self.view.hold_at(0)
        self.setWindowTitle(f"{review.name} – entrowatch review")
        previous, following = (lambda: self.step_event(-1)), (lambda: self.step_event(1))
        self.add_buttons([Button("Previous event (J)", previous), Button("Next event (K)", following)], [])

    def prepare_frame(self) -> None:
        self._review.load(_LOADING_SLICE)

    def rest_after(self, cost: float) -> float:
        return super().rest_after(cost) if self._review.is_loaded else 0.0

    def judge_patient(self) -> Verdict:
        view, review, clock = self.view, self._review, self.view.history.clock
        for kind in ("physiological", "technical"):
            if events := view.history.events.between(kind, view.start, view.end):
                event = max(events, key=lambda each: (view.is_current(each), PRIORITIES.index(each.priority)))
                stop = min(event.stop, view.history.end)
                when = f"{clock.text(event.start)} to {clock.text(stop)} ({duration_text(stop - event.start)})"
                raised = f"Raised at {clock.text(event.alert.time)}. " if event.alert else ""
                others = [each.title.lower() for each in events if each is not event]
                tag = f"{event.priority} priority" + f" · also {listed(others, 2)}" * bool(others)
                return Verdict(event.priority, event.title, when, tag.upper(), reason=raised + event.detail)
        page = f"{clock.text(max(view.start, 0))} to {clock.text(view.end)}"
        if review.loaded_to < view.end:
            return Verdict("unknown", "Not evaluated", f"{page} · {review.problem or 'still being read'}")
        values = view.history.trends.series(view.focus, view.start, view.end, 200, view.channels).values
        return (
            Verdict("good", "No alert", page)
            if np.isfinite(values).any()
            else Verdict("unknown", "Not evaluated", page)
        )

    def judge_monitor(self) -> Verdict:
        review, history = self._review, self.view.history
        if review.problem:
            return Verdict("medium", "Incomplete", reason=review.problem)
        if not review.is_loaded:
            return Verdict("unknown", f"Reading, {100 * review.loaded_to / max(history.end, 1):.0f} %", review.name)
        if history.form == "offline":
            return Verdict("plain", "Offline form", "Measures also use later samples; alerts do not")
        events = history.events.between("physiological", 0, history.end)
        count = sum(event.alert is not None and event.alert.rule == SEIZURE_RULE for event in events)
        return Verdict("plain", f"{count or 'No'} seizure alert{'s' * (count > 1)}", f"in {duration_text(history.end)}")

    def status_fields(self) -> list[Field]:
        review, history = self._review, self.view.history
        fields = [
            Field("Review of", review.name),
            Field("Form", history.form),
            Field("Length", duration_text(history.end)),
        ]
        if history.recorded is None or history.info is None:
            fields.append(Field("EEG", "not available", True, history.why_no_samples))
        else:
            fields += [
                Field("Rate", f"{history.info.sampling_frequency:g} Hz"),
                unit_field(history.info, history.recorded.source),
            ]
        return fields + [Field("Warning", "; ".join(review.warnings), True)] * bool(review.warnings)
