"""Running a batch on this machine or on a cluster, and resuming it after an interruption."""

import hashlib
import json
import logging
import os
import pickle
import shutil
import sys
import time
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from entrowatch.monitor.batch.job import Job, Outcome, attempt, code_fingerprint, error_message
from entrowatch.monitor.batch.processes import run_in_processes, usable_cores
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.fingerprint import input_fingerprint

_CONNECT_SECONDS = 10
_RESULT_SECONDS = 60
_POLL_SECONDS = 0.05
_MOST_SUBMITTED = 10_000


@dataclass(frozen=True)
class Runner:
    """Where jobs run, and how many at a time."""

    workers: int | None = None
    """How many jobs run at a time. None means one for each core, or as many as the cluster takes."""
    scheduler: str | None = None
    """The address of a Dask scheduler, or None for this machine."""
    always_in_processes: bool = False
    """Whether even a single job gets a process of its own."""

    def run(self, jobs: Sequence[Job]) -> Generator[Outcome, None, None]:
        """Yield one outcome for each job, in the order in which they end."""
        if self.scheduler is not None:
            yield from run_on_cluster(jobs, self.scheduler, self.workers)
        elif len(jobs) > 1 or self.always_in_processes:
            yield from run_in_processes(jobs, self.workers or usable_cores())
        else:
            yield from map(attempt, jobs)

    def run_resumably(self, jobs: Sequence[Job], batch_name: str) -> Generator[Outcome, None, None]:
        """Like ``run``, but the values are kept in the user's cache, under ``batch_name``, until the batch is complete.

        A kept value is used again only if the job's arguments, its files and the code are unchanged.
        """
        if len(jobs) < 2:
            yield from self.run(jobs)
            return
        journal = _Journal(batch_name)
        resumable_jobs = []
        for job in jobs:
            work = partial(_reuse_or_compute, job, _work_fingerprint(job), journal.read(job.name))
            resumable_jobs.append(replace(job, work=work))
        with closing(self.run(resumable_jobs)) as outcomes:
            for outcome in outcomes:
                if outcome.error is None:
                    entry, resumed = outcome.value
                    journal.write(outcome.name, entry)
                    outcome = Outcome(outcome.name, entry["value"], resumed=resumed)
                yield outcome
        journal.discard()


def run_on_cluster(jobs: Sequence[Job], address: str, most_jobs: int | None) -> Generator[Outcome, None, None]:
    """Yield the outcomes as they come. At most ``most_jobs`` are under way at the Dask scheduler at ``address``.

    Its workers have to see the same files under the same paths.
    """
    if not address.strip():
        raise InputError("--scheduler takes an address such as tcp://127.0.0.1:8786")
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'entrowatch[cluster]'") from error
    # Otherwise the client logs a lost scheduler with tracebacks.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        waiting = deque(jobs)
        running: dict[Any, str] = {}  # The name of each future's job.
        # The futures are polled, because a blocking wait may never return once the scheduler has gone.
        while waiting or running:
            ended = [future for future in running if future.done()]
            if client.status != "running":
                raise InputError(f"the scheduler at {address} is lost; run the command again to resume")
            for future in ended:
                name = running.pop(future)
                try:
                    outcome = future.result(_RESULT_SECONDS)
                except distributed.KilledWorker:
                    outcome = Outcome(name, error="every worker that tried it died")
                except Exception as error:
                    outcome = Outcome(name, error=error_message(error))
                yield outcome
            while waiting and len(running) < (most_jobs or _MOST_SUBMITTED) and client.status == "running":
                job = waiting.popleft()
                future = client.submit(_attempt_if_same_code, code_fingerprint(), job, pure=False)
                running[future] = job.name
            time.sleep(_POLL_SECONDS)


def _attempt_if_same_code(fingerprint: str, job: Job) -> Outcome:
    if fingerprint != code_fingerprint():
        return Outcome(job.name, error="its worker has another release of entrowatch than this machine")
    return attempt(job)


def _work_fingerprint(job: Job) -> str:
    return hashlib.sha256(pickle.dumps((code_fingerprint(), job.work))).hexdigest()


def _reuse_or_compute(job: Job, work_fingerprint: str, earlier: Any) -> tuple[Any, bool]:
    """The job's journal entry, and whether that is the ``earlier`` one. The files are hashed here, in the worker."""
    try:
        key = " ".join([work_fingerprint, *map(input_fingerprint, (job.source, *job.also_reads))])
    except OSError:  # The job itself gives a better message about a file that cannot be read.
        return {"key": None, "value": job.work()}, False
    if isinstance(earlier, dict) and earlier.get("key") == key and "value" in earlier:
        return earlier, True
    return {"key": key, "value": job.work()}, False


class _Journal:
    """A folder with a JSON file for each finished job. If one is damaged or cannot be written, the job runs again."""

    def __init__(self, batch_name: str) -> None:
        cache = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or "~/.cache"
        cache = os.path.expanduser(cache)  # noqa: PTH111 (Path.expanduser raises if there is no home folder)
        self._folder = Path(cache, "entrowatch", "batches-1", _file_name_for(batch_name))

    def read(self, name: str) -> Any:
        with suppress(OSError, ValueError):
            return json.loads((self._folder / _file_name_for(name)).read_bytes())
        return None

    def write(self, name: str, entry: Any) -> None:
        with suppress(OSError):
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            (self._folder / _file_name_for(name)).write_text(json.dumps(entry))

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def _file_name_for(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:32]
