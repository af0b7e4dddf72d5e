"""The folder ``cache`` of a run, which keeps what its views take long to compute. It can be deleted at any time.

Each file is a sequence of parts, as messages of ``encoding``. A file is only ever appended to, so each byte is written
once. Whoever reads it computes what is missing at its end, and appends that. This also mends a file that is stale or
damaged, and one that a crash cut short.

The views are the same without it, except that a baseline which is computed again can be drawn as changing up to 2.5 s
earlier.
"""

import hashlib
import json
import math
import os
import shutil
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path

from entrowatch.monitor.engine.carry_over import marks_in
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.kernel_cache import source_digest
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.runs.integrity import file_version, measures_version
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.viewmodel.encoding import decode, encode
from entrowatch.monitor.viewmodel.parts import BaselineParts, ClinicalParts, Part
from entrowatch.monitor.viewmodel.trend_kinds import trend_kinds
from entrowatch.monitor.viewmodel.trends import PagedTrends
from entrowatch.streamer.disk import DATA_FOLDER_MODE, open_private
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.fingerprint import RUN_RECORDING, split_stream_name
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.files.xdf.index import XdfIndex
from entrowatch.streamer.files.xdf.run_reader import RunLog, RunRecording

FOLDER = "cache"
_IDENTITY = ("form", "source", "source_sha256", "settings", "started")
"""The keys of ``run.json`` that tell one run from another."""
_FRAME = struct.Struct("<Qd")
"""Before each message stand its length and the run time of its last row."""
_PART_SECONDS = 600.0
_PART_VALUES = 1 << 19
"""A part is saved once it has either size."""
_SCAN_SECONDS = 30.0
"""A live run indexes its recording this often, so that little is left for its end."""
_MOST_LOG_ENTRIES = 50_000
_SAME_TIME_SECONDS = 1e-6
_RESERVE_BYTES = 500 << 20
"""With less room on the disk, nothing is saved. A recording may need it."""


class CacheFile:
    """One file in the cache of the run in ``folder``. Without a folder, or if the disk refuses, nothing is kept.

    Args:
        folder: The run's folder.
        name: The name of the file.
        version: It must change whenever the file that the parts are computed from does.
        step: If it is given, each part is saved with the sums that ``PagedTrends`` of this step take.
    """

    def __init__(self, folder: Path | None, name: str, version: str = "", step: float | None = None) -> None:
        self._path = folder.resolve() / FOLDER / name if folder else None
        if self._path and (self._path.is_symlink() or self._path.parent.is_symlink()):
            self._path = None  # A folder from elsewhere must not make us overwrite a file outside it.
        self._version = version
        self._step = step
        self.has_failed = False
        """Whether a part could not be saved. No later one is."""
        self._after = -math.inf
        """The run time of the last row in the file."""
        self._waiting: list[Part] = []
        self._waiting_values = 0

    def parts(
        self, compute: Callable[[float], Iterable[Part]], stop: float, start: float = -math.inf
    ) -> Iterator[Part]:
        """The rows between two run times: first those in the file, then those that ``compute`` gives.

        ``compute`` is told the time after which rows are wanted. They are saved unless there is a ``start``.
        """
        newest = math.nextafter(start, -math.inf)
        reached = newest
        whole_bytes = 0
        for whole_bytes, part in self._read(newest):  # noqa: B007
            yield part.between(newest, stop)
            newest = max(newest, part.newest)
            reached = max(reached, part.reached)
            if newest >= stop:
                break
        if reached >= stop - _SAME_TIME_SECONDS:
            return
        self._after = newest
        if start > -math.inf:
            self._path = None
        with suppress(OSError):
            if self._path and self._path.stat().st_size > whole_bytes:
                os.truncate(self._path, whole_bytes)
        for computed in compute(newest):
            part = computed.between(newest, stop)
            self.add(part)
            yield part.in_single_precision()
        self.flush()

    def add(self, part: Part) -> None:
        """Take the next part. It is saved together with later ones."""
        if self._path is None:
            return
        if self._waiting and not self._waiting[-1].rows:
            self._waiting.pop()
        self._waiting.append(part.in_single_precision())
        self._waiting_values += sum(values.size for steps in part.steps for values in steps.values.values())
        if self._waiting_values >= _PART_VALUES or part.reached >= self._waiting[0].reached + _PART_SECONDS:
            self.flush()

    def flush(self) -> None:
        if self._path is None or not self._waiting:
            return
        part = Part.join(self._waiting)
        self._waiting = []
        self._waiting_values = 0
        if self._step:
            part = replace(part, sums=tuple(PagedTrends.sums_of(steps, self._step) for steps in part.steps))
        follows = self._after
        self._after = max(follows, part.newest)
        try:
            if shutil.disk_usage(self._path.parent.parent).free < _RESERVE_BYTES:
                raise OSError("the disk is nearly full")
            message = encode((self._key, follows, part))
            self._path.parent.mkdir(mode=DATA_FOLDER_MODE, exist_ok=True)
            with open_private(self._path, "ab") as file:
                file.write(_FRAME.pack(len(message), self._after) + message)
        except (OSError, ValueError):
            self._path = None
            self.has_failed = True

    @cached_property
    def _key(self) -> str:
        """What every part must have been saved with. A live run knows it only once its first samples have come."""
        assert self._path is not None
        header = json.loads((self._path.parent.parent / "run.json").read_bytes())
        facts = [_program_version(), self._version, *map(header.get, _IDENTITY)]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()

    def _read(self, after: float) -> Iterator[tuple[int, Part]]:
        """The saved parts that go on from a run time without a hole, each with the position at which it ends."""
        if self._path is None:
            return
        with suppress(OSError, ValueError, TypeError, AttributeError, struct.error), self._path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            is_seeking = True
            while True:
                length, newest = _FRAME.unpack(file.read(_FRAME.size))
                if length > size:
                    return
                if is_seeking and newest < after:
                    file.seek(length, os.SEEK_CUR)
                    continue
                is_seeking = False
                key, follows, part = decode(file.read(length), tuple)
                # A run that goes on and its review may both append, so parts can overlap.
                if key != self._key or follows > after or not part.is_well_formed:
                    return
                after = max(after, part.newest)
                yield file.tell(), part


@cache
def _program_version() -> list[str]:
    """It changes with the source of anything that computes or saves a part."""
    return [source_digest(module).hex() for module in (__name__, *(kind.__module__ for kind in trend_kinds().values()))]


def measures_of(run: Run, start: float = -math.inf, stop: float = math.inf) -> Iterator[Part]:
    """What ``measures.csv`` holds between two run times. Without a ``start``, it is cached from now on."""
    stop = min(stop, run.duration + _SAME_TIME_SECONDS)
    file = CacheFile(run.path, "measures", measures_version(run), run.row_span[0])
    return file.parts(lambda after: map(Part.of, run.steps(math.nextafter(after, math.inf), stop)), stop, start)


def steps_of(run: Run, start: float = -math.inf, stop: float = math.inf) -> Iterator[Steps]:
    """Like ``measures_of``, as plain steps in single precision."""
    return (steps for part in measures_of(run, start, stop) for steps in part.steps)


def from_recording(
    run: Run | None, name: str, compute: Callable[[float], Iterable[Part]], stop: float
) -> Iterator[Part]:
    """The parts up to ``stop`` that ``compute`` makes of a run's recording, through the file ``name``."""
    version = file_version(split_stream_name(run.file)[0]) if run and run.file else ""
    return CacheFile(run.path if run else None, name, version).parts(compute, stop)


def clinical_trends_of(run: Run | None, recording: Recording, settings: Settings, stop: float) -> Iterator[Part]:
    stop = min(stop, recording.duration)
    parts = ClinicalParts(settings, run.commands if run else ())
    return from_recording(run, "clinical", partial(parts.of_recording, recording, stop), stop)


def recording_of(run: Run) -> Recording | None:
    """Like ``Run.recording``. The index of a live run's own recording is cached, as making it reads the whole file."""
    if run.file:
        return run.recording()
    try:
        index, log = _index_of(XdfIndex(run.path / RUN_RECORDING), RunLog())
        return RunRecording(index, log, run.settings.input.rate)
    except (InputError, OSError):
        return None


def _index_of(index: XdfIndex, log: RunLog) -> tuple[XdfIndex, RunLog]:
    """The whole index and log of a recording. If they are not in the cache, these two are completed and saved."""

    def scan(after: float) -> Iterator[Part]:
        index.scan(log.add)
        yield Part(0.0, state=(index, log))

    *_, part = CacheFile(index.path.parent, "index", file_version(index.path)).parts(scan, 0.0)
    whole_index, whole_log = part.state
    whole_index.path = index.path
    return whole_index, whole_log


class LiveCache:
    """Fills the cache of a session that saves into ``folder``.

    If it misses an update it stops. If the disk refuses, it also deletes the cache, to leave the room to the recording.
    """

    def __init__(self, session: Session, folder: Path) -> None:
        settings = session.settings
        self._folder = folder
        self._session = session
        self._clinical = ClinicalParts(settings)
        self._baselines = BaselineParts(settings)
        self._files = {name: CacheFile(folder, name) for name in ("clinical", "baselines")}
        self._files["measures"] = CacheFile(folder, "measures", step=settings.analysis.step_seconds)
        self._index = XdfIndex(folder / RUN_RECORDING)
        self._log = RunLog()
        session.attach("cache", self._add)
        self._consumer = session.consumers[-1]

    def close(self) -> None:
        """Save the rest. Call it once the session has ended."""
        if "cache" in self._session.unfinished or not self._is_whole:
            return
        for file in self._files.values():
            file.flush()
        if self._is_indexing:
            with suppress(InputError, OSError):
                _index_of(self._index, self._log)

    @property
    def _is_whole(self) -> bool:
        return bool(self._files) and not (self._consumer.dropped or self._consumer.failure)

    @property
    def _is_indexing(self) -> bool:
        """A flood of markers or gaps must not fill the monitor's memory."""
        return len(self._log.events) + len(self._log.starts) < _MOST_LOG_ENTRIES

    def _add(self, update: Update) -> None:
        if any(file.has_failed for file in self._files.values()):
            self._files = {}
            shutil.rmtree(self._folder / FOLDER, ignore_errors=True)
        self._clinical.cutter.marks += marks_in(update.item)
        if update.eeg is None or not self._is_whole:
            return
        self._files["clinical"].add(self._clinical.of_chunk(update.eeg))
        self._files["baselines"].add(self._baselines.of_update(update))
        if update.steps is not None:
            self._files["measures"].add(Part.of(update.steps))
        if update.eeg.time // _SCAN_SECONDS < update.eeg.end // _SCAN_SECONDS and self._is_indexing:
            with suppress(InputError, OSError):
                self._index.scan(self._log.add, is_growing=True)
