"""Jobs on a Dask cluster whose workers see the same files under the same paths."""

import logging
import time
from collections import deque
from collections.abc import Generator, Sequence
from typing import Any

from entrowatch.monitor.batch.job import Job, Outcome, attempt, code_fingerprint, error_message
from entrowatch.streamer.errors import InputError

_CONNECT_SECONDS = 10
_RESULT_SECONDS = 60
_POLL_SECONDS = 0.05
_MOST_SUBMITTED = 10_000


def run_on_cluster(jobs: Sequence[Job], address: str, most_jobs: int | None) -> Generator[Outcome, None, None]:
    """Yield the outcomes as they come. At most ``most_jobs`` are under way at the scheduler at ``address``."""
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
