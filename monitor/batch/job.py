"""One piece of work in a batch, its outcome, and a fingerprint of the code that does it."""

import hashlib
import importlib.util
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from entrowatch._failures import log_failure
from entrowatch.streamer.errors import InputError

_PACKAGES = ("configs", "monitor", "simulators", "streamer")


@dataclass(frozen=True)
class Job:
    """The work on one recording, which may be done in another process or on another machine."""

    name: str
    """It is unique within the batch."""
    work: Callable[[], Any]
    """It can be pickled, names files by absolute paths, and returns JSON types."""
    source: Path
    """The recording that it reads."""
    also_reads: tuple[Path, ...] = ()
    """Other files that its result depends on."""


@dataclass(frozen=True)
class Outcome:
    """What the job of this name returned, or the message of its error."""

    name: str
    value: Any = None
    error: str | None = None
    resumed: bool = False
    """Whether the value was computed before an interruption."""


def attempt(job: Job) -> Outcome:
    """Do the job in this process. Any error becomes part of the outcome, so that one file cannot end the batch."""
    try:
        return Outcome(job.name, job.work())
    except Exception as error:
        log_failure(f"The job {job.name} failed", error)
        return Outcome(job.name, error=error_message(error))


def in_order_of(jobs: Sequence[Job], outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """Yield the outcomes in the order of their jobs, each as soon as all before it have come."""
    awaited = deque(job.name for job in jobs)
    arrived = {}
    for outcome in outcomes:
        arrived[outcome.name] = outcome
        while awaited and awaited[0] in arrived:
            yield arrived.pop(awaited.popleft())


def error_message(error: BaseException) -> str:
    """One line for the user, which names the file if the error has one."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"{type(error).__name__}: {error}"


@cache
def code_fingerprint() -> str:
    """The SHA-256 of entrowatch's Python files. Unlike the version number, it changes with every edit.

    It is the same for a wheel, an editable install and a checkout, whose packages lie in different places.
    """
    files = sorted(_folder_of("entrowatch").glob("*.py"), key=Path.as_posix)
    for package in _PACKAGES:
        files += sorted(_folder_of(f"entrowatch.{package}").rglob("*.py"), key=Path.as_posix)
    digest = hashlib.sha256()
    for file in files:
        digest.update(file.read_bytes().replace(b"\r", b""))
    return digest.hexdigest()


def _folder_of(package: str) -> Path:
    spec = importlib.util.find_spec(package)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent
