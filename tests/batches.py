"""What the tests of batches share: small recordings, a folder to work in, and a way to do without workers."""

from pathlib import Path

import pytest

from entrowatch.monitor.batch.job import attempt
from entrowatch.streamer.files.edf.writer import write_edf
from tests.support import ArrayRecording, pink_noise, stream_info


@pytest.fixture
def workplace(tmp_path, monkeypatch):
    """The test's folder as the current one, and as the home of the cache."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / ".cache"))
    return tmp_path


@pytest.fixture
def without_workers(monkeypatch):
    """Starting a process costs more than a small case does."""
    monkeypatch.setattr(
        "entrowatch.monitor.batch.runner.run_in_processes", lambda jobs, count: (attempt(job) for job in jobs)
    )


def noise_file(path, seed=0, seconds=20):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    write_edf(path, ArrayRecording(stream_info(128, ["C3", "C4"]), pink_noise(seconds, 128, 2, seed)))
    return path
