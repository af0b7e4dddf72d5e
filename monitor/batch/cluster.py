"""Jobs on a Dask cluster whose workers see the same files under the same paths."""

import logging
import time
from collections import deque
from collections.abc import Generator, Sequence
from typing import Any

from entrowatch.monitor.batch.fingerprints import code_fingerprint
from entrowatch.monitor.batch.job import Job, Outcome, attempt, describe
from entrowatch.streamer.errors import InputError

_CONNECT_SECONDS = 10
_MOST_SUBMITTED = 10_000


def run_on_cluster(jobs: Sequence[Job], address: str, count: int | None) -> Generator[Outcome, None, None]:
    """The outcomes as they come, with at most ``count`` jobs under way."""
    if not address.strip():
        raise InputError("--scheduler takes an address such as tcp://127.0.0.1:8786")
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'entrowatch[cluster]'") from error
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it tells of a lost scheduler in tracebacks
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        waiting, running = deque(jobs), dict[Any, str]()
        # Polled, since a blocking wait may never return once the scheduler has gone.
        while waiting or running:
            ended = [future for future in running if future.done()]
            if client.status != "running":
                raise InputError(f"the scheduler at {address} is lost; run the command again to resume")
            for future in ended:
                name = running.pop(future)
                try:
                    outcome = future.result(_CONNECT_SECONDS * 6)
                except distributed.KilledWorker:
                    outcome = Outcome(name, error="every worker that tried it died")
                except Exception as error:
                    outcome = Outcome(name, error=describe(error))
                yield outcome
            while waiting and len(running) < (count or _MOST_SUBMITTED) and client.status == "running":
                job = waiting.popleft()
                running[client.submit(_attempt_with, code_fingerprint(), job, pure=False)] = job.name
            time.sleep(0.05)


def _attempt_with(code: str, job: Job) -> Outcome:
    if code != code_fingerprint():
        return Outcome(job.name, error="its worker has another release of entrowatch than this machine")
    return attempt(job)
