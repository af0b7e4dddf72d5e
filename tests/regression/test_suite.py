"""The project's own regression suite.

After an intended change, run ``entrowatch check tests/regression/cases --update``.
"""

import re
from pathlib import Path

import pytest

from entrowatch.monitor.alerts.conditions import STRICTNESS
from entrowatch.monitor.measures.dsp import resampler
from entrowatch.monitor.regression.snapshot import read_snapshot
from entrowatch.testing import eeg_stream, isolated_lsl  # noqa: F401 (for when the project is not installed)
from tests.batches import without_workers, working_folder  # noqa: F401
from tests.senders import watching

pytestmark = pytest.mark.usefixtures("working_folder")

CASES = Path(__file__).parent / "cases"
SEIZURE = CASES / "tonic-clonic.toml"


@pytest.mark.usefixtures("without_workers")
def test_nothing_has_moved(cli):
    result = cli("check", CASES)
    assert (result.code, result.out.splitlines()[-2:]) == (0, ["3 passed", "No alert moved in 3 cases."]), result.out


def test_nothing_moves_over_real_lsl(cli):
    result = cli("check", CASES, "--lsl", "--jobs", 1)
    assert (result.code, result.out.splitlines()[-2:]) == (0, ["3 passed", "No alert moved in 3 cases."]), result.out


def test_the_live_monitor_raises_the_stored_seizure(eeg_stream):  # noqa: F811
    stored = next(a for a in read_snapshot(CASES / f"{SEIZURE.name}.snapshot.json").alerts if a.rule == "seizure")
    with watching(eeg_stream(SEIZURE, speed=60, loop=True).name) as watched:
        watched.wait_for("seizure")
    alert = watched.alerts("seizure")[0]
    assert (alert.time, alert.channels) == (pytest.approx(stored.time, abs=1e-3), stored.channels)


def test_a_threshold_that_is_set_2_percent_higher_is_caught(cli):
    result = cli("check", SEIZURE, "--set", "rules.prolonged.above=20.4")
    assert result.code == 1
    assert "tonic-clonic.toml: settings changed" in result.out
    assert "rules.prolonged.above was 20.0, is 20.4" in result.out
    assert re.search(r"alert: prolonged raised at [\d.]+ s.*: moved to [\d.]+ s \(\+0\.[36]", result.out)


def test_thresholds_that_the_code_applies_3_percent_more_strictly_are_caught(cli, monkeypatch):
    monkeypatch.setitem(STRICTNESS, "normal", 1.03)
    result = cli("check", SEIZURE)
    assert result.code == 1
    assert re.search(r"(?s)tonic-clonic.toml: behaviour changed.*alert: \w+ \w+ at [\d.]+ s on .*moved to", result.out)


def test_a_filter_whose_cutoff_is_a_thousandth_lower_is_caught(cli, monkeypatch, request):
    monkeypatch.setattr(resampler, "_CUTOFF", resampler._CUTOFF * 0.999)
    for cached in (value for value in vars(resampler).values() if hasattr(value, "cache_clear")):
        cached.cache_clear()
        request.addfinalizer(cached.cache_clear)
    result = cli("check", SEIZURE, "--out", "drawn")
    assert result.code == 1
    assert "tonic-clonic.toml: behaviour changed" in result.out
    assert re.search(r"measure: \w+ on [FTP][78].*: the mean of \d+–\d+ s was \S+, is \S+ \([+-]", result.out)
    assert Path("drawn/tonic-clonic.toml.png").is_file()
