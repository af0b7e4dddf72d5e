"""A live run put together: the session, its folder, its recording and its outputs."""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.engine.feedback_pauses import RULE, PauseWatch
from entrowatch.monitor.live.consumer import explain
from entrowatch.monitor.live.outputs.osc import OscSender
from entrowatch.monitor.live.outputs.outlets import LslOutlets
from entrowatch.monitor.live.outputs.publisher import Publisher
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.runs.writer import RunWriter
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.xdf.writer import Recorder
from entrowatch.streamer.lsl.library import load_pylsl
from entrowatch.streamer.lsl.reader import LslReader

_FILES = ("recording", "run_folder")


class LiveRun:
    """A context manager. Inside it, attach consumers to ``session``, ``start``, and wait for ``session.finished``.

    Entering creates ``out``, which is given up again if no sample comes. Leaving ends the run, writes what is still
    waiting, and raises the error that kept the run from starting.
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
    ) -> None:
        load_pylsl()
        self.session = Session(LslReader(stream, settings.input.rate, markers, private), settings, duration)
        report_pauses(self.session)
        self.out, self._stream, self._duration = out, stream, duration
        self.saved = False
        """After the run: ``out`` holds it."""
        self.losses: list[str] = []
        """After the run: why ``out`` is incomplete, if it is."""
        self._writer: RunWriter | None = None
        self._recorder: Recorder | None = None
        self._made: list[Path] = []
        self._publish, self._osc = publish, osc
        self._publishers: list[Publisher] = []
        self._running, self._waited = False, 0.0

    def __enter__(self) -> Self:
        try:
            if self._osc is not None:
                self._publishers.append(Publisher("osc", OscSender(self._osc), self.session))
            if self._publish:
                self._publishers.append(Publisher("outlets", LslOutlets(self.session.settings), self.session))
            if self.out is not None:
                self._open(self.out)
        except BaseException:
            self._close(clean=False)
            self._give_up()
            raise
        return self

    def start(self) -> None:
        self.session.__enter__()
        self._running = True

    def stop(self) -> None:
        """End the session, and let its consumers finish. Leaving does so too."""
        if self._running:
            self._running, self._waited = False, self.session.status.silence
            self.session.__exit__()

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        session = self.session
        self.stop()
        self._close(clean=kind in (None, KeyboardInterrupt))
        self.saved = self.out is not None and session.has_samples and session.error is None
        if not self.saved:
            self._give_up()
        if kind is None and session.error is not None:
            raise session.error
        if kind is None and not session.has_samples and self._waited >= self._duration:
            raise InputError(f"no samples came from {self._stream or 'any EEG stream'}; see `entrowatch streams`")

    def _open(self, out: Path) -> None:
        folders = [folder for folder in (out, *out.parents) if not folder.exists()]
        empty = not out.is_dir() or not any(out.iterdir())
        try:
            self._writer = RunWriter(out, self.session.settings, {"stream": self._stream})
            self._recorder = Recorder(out / "raw.xdf")
        except OSError as error:
            self._made = [*out.iterdir(), *folders] if empty and out.is_dir() else []
            raise InputError(f"cannot write to {out}: {explain(error)}") from error
        self._made = [*out.iterdir(), *folders]
        self.session.attach("run_folder", self._writer.write, patience=30.0)
        self.session.record(self._recorder.write)

    def _close(self, clean: bool) -> None:
        for publisher in self._publishers:
            publisher.close()
        unfinished = self.session.unfinished
        self.losses = [
            f"the {name.replace('_', ' ')} did not finish" for name in unfinished if name in ("engine", *_FILES)
        ]
        for worker in self.session.workers:
            if worker.name in _FILES and (worker.failure or worker.dropped):
                self.losses.append(worker.failure or "the disk was too slow")
        # A file whose worker hangs on the disk would hang us too.
        try:
            if self._recorder and "recording" not in unfinished:
                self._recorder.close()
        except OSError as error:
            self.losses.append(explain(error))
        try:
            if self._writer and "run_folder" not in unfinished:
                self._writer.__exit__(None if clean and not self.losses else OSError)
        except OSError as error:
            self.losses.append(explain(error))
        self.losses = list(dict.fromkeys(self.losses))

    def _give_up(self) -> None:
        """Remove what this run created and nothing else, so that the next try can use the same folder."""
        for path in self._made:
            with suppress(OSError):
                path.rmdir() if path.is_dir() else path.unlink()


def report_pauses(session: Session) -> None:
    """Have a session that has not started raise the advice as a technical alert."""
    if not session.settings.feedback.enabled:
        return
    watch = PauseWatch(session.settings)

    def consume(update: Update) -> None:
        for advice in watch.update(update):
            session.report(RULE, bool(advice), advice or "Feedback runs again")

    session.attach(RULE, consume)
