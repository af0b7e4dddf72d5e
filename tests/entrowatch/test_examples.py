import shutil
import subprocess
import sys

import numpy as np
import pytest

import entrowatch
from tests.support import ROOT, unique


def example(name, *arguments):
    command = [sys.executable, ROOT / "examples" / name, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


def test_read_outlet(spawn, tmp_path):
    name = unique()
    spawn("simulate", "background", "--name", name, "--speed", 10)
    spawn("watch", "--stream", name, "--publish", "--headless", "--out", tmp_path / "run")
    _, label, value = example("read_outlet.py", name).splitlines()[-1].split()
    assert label == "Fp1_entropy"
    assert 0.5 < float(value) <= 1


def test_frame_loop(spawn):
    name = unique()
    spawn("simulate", "alpha", "--name", name, "--speed", 12, "--loop")
    assert example("frame_loop.py", name) == "rewarded for 60 frames\n"


def test_own_measure(cli, tmp_path):
    cli("simulate", "tonic-clonic", "--duration", 70, "--out", tmp_path / "a.edf")
    [line] = [line for line in example("own_measure.py", tmp_path / "a.edf").splitlines() if "jagged raised" in line]
    assert float(line.split()[0]) == pytest.approx(50, abs=10)


def test_experiment(spawn, tmp_path):
    name = unique()
    spawn("simulate", "alpha", "--name", name, "--loop")
    rows = [line.split() for line in example("experiment.py", name, tmp_path / "run").splitlines()[1:]]
    assert [row[2:4] for row in rows] == [["trial", "1"], ["trial", "2"], ["trial", "3"]]
    assert float(rows[2][1]) - float(rows[0][1]) == pytest.approx(2, abs=0.9)


def test_a_classifier_trained_offline_rewards_closed_eyes_live(spawn, tmp_path):
    folder = shutil.copytree(ROOT / "examples/classifier", tmp_path / "classifier")
    assert float(example(folder / "train.py").split()[1]) > 0.85
    name = unique()
    spawn("simulate", "alpha", "--seed", 1, "--name", name, "--speed", 25)
    with entrowatch.Monitor(name, folder / "feedback.toml", duration=85, out=tmp_path / "run") as monitor:
        list(monitor)
    scored = [step for step in entrowatch.read_run(tmp_path / "run").feedback if step.state == "running"]
    assert np.mean([step.reward for step in scored if step.time < 60]) < 0.1
    assert np.mean([step.reward for step in scored if step.time > 65]) > 0.7
