"""The window of a finished run or a recording."""

import math
import os
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QFileDialog

from entrowatch.monitor.alerts.alert import PRIORITIES, SEIZURE_RULE
from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.alerts.verdicts import counts_text
from entrowatch.monitor.display.keys import KeyBinding
from entrowatch.monitor.display.panels.panel import Choices
from entrowatch.monitor.display.panels.reader_cards import OpenCard, ReportCard
from entrowatch.monitor.display.panels.task_bar import TaskBar
from entrowatch.monitor.display.panels.toolbar import Button, menu_button
from entrowatch.monitor.display.window import Window
from entrowatch.monitor.runs.export import export
from entrowatch.monitor.runs.reader import subject_of
from entrowatch.monitor.viewmodel.library import Library, Progress
from entrowatch.monitor.viewmodel.limit_editor import TrialRules
from entrowatch.monitor.viewmodel.review import Review
from entrowatch.monitor.viewmodel.summary import (
    Assessment,
    Level,
    StatusField,
    also_text,
    assess_quiet_page,
    seizure_caveat,
    unit_field,
)
from entrowatch.monitor.viewmodel.text import duration_text, join_nonempty
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.text import list_names

_LOADING_SECONDS_PER_FRAME = 0.08
_CLIP_MARGIN_SECONDS = 30
_EXPORT_FILTERS = {"EDF+, 16 bits (*.edf)": ".edf", "BDF+, 24 bits (*.bdf)": ".bdf"}


class ReviewWindow(Window):
    """Shows a review, and goes on loading it between frames. It writes the report and exports on another thread.

    If the review is that of the recording ``path``, its EEG can be read while ``library`` makes its run.
    """

    def __init__(self, review: Review, library: Library | None = None, path: Path | None = None) -> None:
        self._review = review
        self._library = library or Library(Path(), review.settings)
        self._path = path
        self._subject = subject_of(review.folder) if review.folder else ""
        self.opened: tuple[Review, Path] | None = None
        """What is to be shown in place of this window."""
        self._is_analysing = False
        self._is_same_eeg = False
        keys = [
            KeyBinding("File", "Open a run or a recording", {"Ctrl+O": self._open}),
            KeyBinding("File", "Write the report", {"Ctrl+R": self._ask_for_report}),
            KeyBinding("File", "Export the event, or the page", {"Ctrl+E": self._export_clip}),
        ]
        super().__init__(
            View(review.history), review.folder, ("This page", "Review, not live"), keys, TrialRules(review.settings)
        )
        self.view.pause_at(0)
        self.setWindowTitle(join_nonempty(" – ", self.view.display.bed or "", review.name, "entrowatch review"))
        previous_button = Button("Previous event (J)", partial(self.step_event, -1))
        next_button = Button("Next event (K)", partial(self.step_event, 1))
        file_menu = menu_button(lambda: "File", self._file_choices, "Open, write the report, or export")
        self.add_buttons([previous_button, next_button], [file_menu])
        self.tasks = TaskBar()
        self.add_strip(self.tasks)
        if path and not review.folder:
            self._analyse()

    def take_place_of(self, earlier: "ReviewWindow") -> None:
        """Open where that window was, and on the same page if it showed the same EEG."""
        self.setGeometry(earlier.geometry())
        self.setWindowState(earlier.windowState())
        self.show()
        if earlier._is_same_eeg:
            self.view.pause_at(max(earlier.view.start, 0) + self.view.page_seconds)

    def prepare_frame(self) -> None:
        self.tasks.refresh()
        self._is_analysing = self._is_analysing and self.tasks.is_busy
        if self.opened and self.card is None:  # The reader may be typing in a card.
            self.quit()
        elif not self._is_analysing:
            self._review.load(_LOADING_SECONDS_PER_FRAME)

    def rest_after(self, frame_seconds: float) -> float:
        """Do not rest until everything is loaded, unless a task needs the processor."""
        return super().rest_after(frame_seconds) if self._review.is_loaded or self.tasks.is_busy else 0.0

    def ask_to_quit(self) -> None:
        if self._is_analysing or self._is_free():
            self.opened = None
            self.quit()

    def assess_patient(self) -> Assessment:
        """The alerts on the page that is shown.

        A technical alert may last for hours. It heads only the page on which it begins, and is named on the others.
        """
        view = self.view
        history = view.history
        events = history.events.judgeable_between(view.start, view.end)
        if (current := view.current_event) and current.kind == "candidate" and not current.verdict.is_accepted:
            events = [current]
        technical = history.events.between("technical", view.start, view.end)
        if events or any(each.onset >= view.start for each in technical):
            return self._assess_alerts(events or technical)
        page = assess_quiet_page(history, view.start, view.end)
        if self._review.loaded_to < min(view.end, history.end):
            reason = self._review.problem or "still being read"
            page = Assessment("unknown", "Not evaluated", f"{page.detail or page.headline} · {reason}")
        return replace(page, tag=also_text([each.title for each in technical]).upper())

    def assess_monitor(self) -> Assessment:
        """How far loading has come, and afterwards a summary of the whole run."""
        review = self._review
        history = review.history
        if review.problem:
            return Assessment("medium", "Incomplete", reason=review.problem)
        if review.changes:
            return Assessment("medium", "Changed since the run", reason=". ".join(review.changes))
        if self._is_analysing:
            return Assessment("unknown", "Analysing", review.name)
        if not review.is_loaded:
            return Assessment("unknown", f"Reading, {100 * review.loaded_to / max(history.end, 1):.0f} %", review.name)
        if history.mode == "offline":
            return Assessment("plain", "Offline mode", "Measures also use later samples; alerts do not")
        if history.is_experiment:
            return Assessment("plain", "Feedback session", duration_text(history.end))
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
        return Assessment("plain", f"{len(seizures) or 'No'} {noun}", detail, reason=seizure_caveat(history))

    def status_fields(self) -> list[StatusField]:
        review = self._review
        history = review.history
        fields = [
            StatusField("Review of", review.name),
            *([StatusField("Subject", self._subject)] if self._subject else []),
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

    def _file_choices(self) -> Choices:
        yield "Open… (Ctrl+O)", False, self._open
        if self._review.folder is None:
            if self._path:
                yield "Analyse, for verdicts and the report", False, self._analyse
            return
        yield "Write the report… (Ctrl+R)", False, self._ask_for_report
        what = "the selected event" if self.verdict_bar.editor.selected else "this page"
        yield f"Export {what}… (Ctrl+E)", False, self._export_clip
        yield "Export the whole run…", False, self._export
        if bad := self.view.history.events.verdicts.bad_channels:
            yield f"Analyse again without {list_names(bad, 4)}, as a new run", False, self._analyse

    def _is_free(self) -> bool:
        """Whether no task is running. Otherwise the user is told."""
        if self.tasks.is_busy:
            self.show_toast("Wait for the work above the EEG, or cancel it")
        return not self.tasks.is_busy

    def _saved_folder(self) -> Path | None:
        """The run's folder, if a task on it can start now. Otherwise the user is told."""
        if self._review.folder is None:
            self.show_toast("The recording has to be analysed first")
        return self._review.folder if self._review.folder and self._is_free() else None

    def _open(self) -> None:
        def replace_window(review: Review, path: Path) -> None:
            self.opened, self._is_same_eeg = (review, path), False
            self.quit()

        if self._is_analysing or self._is_free():
            self.show_card(OpenCard(self._library, replace_window))

    def _analyse(self) -> None:
        folder = self._review.folder

        def work(progress: Progress) -> Review:
            if folder:
                return self._library.analyse_without_bad_channels(folder, progress)
            return self._library.analyse(self._path or Path(), progress)

        def finish(review: Review) -> None:
            self.opened, self._is_same_eeg = (review, review.folder or Path()), True

        if self._is_free():
            self._is_analysing = folder is None
            self.tasks.start("Analysing. You can read the EEG meanwhile; alerts and trends will follow.", work, finish)

    def _ask_for_report(self) -> None:
        if folder := self._saved_folder():
            events = self.view.history.events.judgeable.values()
            unreviewed = sum(bool(event.alert) and event.verdict.status == "unreviewed" for event in events)
            self.show_card(ReportCard(self.verdict_bar.editor, unreviewed, partial(self._write_report, folder)))

    def _write_report(self, folder: Path) -> None:
        editor = self.verdict_bar.editor
        reader, unsaved = editor.reader, editor.unsaved_impression
        out = folder / "report.html" if os.access(folder, os.W_OK) else self._ask_where("", {"HTML (*.html)": ".html"})
        warning = "" if unsaved is None else "The impression is on that page, but could not be saved with the run"

        def work(progress: Progress) -> Path:
            from entrowatch.monitor.report import write_report  # It loads matplotlib, which takes a second.

            return write_report(folder, out, reader, progress, unsaved)

        if out:
            self.tasks.start(
                "Writing the report…", work, lambda path: self.tasks.say(f"Saved {path}", warning, "Open", path)
            )

    def _export_clip(self) -> None:
        event = self.verdict_bar.editor.selected
        start, stop = self.view.start, self.view.end
        if event:
            start, stop = event.onset - _CLIP_MARGIN_SECONDS, event.end + _CLIP_MARGIN_SECONDS
        self._export(max(0, math.floor(start)), math.ceil(min(stop, self.view.history.end)))

    def _export(self, start: float = 0, stop: float = math.inf) -> None:
        def finish(result: tuple[list[Path], list[str]]) -> None:
            files, warnings = result
            names = " and ".join([str(files[0]), *(file.name for file in files[1:])])
            self.tasks.say(f"Saved {names}", ". ".join(warnings), "Open its folder", files[0].parent)

        folder = self._saved_folder()
        out = folder and self._ask_where(f"_{start}-{stop}s" if stop < math.inf else "", _EXPORT_FILTERS)
        if folder and out:
            work = partial(export, folder, out, start=start, stop=stop)
            self.tasks.start(f"Exporting to {out}…", lambda progress: work(progress=progress), finish)

    def _ask_where(self, ending: str, suffixes: dict[str, str]) -> Path | None:
        """A new file, with one of ``suffixes``, which are given by their filter. None if the user gives up."""
        suggestion = Path(f"{self._review.name}{ending}{next(iter(suffixes.values()))}").absolute()
        name, chosen = QFileDialog.getSaveFileName(
            self, "Save as", str(suggestion), ";;".join(suffixes), options=QFileDialog.Option.DontConfirmOverwrite
        )
        if not name:
            return None
        path = Path(
            name if name.lower().endswith(tuple(suffixes.values())) else name + suffixes.get(chosen, suggestion.suffix)
        )
        if path.exists():
            self.tasks.say("", f"{path} exists, and is never overwritten. Choose another name.")
            return None
        return path

    def _assess_alerts(self, events: list[Event]) -> Assessment:
        """Describe the alert that the user went to, or else the most urgent one, and name the others."""
        history = self.view.history
        event = max(events, key=lambda each: (self.view.is_current(each), PRIORITIES.index(each.priority)))
        when = history.clock.span_text(event.onset, min(event.end, history.end))
        if event.kind == "candidate":
            tag = "no alarm sounded" if event.verdict.status == "unreviewed" else event.verdict.text
            reason = f"Clearest at {history.clock.text(event.peak)}, on {', '.join(event.channels[:3])}. {event.detail}"
            return Assessment("plain", event.title, when, tag.upper(), reason=reason)
        if event.alert is None:
            return Assessment("plain", event.title, when, "ADDED IN REVIEW")
        reason = f"Raised at {history.clock.text(event.alert.time)}: {event.detail}"
        verdict = event.verdict
        tag = f"{event.priority} priority" if verdict.status == "unreviewed" else verdict.text
        tag = join_nonempty(" · ", tag, also_text([each.title for each in events if each is not event]))
        level: Level = "plain" if verdict.status == "rejected" else event.priority
        return Assessment(level, event.title, when, tag.upper(), reason=reason)
