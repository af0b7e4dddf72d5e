import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest

from entrowatch.streamer.files.edf.writer import write_edf
from tests.batches import noise_file, without_workers, working_folder  # noqa: F401
from tests.platforms import WINDOWS, interrupt
from tests.support import ArrayRecording, pink_noise, stream_info, wait_until

pytestmark = pytest.mark.usefixtures("working_folder")


def contents(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != "receipt.json")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def archive():
    for seed, name in enumerate(("in/a.edf", "in/a.bdf", "in/night/a.edf")):
        noise_file(name, seed)
    return {"a.edf": "in/a.edf", "a.bdf": "in/a.bdf", "night/a": "in/night/a.edf"}


@pytest.mark.usefixtures("without_workers")
def test_each_run_equals_a_single_analysis_and_a_bad_file_stops_nothing(cli, archive):
    escape = "\x9b" if WINDOWS else "\x1b["  # Only the first of these can be in a file's name on Windows.
    Path(f"in/0{escape}31m.edf").write_text("not EEG")
    result = cli("analyze", "in", "in/a.edf", "missing.edf", "--out", "out")
    assert result.code == 2
    assert "Saved 3 of 5" in result.out
    assert ["is no EDF" in result.err, "no such file" in result.err, escape[0] in result.err] == [True, True, False]
    for name, file in archive.items():
        assert cli("analyze", file, "--out", f"single/in/{name}").code == 0
    Path("out/summary.csv").unlink()
    assert contents("out") == contents("single")


@pytest.mark.usefixtures("without_workers")
def test_a_second_call_keeps_complete_runs_and_overwrites_nothing(cli, archive):
    command = "analyze", "in", "--out", "in/out"
    assert cli(*command).code == 0
    before = contents("in/out")
    assert cli(*command, "--chunk", 7).out.partition("\n\n")[0].count("kept") == 3
    for flags, words in ((["--set=analysis.window=2"], "analysis.window was 2.5, is 2.0"), (["--duration=9"], "is 9")):
        refused = cli(*command, *flags)
        assert (refused.code, words in refused.err) == (2, True)
    assert contents("in/out") == before

    original = Path("in/a.edf").stat()
    os.utime(noise_file("in/a.edf", seed=9), ns=(original.st_atime_ns, original.st_mtime_ns))
    os.truncate("in/out/a.bdf/measures.csv", 100)
    shutil.rmtree("in/out/night")
    result = cli(*command)
    assert result.code == 2
    assert "a.edf was made from other input" in result.err
    assert "a.bdf has lost or changed its measures.csv" in result.err
    assert "done  night/a" in result.out
    assert "not empty" in cli("analyze", "in/a.edf", "in/a.bdf", "--out", "in").err


@pytest.mark.usefixtures("without_workers")
def test_reports_are_written_for_one_run_and_added_to_a_batch(cli):
    assert cli("analyze", noise_file("in/a.edf"), "--out", "one", "--report").code == 0
    assert cli("analyze", "in", "--out", "out").code == 0
    assert "kept  a" in cli("analyze", "in", "--out", "out", "--report").out
    assert all("<html" in Path(folder, "report.html").read_text() for folder in ("one", "out/a"))


@pytest.mark.parametrize("is_killed", [False, True])
def test_an_interrupted_batch_resumes(cli, spawn, request, is_killed):
    noise_file("in/a.edf")
    noise_file("in/b.edf", seconds=3600)
    process = spawn("analyze", "in", "--out", "out", "--jobs", 1, "--chunk", 1)
    assert process.stdout.readline() == "done  a\n"
    wait_until(lambda: [path for path in Path("out/.batch").rglob("measures.csv") if path.stat().st_size > 1000])
    if is_killed:
        process.kill()
    else:
        interrupt(process)
    assert "Traceback" not in process.stdout.read()  # the pipe ends only when the worker has gone too
    assert process.wait() == 130 or is_killed
    assert not Path("out/b").exists()

    noise_file("in/b.edf")
    request.getfixturevalue("without_workers")
    assert cli("analyze", "in", "--out", "out").out.startswith("kept  a\ndone  b\n")
    assert cli("analyze", "in", "--out", "whole").code == 0
    assert contents("out") == contents("whole")


@pytest.mark.usefixtures("without_workers")
def test_a_batch_ends_with_one_table_and_gives_a_shared_warning_once(cli):
    for name in ("in/b.edf", "in/a.edf"):
        noise_file(name)
    Path("in/c.edf").write_text("not EEG")
    rule = ("--set=rules.any.measure=entropy", "--set=rules.any.above=0")
    result = cli("analyze", "in", "--out", "out", "--exclude-channels", "C4", *rule)
    rows = [" ".join(line.split()) for line in result.out.partition("\n\n")[2].splitlines()[1:]]
    assert rows == [
        "done a 20 s 0 1 0 1",
        "done b 20 s 0 1 0 1",
        "FAILED c - - - - -",
        "total 40 s 0 2 0 2",
        "Saved 2 of 3 runs to out",
    ]
    assert result.err.count("warning: a, b: ") == result.err.count("warning") == 1


@pytest.mark.usefixtures("without_workers")
def test_the_summary_has_the_means_of_the_usable_steps_of_every_recording_and_channel(cli):
    noise_file("in/a.edf")
    signal = pink_noise(20, 128, 2)
    signal[1280:, 1] = 0
    write_edf(Path("in/=b.edf"), ArrayRecording(stream_info(128, ["C3", "O1"]), signal))
    Path("in/c.edf").write_text("not EEG")
    cli("analyze", "in", "--out", "in/out")
    table = pandas.read_csv("in/out/summary.csv", dtype={"channel": str}).fillna({"channel": ""})
    assert table[["recording", "result", "channel"]].agg(" ".join, axis=1).tolist() == [
        *("'=b done C3", "'=b done O1", "a done C3", "a done C4", "c failed "),
    ]
    steps = pandas.read_csv("in/out/=b/measures.csv").query("channel == 'O1'")
    usable = steps[steps.artefacts.astype(int) & 71 == 0]
    expected = 20, len(usable) / len(steps), usable.entropy.mean(), usable.holder.mean()
    np.testing.assert_allclose(
        table.loc[1, ["seconds", "usable", "mean_entropy", "mean_holder"]].tolist(), expected, 1e-5
    )
    assert 0.3 < table.usable[1] < 0.6
    receipt = json.loads(Path("in/out/=b/receipt.json").read_text())
    del receipt["summary"]  # An earlier release saved none.
    Path("in/out/=b/receipt.json").write_text(json.dumps(receipt))
    cli("analyze", "in", "--out", "in/out")
    np.testing.assert_allclose(pandas.read_csv("in/out/summary.csv").mean_entropy, table.mean_entropy, 1e-5)
    assert "Saved 2 of 3" in cli("analyze", "in", "--out", "other").out  # The summary is no recording.


@pytest.mark.usefixtures("without_workers")
def test_a_file_whose_own_measure_fails_is_a_failure_and_is_done_again(cli):
    noise_file("in/long.edf", seconds=8)
    noise_file("in/short.edf", seconds=4)
    Path("s.toml").write_text('[measures.own]\nfunction = "fragile:f"\n')
    Path("fragile.py").write_text("import os\nf = lambda window, rate, time: 1 if time < 5 else os.stat('x').st_size\n")
    command = "analyze", "in", "--config", "s.toml", "--out", "out"
    result = cli(*command)
    assert (result.code, "FAILED" in result.out, Path("out/long").exists()) == (2, True, False)
    assert "long: The measure own failed: FileNotFoundError" in result.err and "(at 5.0 s)" in result.err
    Path("x").touch()
    result = cli(*command)
    assert result.code == 0 and result.out.startswith("done  long\nkept  short\n")
