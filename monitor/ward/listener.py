"""Finding the monitors' status outlets, and reading each on a thread of its own. The ward sends them nothing."""

import threading

from entrowatch._failures import log_failure
from entrowatch.monitor.live.background import Background
from entrowatch.monitor.ward.bed_status import BedStatus, UnreadableStatusError
from entrowatch.monitor.ward.board import SILENCE_SECONDS, Board
from entrowatch.streamer.lsl.discovery import DiscoveredStream, StreamResolver
from entrowatch.streamer.lsl.inlet import Inlet, SenderLostError
from entrowatch.streamer.lsl.library import STATUS_TYPE, load_pylsl

_SEARCH_SECONDS = 0.2
_PULL_SECONDS = 0.6
_RETRY_SECONDS = 0.5
_MOST_MONITORS = 256


class Listener(Background):
    """Keeps ``board`` up to date within a ``with`` block."""

    def __init__(self, board: Board) -> None:
        super().__init__("search")
        self._board = board
        self._resolver = StreamResolver(STATUS_TYPE)
        self._streams: tuple[DiscoveredStream, ...] = ()
        self._readers: dict[str, threading.Thread] = {}

    def __exit__(self, *exception: object) -> None:
        super().__exit__()
        for reader in self._readers.values():
            reader.join()

    def _run(self) -> None:
        while not self._stop.wait(_SEARCH_SECONDS):
            try:
                self._board.check_silence()
                self._connect_to_new_monitors()
            except Exception as error:
                log_failure("Looking for monitors failed", error)

    def _connect_to_new_monitors(self) -> None:
        self._streams = self._resolver.available_streams()
        self._readers = {uid: reader for uid, reader in self._readers.items() if reader.is_alive()}
        for stream in self._streams:
            if stream.uid not in self._readers and not stream.is_numeric and len(self._readers) < _MOST_MONITORS:
                reader = threading.Thread(target=self._read, args=(stream,), name=stream.name, daemon=True)
                self._readers[stream.uid] = reader
                reader.start()

    def _read(self, stream: DiscoveredStream) -> None:
        """Read until the outlet has gone. If it is still listed then, the search connects to it again."""
        try:
            inlet = Inlet(stream, patience=SILENCE_SECONDS / 2, has_backup=False)
            while not self._stop.is_set():
                messages, timestamps = inlet.pull(_PULL_SECONDS)
                for message, timestamp in zip(messages, timestamps.tolist(), strict=True):
                    age = _age(timestamp, inlet)
                    if age <= SILENCE_SECONDS or timestamp == timestamps[-1]:  # Of a backlog, only the end matters.
                        self._take(stream, bytes(message[0]), age)
                if not len(messages) and not inlet.is_among(self._streams):
                    return
        except SenderLostError:
            self._board.disconnect(stream.uid)
        except Exception as error:  # The board reports the silence that follows.
            log_failure(f"Reading {stream.name} failed", error)
        self._stop.wait(_RETRY_SECONDS)

    def _take(self, stream: DiscoveredStream, message: bytes, age: float) -> None:
        try:
            status = BedStatus.from_json(message)
        except UnreadableStatusError as error:
            names = [*error.names, stream.name.removesuffix("-status")]
            self._board.refuse(stream.uid, names, stream.hostname, str(error))
        else:
            self._board.receive(stream.uid, status, age)


def _age(timestamp: float, inlet: Inlet) -> float:
    """The seconds since a status was sent. A connection that is too new to know the sender's clock has no backlog."""
    return 0.0 if inlet.clock_offset is None else float(load_pylsl().local_clock() - inlet.clock_offset - timestamp)
