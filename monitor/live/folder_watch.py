"""Looking after a live run's folder: that it is still there, that it is up to date, and that the disk has room."""

import shutil
import threading
import time
from contextlib import suppress

from entrowatch._alert_list import DISK_LOW, FOLDER_LOST, SUMMARY_STALE, AlertName
from entrowatch._failures import log_failure
from entrowatch.monitor.live.consumer import explain_error
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.runs.writer import ErrorLog, RunWriter
from entrowatch.streamer.files.xdf.writer import XdfRecorder

_CHECK_SECONDS = 1.0
_WARNING_SECONDS = 12 * 3600.0
"""The alert ``disk_low`` is raised when the disk has room for less signal than this."""
_RELIEF = 1.2
"""It is cleared when there is this many times as much room."""
_LEAST_SIGNAL_SECONDS = 5.0
"""It takes this much signal to tell how fast the run grows."""
_STALE_SECONDS = 5.0
"""A summary that cannot be replaced is an alert after this long."""


class FolderWatch:
    """Checks the folder of a run that lasts ``duration`` seconds, on a thread of its own, and raises alerts."""

    def __init__(
        self, session: Session, writer: RunWriter, recorder: XdfRecorder, error_log: ErrorLog, duration: float
    ) -> None:
        self._session = session
        self._writer = writer
        self._recorder = recorder
        self._error_log = error_log
        self._duration = duration
        self._active: set[str] = set()
        self._summary_was_fresh = time.monotonic()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="folder_watch", daemon=True)
        self._thread.start()

    def close(self, timeout: float) -> bool:
        """Check once more and stop. Returns whether the files are in the folder, in time."""
        self._stop.set()
        self._thread.join(timeout)
        return not self._thread.is_alive() and FOLDER_LOST not in self._active

    def _run(self) -> None:
        is_last_check = False
        while not is_last_check:
            is_last_check = self._stop.wait(_CHECK_SECONDS)
            self._check_files()
            self._check_summary()
            with suppress(OSError):  # A folder that cannot be reached has its alert already.
                self._check_room()
            self._error_log.save()

    def _check_files(self) -> None:
        try:
            if not (self._writer.is_in_place and self._recorder.is_in_place):
                self._raise(FOLDER_LOST, "Files of this run were deleted or moved, and are put back")
                self._writer.restore()
                self._recorder.restore()
        except OSError as error:
            log_failure("The run's files cannot be put back", error)
            self._raise(FOLDER_LOST, f"The run's folder cannot be reached: {explain_error(error)}")
        else:
            self._clear(FOLDER_LOST, "The run's files are back, with nothing lost")

    def _check_summary(self) -> None:
        self._writer.refresh_if_due()
        problem = self._writer.summary_problem
        if not problem:
            self._summary_was_fresh = time.monotonic()
            self._clear(SUMMARY_STALE, "run.json and events.tsv are up to date again")
        elif time.monotonic() - self._summary_was_fresh > _STALE_SECONDS:
            self._raise(SUMMARY_STALE, problem)

    def _check_room(self) -> None:
        status = self._session.status
        if status.source is None:
            return
        signal_seconds = status.time - status.lost_samples / status.source.sampling_frequency
        if signal_seconds < _LEAST_SIGNAL_SECONDS:
            return
        free = shutil.disk_usage(self._writer.path).free
        size = self._recorder.path.stat().st_size + self._writer.size
        seconds_left = free * signal_seconds / size
        needed = min(_WARNING_SECONDS, self._duration - status.time)
        if seconds_left < needed:
            self._raise(DISK_LOW, f"The disk has room for about {seconds_left / 3600:.1f} h more ({free >> 20} MB)")
        elif seconds_left > _RELIEF * needed:
            self._clear(DISK_LOW, "The disk has room again")

    def _raise(self, name: AlertName, message: str) -> None:
        if name not in self._active:
            self._active.add(name)
            self._session.report(name, True, message)

    def _clear(self, name: AlertName, message: str) -> None:
        if name in self._active:
            self._active.remove(name)
            self._session.report(name, False, message)
