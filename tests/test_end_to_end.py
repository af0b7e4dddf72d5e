"""The seizure of Rosenblatt et al., from one process to another over LSL, in a real window."""

import numpy as np
import pytest

from tests.support import read_alerts, read_measures, unique


def test_watch_shows_a_replayed_seizure_as_analyze_does(data, screen, spawn, cli, tmp_path):
    file = data / "papers/tonic_clonic_C4.edf"
    name = unique()
    watch = spawn("watch", "--stream", name, "--duration", 180, "--out", tmp_path / "live")
    spawn("replay", file, "--name", name, "--speed", 40)
    assert cli("analyze", file, "--out", tmp_path / "file").code == 0
    output, _ = watch.communicate(timeout=120)
    assert watch.returncode == 0, output
    assert "No window" not in output

    rows = read_measures(tmp_path / "live")
    assert rows == read_measures(tmp_path / "file")
    time, entropy, complexity = np.array(
        [[float(r[k] or "nan") for r in rows] for k in ("time", "entropy", "complexity")]
    )
    before = time < 80
    during = (time > 95) & (time < 145)
    assert np.nanmean(entropy[before]) == pytest.approx(0.94, abs=0.01)
    assert entropy[during].mean() == pytest.approx(0.55, abs=0.01)
    assert complexity[during].mean() > 3 * np.nanmean(complexity[before])

    live, offline = (
        [a for a in read_alerts(tmp_path / run) if a["kind"] == "physiological"] for run in ("live", "file")
    )
    assert live == offline
    assert live[0]["rule"] == "seizure"
    assert 80 < live[0]["time"] < 155


def test_watch_alerts_on_a_real_seizure_with_losses_a_reconnection_and_six_electrodes(data, spawn, tmp_path):
    name = unique()
    watch = spawn(
        *("watch", "--headless", "--stream", name, "--channels", "F7,T3,T5,F8,T4,T6", "--duration", 120, "--out", "run")
    )
    faults = "--fault", "drop:at=3,for=0.1,every=2", "--fault", "restart:at=64,for=4"
    spawn("replay", data / "seizures/joined/PN00-1_eeg.edf", "--name", name, "--speed", 8, *faults)
    output, _ = watch.communicate(timeout=120)
    assert watch.returncode == 0, output
    assert "cannot see an event that stays in the frontal regions" in output
    raised = {alert["rule"]: alert for alert in read_alerts(tmp_path / "run") if alert["state"] == "raised"}
    assert {"stream_lost", "frequent_gaps", "seizure"} <= set(raised)
    assert 68 < raised["seizure"]["time"] < 120
