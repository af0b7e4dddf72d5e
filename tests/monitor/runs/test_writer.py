import threading

from entrowatch._failures import log_failure
from entrowatch.monitor.runs.writer import ErrorLog


def test_the_log_of_one_thread_leaves_out_the_failures_of_another(tmp_path):
    with ErrorLog(tmp_path, threading.current_thread()) as log:
        other_job = threading.Thread(target=log_failure, args=("Another patient's file failed", ValueError()))
        other_job.start()
        other_job.join()
        log_failure("This file failed", ValueError())
    assert "This file failed" in log.path.read_text()
    assert "Another patient" not in log.path.read_text()
