"""``erp`` on averages that already exist, and with another wavelet."""

import csv
import json

import numpy as np
import pytest
import pywt
from scipy import stats

from tests.support import pink_noise


@pytest.fixture(autouse=True)
def without_figures(request, monkeypatch):
    if "data" not in request.fixturenames:
        monkeypatch.setattr("entrowatch.monitor.erp.figures.draw_figures", lambda results: {})


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def write_average(path, seed):
    samples = pink_noise(2.048, 250, seed=seed)[:, 0]
    np.savetxt(path, samples, header="Pz", comments="")
    return samples


def run_erp(cli, out, *arguments):
    return cli("erp", *arguments, "--rate", 250, "--unit", "uV", "--average", 1.024, "--out", out)


def test_the_papers_own_average_is_pure_delta_in_its_p300(cli, data, tmp_path):
    file = data / "papers" / "vep_cg_o1t_average.csv"
    assert run_erp(cli, tmp_path / "out", file).code == 0
    samples, average = np.loadtxt(file, skiprows=1), table(tmp_path / "out" / "erp.csv")
    np.testing.assert_allclose(column(average, "microvolts"), samples - samples[:257].mean(), atol=1e-6)
    assert column(average, "time")[256] == 0
    windows = table(tmp_path / "out" / "entropy.csv")
    in_p300 = np.abs(column(windows, "time") - 0.512) < 0.1
    assert (column(windows, "entropy")[in_p300] < 0.1).tolist() == [True, True]
    assert table(tmp_path / "out" / "tests.csv") == []
    assert sorted(path.name for path in (tmp_path / "out").glob("*.png")) == ["averages.png", "channel-1-O1.png"]


def test_the_wavelet_gives_the_energies_of_pywavelets(cli, tmp_path):
    samples = write_average(tmp_path / "a.csv", 0)
    flags = ("--set", "erp.wavelet=haar", "--set", "erp.baseline=false")
    assert "the wavelet haar" in run_erp(cli, tmp_path / "out", tmp_path / "a.csv", *flags).out
    theta = pywt.wavedec(samples, "haar", level=5)[1]
    np.testing.assert_allclose(column(table(tmp_path / "out" / "entropy.csv"), "energy_theta"), theta**2, rtol=1e-5)


def test_several_averages_are_pooled_and_tested_across_files(cli, tmp_path):
    files = [tmp_path / f"s{seed}_target.csv" for seed in range(3)]
    averages = [write_average(file, seed) for seed, file in enumerate(files)]
    flags = ("--set", "erp.baseline=false", "--condition", "target=*_target")
    assert run_erp(cli, tmp_path / "out", *files, *flags).code == 0
    np.testing.assert_allclose(column(table(tmp_path / "out" / "erp.csv"), "microvolts"), np.mean(averages, axis=0))
    tests = table(tmp_path / "out" / "tests.csv")
    assert {(row["scope"], row["of"], row["n"]) for row in tests} == {("across", "average", "3")}
    trials = table(tmp_path / "out" / "trials.csv")
    expected = stats.ttest_rel(column(trials, "shannon_0.35_0.5"), column(trials, "shannon_-0.4_-0.2")).pvalue
    (found,) = (row for row in tests if (row["measure"], row["start"]) == ("shannon", "0.35"))
    assert float(found["p"]) == pytest.approx(expected, rel=1e-4)
    assert json.loads((tmp_path / "out" / "erp.json").read_text())["settings"]["erp"]["average"] == 1.024


def test_a_stimulus_outside_the_file_is_refused(cli, tmp_path):
    write_average(tmp_path / "a.csv", 0)
    result = cli("erp", tmp_path / "a.csv", "--rate", 250, "--set", "erp.average=256", "--out", tmp_path / "out")
    assert result.code == 2
    assert "256 s is outside" in result.err


def test_a_setting_of_the_monitor_is_not_ignored_in_silence(cli, tmp_path):
    write_average(tmp_path / "a.csv", 0)
    assert run_erp(cli, tmp_path / "plain", tmp_path / "a.csv").err == ""
    flags = ("--set", "analysis.wavelet=db4", "--set", "measures.gabor.enabled=true")
    assert run_erp(cli, tmp_path / "out", tmp_path / "a.csv", *flags).err.splitlines() == [
        "Warning: The event-related results do not depend on analysis.wavelet; set erp.wavelet",
        "Warning: The event-related results do not depend on measures.gabor.enabled",
    ]
