import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path, PurePosixPath

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.monitor.batch import runner
from entrowatch.monitor.batch.finding import recordings_below, without_suffixes
from entrowatch.monitor.batch.job import Job, code_fingerprint
from entrowatch.monitor.batch.runner import Runner
from entrowatch.streamer.files.fingerprint import input_fingerprint
from tests.batches import without_workers, working_folder  # noqa: F401
from tests.platforms import WINDOWS
from tests.support import ROOT, wait_until

pytestmark = pytest.mark.usefixtures("working_folder")


def test_a_job_that_fails_or_kills_its_worker_costs_only_itself():
    works = [partial(abs, 0), partial(abs, -1), partial(os._exit, 7), partial(divmod, 1, 0), partial(abs, -4)]
    outcomes = {o.name: o for o in Runner(2).run([Job(str(n), work, Path()) for n, work in enumerate(works)])}
    assert [outcomes[str(n)].value for n in range(5)] == [0, 1, None, None, 4]
    assert "worker died (exit code 7)" in outcomes["2"].error
    assert outcomes["3"].error.startswith("ZeroDivisionError")


def test_workers_do_not_outlive_a_parent_that_is_killed(tmp_path):
    linger = "import os, time; open(str(os.getpid()), 'w').close(); time.sleep(200)"
    script = (
        "from functools import partial; "
        "from entrowatch.monitor.batch.processes import Job, run_in_processes;"
        f"list(run_in_processes([Job('', partial(exec, {linger!r}), None)], 1))"
    )
    with subprocess.Popen([sys.executable, "-c", script]) as parent:
        try:
            worker = psutil.Process(int(wait_until(lambda: list(tmp_path.glob("[0-9]*")))[0].name))
        finally:
            parent.kill()

    def has_ended():
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(has_ended)


@pytest.mark.usefixtures("without_workers")
@pytest.mark.parametrize("change", [None, "input", "argument", "code", "truncated"])
def test_a_value_is_used_again_only_after_an_interruption_and_if_nothing_changed(tmp_path, monkeypatch, change):
    source = tmp_path / "a.edf"
    source.write_bytes(b"one")

    def batch(number=4):
        return Runner().run_resumably([Job(name, partial(pow, number, 2), source) for name in "ab"], "test")

    interrupted = batch()
    assert next(interrupted).value == 16
    interrupted.close()
    if change == "input":
        source.write_bytes(b"two")
    elif change == "code":
        monkeypatch.setattr(runner, "code_fingerprint", lambda: "edited")
    elif change == "truncated":
        (entry,) = (path for path in tmp_path.glob(".cache/**/*") if path.is_file())
        entry.write_bytes(entry.read_bytes()[:-2])
    number = 5 if change == "argument" else 4
    assert [(o.value, o.resumed) for o in batch(number)] == [(number**2, change is None), (number**2, False)]
    assert not any(outcome.resumed for outcome in batch(number))


@pytest.mark.parametrize("layout", ["wheel", "checkout without links"])
def test_the_code_fingerprint_covers_every_package_wherever_it_lies(tmp_path, layout):
    package = tmp_path / "src/entrowatch"
    names = ("configs", "monitor", "simulators", "streamer")
    shutil.copytree(ROOT / "src/entrowatch", package, ignore=shutil.ignore_patterns("__pycache__", *names))
    folders = [shutil.copytree(ROOT / n, package / n, ignore=shutil.ignore_patterns("__pycache__")) for n in names]
    if layout == "checkout without links":
        folders = [folder.rename(tmp_path / folder.name) for folder in folders]
        for folder in folders:
            (package / folder.name).write_text(f"../../{folder.name}")

    def fingerprint_of_copy():
        script = "from entrowatch.monitor.batch.job import code_fingerprint; print(code_fingerprint())"
        environment = {**os.environ, "PYTHONPATH": str(package.parent)}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).strip()

    seen = [fingerprint_of_copy()]
    assert seen == [code_fingerprint()]
    for folder in (package, *folders):
        (folder / "added.py").write_text("edited = True")
        seen.append(fingerprint_of_copy())
    assert len(set(seen)) == 6


NAMES = st.lists(st.sampled_from(["a", "a.edf", "a.bdf", "a.edf.csv", "b.edf"]), min_size=1, max_size=3).map("/".join)


def overlap(names):
    paths = [PurePosixPath(name) for name in names]
    return any(one.is_relative_to(other) for i, one in enumerate(paths) for j, other in enumerate(paths) if i != j)


@given(st.lists(NAMES, min_size=1, max_size=6))
def test_no_run_lands_on_or_inside_another(names):
    files = []
    for name in names:
        if not overlap([*files, name]):
            files.append(name)
    assert not overlap(without_suffixes(files))


def test_the_parts_of_a_recording_are_one_input_and_sidecars_are_none(tmp_path):
    others = ["a.eeg", "named.eeg", "a.vmrk", "README", "x_events.tsv", "participants.tsv", ".DS_Store", "plot.png"]
    for name in ["lone.eeg", "odd.xyz", *others]:
        (tmp_path / name).write_text("1")
    if not WINDOWS:  # A symbolic link needs a privilege there.
        (tmp_path / "loop").symlink_to(tmp_path)
    header = tmp_path / "a.vhdr"
    header.write_bytes(b"DataFile=named.eeg\n")
    found = [path.name for path in recordings_below(tmp_path, skip=tmp_path / "out")]
    assert found == ["a.vhdr", "lone.eeg", "odd.xyz"]
    seen = {input_fingerprint(header)}
    header.write_bytes(b"DataFile=named.eeg\r\n")
    assert input_fingerprint(header) in seen
    for name in ("a.eeg", "a.vmrk", "named.eeg"):
        (tmp_path / name).write_text("2")
        seen.add(input_fingerprint(header))
    assert len(seen) == 4
