"""Jobs on this machine's cores.

The standard pools fail every job when one worker dies, and their workers outlive a parent that is killed.
Here each worker holds one job at a time, so a death costs that job alone.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait

from entrowatch.monitor.batch.job import Job, Outcome, attempt

_MOST_WORKERS_ON_WINDOWS = 60
"""Windows can wait for at most 63 pipes at once."""


def usable_cores() -> int:
    """How many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_in_processes(jobs: Sequence[Job], most_workers: int) -> Generator[Outcome, None, None]:
    """Yield the outcomes as they come. No worker is left once the generator is closed."""
    if sys.platform == "win32":
        most_workers = min(most_workers, _MOST_WORKERS_ON_WINDOWS)
    waiting = deque(jobs)
    workers: list[_Worker] = []
    try:
        while waiting or workers:
            while waiting and len(workers) < most_workers:
                workers.append(_Worker(is_first=not workers))
                workers[-1].send_job(waiting.popleft())
            ready = wait([worker.pipe for worker in workers])
            for worker in [worker for worker in workers if worker.pipe in ready]:
                outcome = worker.receive_outcome()
                if waiting and worker.process.is_alive():
                    worker.send_job(waiting.popleft())
                else:
                    worker.end()
                    workers.remove(worker)
                yield outcome
    finally:
        for worker in workers:
            worker.end()


class _Worker:
    """A process that does one job at a time, and the pipe to it."""

    def __init__(self, is_first: bool) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, worker_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(worker_end, is_first), daemon=True)
        with worker_end, _interrupts_blocked():
            self.process.start()

    def send_job(self, job: Job) -> None:
        self._job_name = job.name
        with suppress(OSError):  # If the worker has died, receive_outcome says so.
            self.pipe.send(job)

    def receive_outcome(self) -> Outcome:
        """Wait for the outcome of its job, which is an error if the process has died."""
        try:
            outcome: Outcome = self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            code = self.process.exitcode or 0
            cause = f"signal {-code}" if code < 0 else f"exit code {code}"
            return Outcome(self._job_name, error=f"its worker died ({cause}); if memory ran out, try fewer --jobs")
        return outcome

    def end(self) -> None:
        """Kill the process, whatever it is doing."""
        self.process.kill()
        self.process.join()
        self.pipe.close()


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Block SIGINT. A new worker inherits that, so a Ctrl-C while it starts gives no traceback."""
    if sys.platform == "win32":
        yield
    else:
        resource_tracker.ensure_running()  # If the tracker started later, it would unblock the signal.
        earlier_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, earlier_mask)


def _serve(pipe: Connection, is_first: bool) -> None:
    """The main function of a worker. If the workers have to compile, only the first says so."""
    logging.getLogger("entrowatch.compiling").disabled = not is_first
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, and the parent deals with it.
    threading.Thread(target=_die_with_parent, daemon=True).start()
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt(pipe.recv()))


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
