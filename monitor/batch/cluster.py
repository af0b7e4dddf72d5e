"""Jobs on a Dask cluster whose workers see the same files under the same paths."""

from collections.abc import Generator, Sequence
from itertools import islice
from typing import Any

from monitor.batch.fingerprints import code_fingerprint
from monitor.batch.job import Job, Outcome, attempt, describe
from streamer.errors import InputError

_CONNECT_SECONDS = 10
_MOST_SUBMITTED = 10_000


def run_on_cluster(jobs: Sequence[Job], address: str, count: int | None) -> Generator[Outcome, None, None]:
    """The outcomes as they come, with at most ``count`` jobs under way."""
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'entrowatch[cluster]'") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    with client:
        waiting, names, running = iter(jobs), dict[Any, str](), distributed.as_completed(loop=client.loop)

        def submit(number: int) -> None:
            for job in islice(waiting, number):
                future = client.submit(_attempt_with, code_fingerprint(), job, pure=False)
                names[future.key] = job.name
                running.add(future)

        submit(count or _MOST_SUBMITTED)
        for future in running:
            name = names.pop(future.key)
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = Outcome(name, error="every worker that tried it died")
            except Exception as error:
                if client.status != "running":
                    raise InputError(f"the scheduler at {address} is lost; run the command again to resume") from error
                outcome = Outcome(name, error=describe(error))
            submit(1)
            yield outcome


def _attempt_with(code: str, job: Job) -> Outcome:
    if code != code_fingerprint():
        return Outcome(job.name, error="its worker has another release of entrowatch than this machine")
    return attempt(job)
