"""What the tests of batches share: small recordings, a folder to work in, and a way to do without workers."""

from pathlib import Path

import pytest

from entrowatch.monitor.batch.job import attempt
from entrowatch.streamer.files.edf.writer import write_edf
from tests.platforms import WINDOWS
from tests.support import ArrayRecording, pink_noise, stream_info


@pytest.fixture
def working_folder(tmp_path, monkeypatch):
    """Make the test's folder the current one, and keep the user's cache in it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOCALAPPDATA" if WINDOWS else "XDG_CACHE_HOME", str(tmp_path / ".cache"))
    return tmp_path


@pytest.fixture
def without_workers(monkeypatch):
    """Run jobs in the test's own process, because starting a worker takes longer than a small case."""
    monkeypatch.setattr(
        "entrowatch.monitor.batch.runner.run_in_processes", lambda jobs, count: (attempt(job) for job in jobs)
    )


def noise_file(path, seed=0, seconds=20):
    """Write two channels of pink noise as EDF, replacing any file that is there, and return the path."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    write_edf(path, ArrayRecording(stream_info(128, ["C3", "C4"]), pink_noise(seconds, 128, 2, seed)))
    return path
