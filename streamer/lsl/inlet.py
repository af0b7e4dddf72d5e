"""An LSL inlet that never hangs, and that outlasts a break in the network.

liblsl has no keep-alive, and an inlet only reads. A connection that the sender has given up therefore looks like one
on which nothing is sent. So a silent inlet opens a *spare* connection beside its own, and takes it over if only the
spare delivers. The old one has the first claim, because it may still bring the samples from during the break.

A sender keeps a thread for each closed connection until it next sends. So the wait doubles with each spare.

When liblsl reports that a sender has closed, it discards what has arrived and has not been pulled. An inlet that is set
to recover keeps those samples, but it reports no loss, and can switch to another device silently. So such a *backup*
receives the stream a second time, and is read only after a loss, for the samples that follow the last one pulled.
"""

import math
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from entrowatch.streamer.items import Floats
from entrowatch.streamer.lsl.discovery import DiscoveredStream
from entrowatch.streamer.lsl.library import load_pylsl, read_header

MAX_PULL_SAMPLES = 4096
_CONNECT_TIMEOUT_SECONDS = 1.5
_RETRY_SECONDS = 0.5
_FIRST_CLAIM_SECONDS = 1.5
"""Once the spare has samples, the old connection gets this long to deliver."""
_OFFSET_POLL_SECONDS = 0.25
_BACKUP_SECONDS = 60
"""The backup holds this much of the newest signal, or a hundred times as many markers."""
_BACKUP_WAIT_SECONDS = 0.2
"""After a loss, the backup gets this long to take the last samples from its socket."""


class SenderLostError(Exception):
    """The sender has gone, or does not answer."""


class Inlet:
    """Reads ``stream``, and opens a spare connection after ``patience`` seconds without a sample.

    Opening and pulling raise ``SenderLostError`` on failure. With ``has_backup``, the last samples come before that.
    """

    def __init__(self, stream: DiscoveredStream, patience: float, has_backup: bool = True) -> None:
        pylsl = load_pylsl()
        self.stream = stream
        self.clock_offset: float | None = None
        """The seconds to add to a timestamp to get this machine's LSL clock. It is None for up to a second."""
        self._loss_errors = (pylsl.util.LostError, pylsl.util.TimeoutError)
        self._patience = patience
        self._inlet, self.header = self._open()
        self._wants_backup = has_backup and bool(stream.source_id)  # Without one, liblsl does not recover.
        self._open_backup()
        self._last_timestamp: float | None = None
        self._opening: threading.Thread | None = None
        self._opened: Any = None
        """What the thread ``_opening`` has opened, or None if it failed."""
        # These are values of time.monotonic().
        self._offset_due = 0.0
        self._takeover_due = math.inf
        self._spare_due = math.inf
        self._spare: Any = None
        self._trust_connection()

    def pull(self, timeout: float) -> tuple[NDArray[Any], Floats]:
        """The new samples (samples, channels) and their timestamps. Waits up to ``timeout`` seconds for the first."""
        try:
            samples, timestamps = self._inlet.pull_chunk(timeout, MAX_PULL_SAMPLES, min_samples=1, as_numpy=True)
        except self._loss_errors as error:
            samples, timestamps = self._rest_in_backup()
            if not len(timestamps):
                raise SenderLostError from error
        if len(timestamps):
            self._last_timestamp = timestamps[-1]
            self._trust_connection()
        else:
            self._tend_spare()
        now = time.monotonic()
        if now >= self._offset_due:
            self._offset_due = now + _OFFSET_POLL_SECONDS
            with suppress(*self._loss_errors):  # A timeout means no estimate yet. The next pull reports a loss.
                self.clock_offset = self._inlet.time_correction(0.0)
        # These are views of a buffer of the largest size, which copying sets free.
        return samples.copy(), timestamps.copy()

    def doubt_connection(self) -> None:
        """Open a spare without waiting, because the network may have been down."""
        self._wait = self._patience
        self._spare_due = 0.0

    def is_among(self, streams: Sequence[DiscoveredStream]) -> bool:
        """Whether its stream is listed. One that is back after an absence is doubted, and may have a new address."""
        listed = next((stream for stream in streams if stream.uid == self.stream.uid), None)
        if listed and listed.first_seen != self.stream.first_seen:
            self.stream = listed
            self.doubt_connection()
        return listed is not None

    def _open(self, recover: bool = False, **options: Any) -> tuple[Any, ElementTree.Element]:
        # No processing is asked for, because liblsl's dejitter hides gaps.
        inlet = load_pylsl().StreamInlet(self.stream.handle, recover=recover, **options)
        try:
            # Without the description, the first pull would wait for it for ever.
            header = read_header(inlet.info(_CONNECT_TIMEOUT_SECONDS))
            inlet.open_stream(_CONNECT_TIMEOUT_SECONDS)
        except self._loss_errors as error:
            raise SenderLostError from error
        return inlet, header

    def _open_backup(self) -> None:
        self._backup: Any = None
        if self._wants_backup:
            with suppress(SenderLostError):
                self._backup, _ = self._open(recover=True, max_buflen=_BACKUP_SECONDS)

    def _rest_in_backup(self) -> tuple[NDArray[Any], Floats]:
        """The samples after the last one that was pulled. A backup that lacks that one may hold another device's."""
        backup, self._backup = self._backup, None
        if backup is None:
            return np.empty(0), np.empty(0)
        time.sleep(_BACKUP_WAIT_SECONDS)
        samples, timestamps = backup.pull_chunk(0.0, backup.samples_available() + 1, as_numpy=True)
        if self._last_timestamp is None:
            return samples, timestamps
        matches = np.flatnonzero(timestamps == self._last_timestamp)
        start = matches[-1] + 1 if len(matches) else len(timestamps)
        return samples[start:], timestamps[start:]

    def _trust_connection(self) -> None:
        self._spare = None
        self._wait = self._patience
        self._spare_due = time.monotonic() + self._wait
        self._takeover_due = math.inf
        if self._opening and not self._opening.is_alive():
            self._opened = None
        self._wants_opened = False
        """Whether nothing has come since ``_opening`` began. Otherwise its connection could repeat a sample."""

    def _tend_spare(self) -> None:
        """Take the next step towards replacing a connection that is silent."""
        now = time.monotonic()
        if self._spare is not None and self._spare.samples_available():
            self._takeover_due = min(self._takeover_due, now + _FIRST_CLAIM_SECONDS)
            if now >= self._takeover_due:
                self._inlet = self._spare
                self._open_backup()
                self._trust_connection()
        elif self._opening is None:
            if now >= self._spare_due:
                self._wants_opened = True
                self._wait *= 2
                self._spare_due = now + self._wait
                self._opening = threading.Thread(target=self._open_spare, name="reopening", daemon=True)
                self._opening.start()
        elif not self._opening.is_alive():
            if self._wants_opened and self._opened is None:
                self._wait = self._patience
                self._spare_due = now + _RETRY_SECONDS
            elif self._wants_opened:
                self._spare = self._opened
            self._opening = None
            self._opened = None

    def _open_spare(self) -> None:
        with suppress(SenderLostError):
            self._opened, _ = self._open()
