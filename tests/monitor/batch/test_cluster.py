import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from entrowatch.monitor.evaluation.scoring import score_shifts
from entrowatch.streamer.files.szcore import Seizure, write_events
from tests.batches import noise_file, without_workers, working_folder  # noqa: F401

pytestmark = pytest.mark.usefixtures("working_folder", "without_workers")

# In a process of its own, and in another folder than the client. Even without a dashboard there is an HTTP port.
CLUSTER = """
import time, distributed
with distributed.LocalCluster(
    n_workers=1, threads_per_worker=2, processes=False, protocol="tcp", host="127.0.0.1", scheduler_port=0,
    dashboard_address=None, scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
) as cluster:
    print(cluster.scheduler_address, flush=True)
    time.sleep(900)  # On Windows, a wait for standard input blocks the libraries that the worker loads.
"""


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    pipes = {"stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", CLUSTER], cwd=tmp_path_factory.mktemp("cluster"), **pipes) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.kill()


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_cluster_gives_identical_runs_and_snapshots(cli, scheduler):
    assert scheduler.startswith("tcp://127.0.0.1:")
    for seed in range(3):
        noise_file(f"in/{seed}.edf", seed)
    Path("in/bad.edf").write_text("not EEG")
    assert cli("analyze", "in", "--out", "here").code == 2
    result = cli("analyze", "in", "--out", "there", "--scheduler", scheduler, "--jobs", 2)
    assert (result.code, "Saved 3 of 4" in result.out, "is no EDF" in result.err) == (2, True, True)
    assert contents("there") == contents("here")

    Path("in/bad.edf").unlink()
    Path("in/quiet.toml").write_text('duration = 20\nchannels = ["C3"]')
    shutil.copytree("in", "copy")
    assert cli("check", "in", "--update").code == cli("check", "copy", "--update", "--scheduler", scheduler).code == 0
    assert contents("copy") == contents("in")


def test_a_worker_with_other_code_does_nothing(cli, scheduler, monkeypatch):
    monkeypatch.setattr("entrowatch.monitor.batch.runner.code_fingerprint", lambda: "another")
    result = cli("analyze", noise_file("a.edf"), "--out", "out", "--scheduler", scheduler)
    assert (result.code, "another release" in result.err, contents("out")) == (2, True, {})


def test_without_the_extra_the_message_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = cli("check", noise_file("a.edf"), "--scheduler", "tcp://127.0.0.1:1")
    assert (result.code, "entrowatch[cluster]" in result.err) == (2, True)


def test_scores_are_the_same_on_a_cluster_and_after_an_interruption(cli, scheduler, monkeypatch):
    for seed, folder in enumerate(("one", "two")):
        noise_file(f"{folder}/a_eeg.edf", seed)
        write_events(Path(folder, "a_events.tsv"), [Seizure(5, 10)], 20, None)
    command = "evaluate", "one", "two", "one", "--set=rules.seizure.measure=entropy", "--set=rules.seizure.above=0"
    assert cli(*command, "--out", "there", "--scheduler", scheduler).code == 0
    saved = json.loads(Path("there/evaluation.json").read_text())
    assert (list(saved["files"]), saved["overall"]["found"]) == (["one/a", "two/a"], 2)

    played = []

    def interrupted_once(case, settings, shifts):
        played.append(case.path.parent.name)
        if len(played) == 2:
            raise KeyboardInterrupt
        return score_shifts(case, settings, shifts)

    monkeypatch.setattr("entrowatch.monitor.evaluation.jobs.score_shifts", interrupted_once)
    assert [cli(*command, "--out", "here").code for _ in range(2)] == [130, 0]
    assert played == ["one", "two", "two"]
    assert contents("here") == contents("there")
