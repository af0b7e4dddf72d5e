"""One piece of a batch, and what came of it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from entrowatch.streamer.errors import InputError


@dataclass(frozen=True)
class Job:
    name: str
    """Unique within the batch."""
    work: Callable[[], Any]
    """Can be pickled, names files by absolute paths, and returns JSON types."""
    source: Path
    """The recording that it reads."""
    also_reads: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Outcome:
    name: str
    value: Any = None
    error: str | None = None
    resumed: bool = False
    """The value is from before an interruption."""


def attempt(job: Job) -> Outcome:
    """Do the job here. Whatever goes wrong with one file must not end the batch."""
    try:
        return Outcome(job.name, job.work())
    except Exception as error:
        return Outcome(job.name, error=describe(error))


def describe(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"{type(error).__name__}: {error}"
