"""What a reader can open: the recent runs, and recordings. A recording gets a run of its own, to keep verdicts in."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, islice
from pathlib import Path

from entrowatch.monitor.alerts.verdicts import counts_text
from entrowatch.monitor.measures.custom import own_measures
from entrowatch.monitor.runs.analyze import analyze
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.runs.sources import open_source
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.user_state import recent_runs, remember_run
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.review import Review, review_recording, review_run
from entrowatch.monitor.viewmodel.text import count_text, duration_text, join_nonempty
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.fingerprint import is_folder_format
from entrowatch.streamer.files.recording import Recording

Progress = Callable[[float], object]
"""It is told the fraction that is done, and may raise an error to cancel."""

_MOST_LISTED = 30


def is_run_folder(path: Path) -> bool:
    """Whether it is meant as one. Some formats of recordings are folders too."""
    return path.is_dir() and not is_folder_format(path)


@dataclass(frozen=True)
class Library:
    """The runs in ``folder`` and those that the user has made elsewhere. New ones get ``settings`` and ``subject``."""

    folder: Path
    settings: Settings
    has_own_settings: bool = False
    """Whether the user asked for these settings. Otherwise a run with verdicts is reopened whatever its settings."""
    subject: str = ""

    def listing(self) -> dict[Path, str]:
        """The newest runs that can be read, each with a line about it."""
        lines = {}
        for run in islice(self._runs(), _MOST_LISTED):
            with suppress(InputError):
                lines[run.path] = _describe(run)
        return lines

    def open(self, path: Path) -> Review:
        """The review of a run, or of a recording's earlier run. A new recording's review has no folder."""
        run = (
            Run(path) if is_run_folder(path) else next((each for each in self._runs() if self._is_of(each, path)), None)
        )
        if run is None:
            return review_recording(open_source(path, self.settings.input.rate), self.settings)
        review = review_run(run)
        remember_run(run.path)
        return review

    def analyse(self, file: Path, progress: Progress) -> Review:
        """Make the run of a recording, and review that. If this fails or is cancelled, no folder is left."""
        recording = open_source(file, self.settings.input.rate)
        return self._new_run(recording, file, self.settings, self.subject, file.stem, progress)

    def analyse_without_bad_channels(self, folder: Path, progress: Progress) -> Review:
        """Likewise, make a second run from a run's recording, without the channels that its review marks as bad."""
        run = Run(folder)
        if own_measures(run.settings.measures):
            raise InputError("This run has a measure in Python, and a review runs nobody's code")
        excluded = (*(run.settings.input.exclude or ()), *run.verdict_file.verdicts.bad_channels)
        settings = replace(run.settings, input=replace(run.settings.input, exclude=excluded))
        name = folder.resolve().name
        return self._new_run(run.verified_recording(), run.file or folder, settings, run.subject, name, progress)

    def _new_run(
        self, recording: Recording, file: Path, settings: Settings, subject: str, name: str, progress: Progress
    ) -> Review:
        folders = (self.folder / (f"{name}-{number}" if number > 1 else name) for number in count(1))
        out = next(folder for folder in folders if not folder.exists())
        analyze(recording, file, out, settings, subject=subject, progress=lambda at: progress(at / recording.duration))
        return self.open(out)

    def _runs(self) -> Iterator[Run]:
        for folder in recent_runs(self.folder):
            with suppress(InputError):
                yield Run(folder)

    def _is_of(self, run: Run, file: Path) -> bool:
        """Whether it is a finished run of the whole of this file, as the file is now."""
        if run.file != file.resolve() or not run.is_finished or self.subject not in ("", run.subject):
            return False
        with suppress(InputError):
            is_same = run.settings == self.settings and not run.is_offline
            if is_same or (run.verdict_file.verdicts.standing and not self.has_own_settings):
                return run.verified_recording().duration < run.duration + 1
        return False


def _describe(run: Run) -> str:
    clock = Clock.of_run(run)
    verdicts = [event.verdict for event in run.reviewed_events()]
    without_alerts = "feedback" if run.settings.is_experiment else "no patient alert"
    return join_nonempty(
        " · ",
        run.subject,
        run.settings.display.bed or "",
        run.file.name if run.file else "",
        f"{clock.date(0)} {clock.text(0, seconds=False)}" if run.started else "",
        duration_text(run.duration) + ("" if run.is_finished else ", still going or cut short"),
        f"{count_text(len(verdicts), 'event')}: {counts_text(verdicts)}" if verdicts else without_alerts,
    )
