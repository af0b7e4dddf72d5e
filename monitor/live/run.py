"""A live run put together: the session, its folder, its recording and its outputs."""

import errno
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from entrowatch._alert_list import NOT_SAVED
from entrowatch._failures import LOG, log_failure
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.engine.feedback_pauses import PauseWatch
from entrowatch.monitor.live.awake import keep_awake
from entrowatch.monitor.live.consumer import explain_error
from entrowatch.monitor.live.folder_watch import FolderWatch
from entrowatch.monitor.live.outputs.osc import OscSender
from entrowatch.monitor.live.outputs.outlets import LslOutlets
from entrowatch.monitor.live.outputs.publisher import Publisher
from entrowatch.monitor.live.session import DRAIN_SECONDS, FILE_QUEUE_BYTES, Session
from entrowatch.monitor.runs.writer import ErrorLog, RunWriter
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.xdf.writer import XdfRecorder
from entrowatch.streamer.lsl.library import load_pylsl
from entrowatch.streamer.lsl.reader import LslReader

_FILE_CONSUMERS = ("recording", "run_folder")
"""The names of the consumers that write the run's files."""
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_LAST_CHECK_SECONDS = 3.0
"""If the disk has failed or hung already, the last check of the folder gets only this long."""


class LiveRun:
    """A context manager. Inside it, attach consumers to ``session``, ``start``, and wait for ``session.finished``.

    Entering creates ``out``, which is removed again if no sample comes. Leaving ends the run, writes what is still
    waiting, and raises the error that kept the run from starting, if there was one.

    Args:
        settings: What to measure, and the rules.
        stream: The stream's name, source id or ``NAME@HOST``, or None for the only EEG stream.
        out: A new folder for the run, or None to save nothing.
        markers: The names of marker streams.
        duration: Seconds of signal after which the run ends.
        publish: Whether to publish the results as LSL streams.
        osc: A port, or ``HOST:PORT``, to which the results are sent as OSC messages.
        private: Whether the stream is this program's own, as in the demo.
        must_save: Whether a full disk keeps the run from starting. Otherwise it raises an alert, and nothing is saved.
        subject: A code for ``run.json``. It may be in the name of ``out``, so no alert names that folder.
    """

    def __init__(
        self,
        settings: Settings,
        stream: str | None = None,
        out: Path | None = None,
        markers: Sequence[str] = (),
        duration: float = math.inf,
        publish: bool = False,
        osc: str | None = None,
        private: bool = False,
        must_save: bool = False,
        subject: str = "",
    ) -> None:
        load_pylsl()
        self.session = Session(LslReader(stream, settings.input.rate, markers, private), settings, duration)
        if settings.feedback.enabled:
            _report_feedback_pauses(self.session)
        self.out = out
        self.saved = False
        """After the run, whether ``out`` holds it."""
        self.losses: list[str] = []
        """After the run, the reasons why ``out`` is incomplete, if it is."""
        self._stream = stream
        self._duration = duration
        self._publish = publish
        self._osc = osc
        self._must_save = must_save
        self._subject = subject
        self.session.private_name = out.name if out and subject else ""
        self._writer: RunWriter | None = None
        self._recorder: XdfRecorder | None = None
        self._folder_watch: FolderWatch | None = None
        self._error_logging = ExitStack()
        self._created: list[Path] = []
        """The files and folders that this run created, innermost first."""
        self._publishers: list[Publisher] = []
        self._is_running = False
        self._final_silence = 0.0

    def __enter__(self) -> Self:
        try:
            if self._osc is not None:
                self._publishers.append(Publisher("osc", OscSender(self._osc), self.session))
            if self._publish:
                self._publishers.append(Publisher("outlets", LslOutlets(self.session.settings), self.session))
            if self.out is not None:
                self._open_folder_unless_full(self.out)
        except BaseException:
            self._close(clean=False)
            self._remove_created()
            raise
        return self

    def start(self, warn: Callable[[str], None] = LOG.warning) -> None:
        """Start the session's threads, and keep the computer awake. If that fails, ``warn`` is told."""
        self.session.__enter__()
        self._is_running = True
        keep_awake(self.session.finished, warn)

    def stop(self) -> None:
        """End the session, and let its consumers finish. Leaving the ``with`` block does this too."""
        if self._is_running:
            self._is_running = False
            self._final_silence = self.session.status.silence
            self.session.__exit__()

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        session = self.session
        self.stop()
        self._close(clean=kind in (None, KeyboardInterrupt))
        self.saved = self.out is not None and session.has_samples and session.error is None
        if not self.saved:
            self._remove_created()
        if kind is None and session.error is not None:
            raise session.error
        if kind is None and not session.has_samples and self._final_silence >= self._duration:
            raise InputError(f"no samples came from {self._stream or 'any EEG stream'}; see `entrowatch streams`")

    def _open_folder_unless_full(self, out: Path) -> None:
        try:
            self._open_folder(out)
        except InputError as error:
            if self._must_save or getattr(error.__cause__, "errno", None) not in _DISK_FULL:
                raise
            self._remove_created()
            self._created = []
            self.out = None
            self._writer = None
            self.session.report(NOT_SAVED, True, "The disk is full, so this run is not being saved")

    def _open_folder(self, out: Path) -> None:
        new_folders = [folder for folder in (out, *out.parents) if not folder.exists()]
        was_empty = not out.is_dir() or not any(out.iterdir())
        try:
            self._writer = RunWriter(out, self.session.settings, {"stream": self._stream}, subject=self._subject)
            self._recorder = XdfRecorder(out / "raw.xdf")
        except OSError as error:
            if was_empty and out.is_dir():
                self._created = [*out.iterdir(), *new_folders]
            raise InputError(f"cannot write to {out}: {explain_error(error)}") from error
        error_log = self._error_logging.enter_context(ErrorLog(out))
        self._created = [*out.iterdir(), error_log.path, *new_folders]
        self._folder_watch = FolderWatch(self.session, self._writer, self._recorder, error_log, self._duration)
        self.session.attach("run_folder", self._writer.write, FILE_QUEUE_BYTES, DRAIN_SECONDS)
        self.session.record(self._recorder.write)

    def _close(self, clean: bool) -> None:
        """Close the outputs and the files. The run is marked as finished if it ended ``clean`` and lost nothing."""
        for publisher in self._publishers:
            publisher.close()
        losses = self._session_losses()
        if self._folder_watch and not self._folder_watch.close(_LAST_CHECK_SECONDS if losses else DRAIN_SECONDS):
            losses.append("its files are no longer there, or cannot be reached")
        # The file of a consumer that did not finish stays open: it may hang on the disk, and closing would hang too.
        unfinished = self.session.unfinished
        try:
            if self._recorder and "recording" not in unfinished:
                self._recorder.close()
        except OSError as error:
            log_failure("Closing the recording failed", error)
            losses.append(explain_error(error))
        try:
            if self._writer and "run_folder" not in unfinished:
                self._writer.__exit__(None if clean and not losses else OSError)
                losses += filter(None, [self._writer.summary_problem])
        except OSError as error:
            log_failure("Closing the run's files failed", error)
            losses.append(explain_error(error))
        self._error_logging.close()
        self.losses = list(dict.fromkeys(losses))

    def _session_losses(self) -> list[str]:
        unfinished = [name for name in self.session.unfinished if name in ("engine", *_FILE_CONSUMERS)]
        losses = [f"the {name.replace('_', ' ')} did not finish" for name in unfinished]
        for consumer in self.session.consumers:
            if consumer.name in _FILE_CONSUMERS and (consumer.failure or consumer.dropped):
                losses.append(consumer.failure or "the disk was too slow")
        return losses

    def _remove_created(self) -> None:
        """Remove what this run created and nothing else, so that the next try can use the same folder."""
        for path in self._created:
            with suppress(OSError):
                if path.is_dir():
                    path.rmdir()
                else:
                    path.unlink()


def _report_feedback_pauses(session: Session) -> None:
    """Attach a consumer that raises technical alerts when the feedback leaves out channels, or is mostly paused."""
    watch = PauseWatch(session.settings)

    def consume(update: Update) -> None:
        for notice in watch.update(update):
            session.report(notice.name, notice.active, notice.message)

    session.attach("feedback_paused", consume)
