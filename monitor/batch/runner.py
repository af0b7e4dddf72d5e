"""Running a batch, wherever that is, and taking it up again after an interruption."""

import hashlib
import json
import os
import pickle
import shutil
import sys
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from entrowatch.monitor.batch.cluster import run_on_cluster
from entrowatch.monitor.batch.fingerprints import code_fingerprint, input_fingerprint
from entrowatch.monitor.batch.job import Job, Outcome, attempt
from entrowatch.monitor.batch.processes import run_in_processes, usable_cores


@dataclass(frozen=True)
class Runner:
    workers: int | None = None
    """Jobs at a time. None: one for each core, or all that the cluster takes."""
    scheduler: str | None = None
    always_apart: bool = False
    """Give even a single job a process of its own."""

    def run(self, jobs: Sequence[Job]) -> Generator[Outcome, None, None]:
        """One outcome for each job, in the order in which they end."""
        if self.scheduler is not None:
            yield from run_on_cluster(jobs, self.scheduler, self.workers)
        elif len(jobs) > 1 or self.always_apart:
            yield from run_in_processes(jobs, self.workers or usable_cores())
        else:
            yield from map(attempt, jobs)

    def run_resumably(self, jobs: Sequence[Job], batch: str) -> Generator[Outcome, None, None]:
        """As ``run``, but values are kept in the user's cache until the batch called ``batch`` is complete.

        One is used again only if the job's arguments, its files and the code are what they were.
        """
        if len(jobs) < 2:
            yield from self.run(jobs)
            return
        journal = _Journal(batch)
        keyed = [replace(job, work=partial(_unless_done, job, _recipe(job), journal.read(job.name))) for job in jobs]
        with closing(self.run(keyed)) as outcomes:
            for outcome in outcomes:
                if outcome.error is None:
                    entry, resumed = outcome.value
                    journal.write(outcome.name, entry)
                    outcome = Outcome(outcome.name, entry["value"], resumed=resumed)
                yield outcome
        journal.discard()


def _recipe(job: Job) -> str:
    return hashlib.sha256(pickle.dumps((code_fingerprint(), job.work))).hexdigest()


def _unless_done(job: Job, recipe: str, earlier: Any) -> tuple[Any, bool]:
    try:
        key = " ".join([recipe, *map(input_fingerprint, (job.source, *job.also_reads))])
    except OSError:  # the job has the better message
        return {"key": None, "value": job.work()}, False
    if isinstance(earlier, dict) and earlier.get("key") == key and "value" in earlier:
        return earlier, True
    return {"key": key, "value": job.work()}, False


class _Journal:
    """A file for each finished job. One that is cut short is no JSON; one that cannot be written costs only time."""

    def __init__(self, batch: str) -> None:
        cache = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or "~/.cache"
        self._folder = Path(os.path.expanduser(cache), "entrowatch", "batches-1", _digest(batch))  # noqa: PTH111

    def read(self, name: str) -> Any:
        with suppress(OSError, ValueError):
            return json.loads((self._folder / _digest(name)).read_bytes())
        return None

    def write(self, name: str, entry: Any) -> None:
        with suppress(OSError):
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            (self._folder / _digest(name)).write_text(json.dumps(entry))

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:32]
