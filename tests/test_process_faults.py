"""A quick sample of ``benchmarks/process_faults.py``: a real seizure, real LSL, and real monitors that meet faults."""

import subprocess

import pytest

from benchmarks import process_faults as faults
from tests.platforms import posix_only


@posix_only("namespaces")
def test_a_seizure_is_alerted_through_a_reconnection_a_crash_and_a_full_disk(data, tmp_path):
    if subprocess.run(["unshare", "-rm", "true"]).returncode:
        pytest.skip("needs a mount namespace")
    seizure = next(faults.found_when_clean(sorted((data / "seizures/joined").glob("*.edf"))))
    # The first and the last run in a terminal.
    sample = (
        faults.sender_restarts_after_the_alert,
        faults.monitor_is_killed_and_restarted_after_the_alert,
        faults.disk_fills,
    )
    outcomes = faults.sweep([seizure], sample, tmp_path, speed=4)
    assert list(outcomes.values()) == [{faults.ALERTED: 1}] * 3
