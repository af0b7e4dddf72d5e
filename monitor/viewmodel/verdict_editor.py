"""Giving verdicts in a window: which event they are about, what is saved, and where the page goes next."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Literal

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.verdicts import VerdictEntry
from entrowatch.monitor.runs.verdict_file import VerdictFile
from entrowatch.monitor.settings.user_state import reader_name, remember_reader
from entrowatch.monitor.viewmodel.view import View
from entrowatch.monitor.viewmodel.wording import mark_text
from entrowatch.streamer.errors import InputError

REJECTION_REASONS = ("muscle or movement", "electrode", "normal or sleep", "interictal")
"""Each has a key of its own, from 1 upwards."""

_REACH_SECONDS = 60.0
"""An event stays selected until the page is this far from it."""
_PAGE_SECONDS = 30
"""A page of this length usually holds the EEG before an event, its estimated onset and its alert."""
_NO_RUN = "This is kept in a run, so the recording has to be analysed first. See the menu File"
_UNDONE = {
    "confirm": "the confirmation",
    "reject": "the rejection",
    "move": "the moved onset or end",
    "add": "the added seizure",
    "note": "the note",
    "read": "the mark that the whole run was read",
}


class VerdictEditor:
    """The reader's actions on a view of the run in ``folder``, which is None if there is no run.

    Each action returns a sentence that says what it did, which is empty if the page shows that well enough. If it
    could do nothing, it raises ``InputError``.
    """

    def __init__(self, view: View, folder: Path | None) -> None:
        self.reader = reader_name()
        """The author of what this window saves."""
        self.unsaved_impression: str | None = None
        """One that the run could not take, as in a read-only folder."""
        self._view = view
        self._events = view.history.events
        self._is_live = view.status is not None
        self._file = VerdictFile(folder, puts_back=self._is_live)
        self._own_ids: set[str] = set()
        self._selected_key = ""
        self._read_problem = ""
        self._is_read_only = False
        self._may_lengthen_page = True

    def read_file(self) -> None:
        """Take in what other windows have saved. This may wait for the disk, and may be called on any thread."""
        path = self._file.path
        try:
            self._file.refresh()
        except InputError as error:
            self._read_problem = str(error)
        else:
            self._read_problem = ""
        if path is not None:
            self._is_read_only = not os.access(path if os.path.lexists(path) else path.parent, os.W_OK)

    def follow_view(self) -> None:
        """Show the newest verdicts, and select the event that the user went to or scrolled to."""
        view = self._view
        self._events.set_verdicts(self._file.verdicts)
        self._give_back_page_length()
        if view.current_event is not None and view.current_event.key in self._events.judgeable:
            self._selected_key = view.current_event.key
            return
        selected = self.selected
        if selected is None or not selected.overlaps(view.start, view.end):
            on_page = self._events.judgeable_between(view.start, view.end)
            if on_page:
                self._selected_key = on_page[-1].key
            elif selected and not selected.overlaps(view.start - _REACH_SECONDS, view.end + _REACH_SECONDS):
                self._selected_key = ""

    @property
    def selected(self) -> Event | None:
        """The patient alert, the candidate or the added seizure that the next verdict is about."""
        return self._events.judgeable.get(self._selected_key)

    @property
    def problem(self) -> str:
        """Why verdicts cannot be saved. It is empty if they can."""
        if self._file.path is None:
            return "This run is not being saved, so verdicts end with it" if self._is_live else _NO_RUN
        if self._is_read_only and not self._read_problem:
            return "The run's folder is read-only. To give verdicts, review a copy of it"
        return self._read_problem

    @property
    def warning(self) -> str:
        """Which lines of the file were left out, if any."""
        return self._file.warning

    @property
    def is_possible(self) -> bool:
        """False in the review of a recording, which has no run to keep verdicts in."""
        return self._is_live or self._file.path is not None

    @property
    def impression(self) -> str:
        """What the reader has written about the whole run, for its report."""
        return self._file.verdicts.impression_text if self.unsaved_impression is None else self.unsaved_impression

    def save_impression(self, text: str) -> None:
        self.unsaved_impression = None
        try:
            if entry := self._file.save_impression(text, self.reader):
                self._own_ids.add(entry.id)
        except InputError:
            self.unsaved_impression = text

    def set_reader(self, name: str) -> str:
        """Give what is saved from now on another author, here and in windows that are opened later."""
        self.reader = " ".join(name.split()) or self.reader
        remember_reader(self.reader)
        return f"From now on, verdicts are by {self.reader}"

    def require_possible(self) -> None:
        if not self.is_possible:
            raise InputError(_NO_RUN)

    def require_selected(self) -> Event:
        """The selected event. Raises ``InputError`` if there is none."""
        self.require_possible()
        self.follow_view()
        if self.selected is None:
            raise InputError("There is no patient alert on this page. V goes to the next one without a verdict")
        return self.selected

    def confirm(self) -> str:
        """Confirm the selected event, and go on to the next. A candidate becomes an added seizure."""
        event = self.require_selected()
        if event.kind == "candidate":
            return self._go_on(self.add_seizure(event.onset, event.end, event.key))
        if not event.verdict.is_accepted:
            self._save(VerdictEntry("confirm", event.key))
        return self._go_on(f"{self.name_of(event)} confirmed")

    def reject(self, reason: str, event: Event | None = None) -> str:
        """Reject an event, by default the selected one, and go on to the next. An added seizure is thereby removed."""
        event = event or self.require_selected()
        if (event.verdict.status, event.verdict.reason) != ("rejected", reason):
            self._save(VerdictEntry("reject", event.key, text=reason))
        if event.kind == "note":
            return f"{self.name_of(event)} removed"
        return self._go_on(f"{self.name_of(event)} rejected: {reason}")

    def describe(self, event: Event, side: str, type: str) -> str:
        """Give a seizure its side and its type, which also confirms it. Either may be left empty."""
        if event.kind == "candidate":
            return self.add_seizure(event.onset, event.end, event.key, side, type)
        self._save(VerdictEntry("confirm", event.key, side=side, type=type))
        self._select(event.key)
        return f"Confirmed: {self._events.judgeable[event.key].title}"

    def move(self, event: Event, edge: Literal["onset", "end"], time: float) -> str:
        """Give an event another onset or end, which also confirms it."""
        time = self._within_run(time)
        onset, end = (time, min(event.end, self._view.history.end)) if edge == "onset" else (event.onset, time)
        if event.kind == "candidate":
            return self.add_seizure(onset, end, event.key)
        self._require_order(onset, end)
        self._save(VerdictEntry("move", event.key, *((time, None) if edge == "onset" else (None, time))))
        self._select(event.key)
        return f"Confirmed, with its {edge} at {self._view.history.clock.text(time)}"

    def add_seizure(
        self, onset: float, end: float, candidate: str | None = None, side: str | None = None, type: str | None = None
    ) -> str:
        """Add a seizure that the monitor missed. If a candidate led to it, give that one's key."""
        onset = self._within_run(onset)
        end = self._within_run(end)
        self._require_order(onset, end)
        self._select(self._save(VerdictEntry("add", candidate, onset=onset, end=end, side=side, type=type)).id)
        return f"Seizure added from {self._view.history.clock.span_text(onset, end)}"

    def note_subject(self) -> tuple[float, Event | None]:
        """The run time and the event, if any, that a note would be about now. The time lies within the event."""
        self.require_possible()
        self.follow_view()
        view = self._view
        event = self.selected
        if event is not None and view.is_current(event) and view.start <= event.onset <= view.end:
            return self._within_run(event.onset), event
        time = self._within_run((max(view.start, 0) + view.end) / 2 if view.paused else view.history.end)
        if event is not None and event.onset <= view.end and event.end >= view.start:
            return self._within_run(event.nearest_time(time)), event
        return time, None

    def note(self, time: float, event: Event | None, text: str) -> str:
        """Save a note about a run time, and about an event if one is given."""
        self._save(VerdictEntry("note", event.key if event else None, at=time, text=text))
        return f"Note saved at {self._view.history.clock.text(time)}"

    def mark_channel(self, name: str, is_bad: bool) -> str:
        """Mark a channel of a finished run, or take that back. It is saved as a note, and changes no alert."""
        text = mark_text(name, is_bad)
        self._save(VerdictEntry("note", at=0.0, text=f"{text} in the review", channel=name, is_bad=is_bad))
        return f"{text}. The run's alerts and trends stay as they are"

    def mark_read(self) -> str:
        """Say that the whole EEG so far has been read, so that it holds no seizure beyond those that are listed."""
        end = round(self._view.history.end, 3)
        if end > self._file.verdicts.read_until:
            self._save(VerdictEntry("read", end=end))
        return f"Marked as read up to {self._view.history.clock.text(end)}, with no further seizure"

    def undo(self) -> str:
        """Take back this window's last entry, or if there is none the last in the file, and go to its event."""
        self.require_possible()
        self._file.refresh()
        standing = self._file.verdicts.standing
        if not standing:
            raise InputError("There is nothing to undo")
        entry = next((entry for entry in reversed(standing) if entry.id in self._own_ids), standing[-1])
        self._save(VerdictEntry("undo", undoes=entry.id))
        event = self._events.judgeable.get(entry.event or "")
        if event is None:
            return f"Undid {'the change to the impression' if entry.is_impression else _UNDONE[entry.action]}"
        if self._view.paused:
            self._go_to(event)
        return f"Undid {_UNDONE[entry.action]}: {self.name_of(event)}"

    def go_to_unreviewed(self) -> str:
        """Go to the next alert that has no verdict. After the alerts come the candidates, with the likeliest first."""
        self.follow_view()
        event = self._next_unreviewed()
        if event is None:
            raise InputError(self._all_done() if self._events.judgeable else "There is no patient alert")
        self._go_to(event)
        return ""

    def name_of(self, event: Event) -> str:
        """The title and the time of an event, as in ``Seizure at 02:14:09``."""
        title = "Candidate" if event.kind == "candidate" else event.title
        return f"{title} at {self._view.history.clock.text(max(event.onset, 0))}"

    def _save(self, entry: VerdictEntry) -> VerdictEntry:
        self.require_possible()
        try:
            entry = self._file.append(replace(entry, author=self.reader or None))
        except InputError as error:
            raise InputError(f"Not saved: {error}") from error
        self._own_ids.add(entry.id)
        self._events.set_verdicts(self._file.verdicts)
        return entry

    def _go_on(self, done: str) -> str:
        """Go to the next alert, and say nothing that would cover its EEG.

        A page that is live stays so, and one that was paused goes live again after the last alert.
        """
        if not self._view.paused:
            return done
        if event := self._next_unreviewed():
            self._go_to(event)
            return ""
        if self._is_live:
            self._view.resume()
        elif not self._file.verdicts.read_until:
            return f"{done}. {self._all_done()}. Once you have looked between them too, press Shift+Y"
        return f"{done}. {self._all_done()}"

    def _all_done(self) -> str:
        return f"Every alert {'and candidate ' if self._events.count('candidate') else ''}has a verdict"

    def _next_unreviewed(self) -> Event | None:
        view = self._view
        judgeable = self._events.judgeable  # It is read once, because another thread may add an alert.
        events = [event for event in judgeable.values() if event.kind != "candidate"]
        candidates = self._events.ranked_candidates()
        selected = judgeable.get(self._selected_key)
        if selected is not None and (view.is_current(selected) or selected.verdict.status != "unreviewed"):
            own = candidates if selected.kind == "candidate" else events
            others = [event for event in events + candidates if event is not selected]
            in_turn = [*own[own.index(selected) + 1 :], *others, selected]
        else:
            since = min(view.start, selected.onset if selected else math.inf)
            first = sum(event.onset < since for event in events)
            in_turn = events[first:] + events[:first] + candidates
        return next((event for event in in_turn if event.verdict.status == "unreviewed"), None)

    def _go_to(self, event: Event) -> None:
        view = self._view
        if self._may_lengthen_page and view.page_seconds < _PAGE_SECONDS:
            view.usual_page_seconds = view.page_seconds
            view.page_seconds = _PAGE_SECONDS
        view.go_to(event)
        self._selected_key = event.key

    def _give_back_page_length(self) -> None:
        """A length that the user chooses meanwhile stays. A page that goes live has its usual length again."""
        view = self._view
        if view.usual_page_seconds is None:
            return
        if view.page_seconds != _PAGE_SECONDS:
            self._may_lengthen_page = False
            view.usual_page_seconds = None
        elif not view.paused:
            view.page_seconds = view.usual_page_seconds
            view.usual_page_seconds = None

    def _select(self, key: str) -> None:
        """Select an event without moving the page. A live page does not hold on to it, so the next alert takes over."""
        self._selected_key = key
        self._view.current_event = self.selected if self._view.paused else None

    def _within_run(self, time: float) -> float:
        return round(min(max(time, 0.0), self._view.history.end), 3)

    def _require_order(self, onset: float, end: float) -> None:
        if end <= onset:
            clock = self._view.history.clock
            raise InputError(f"Not saved: the end ({clock.text(end)}) must come after the onset ({clock.text(onset)})")
