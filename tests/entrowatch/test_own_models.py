"""What a user's function can ask for and return, and how its module is found."""

import json
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import entrowatch
from tests.batches import noise_file, without_workers, working_folder  # noqa: F401
from tests.support import patient, pink_noise, read_measures

pytestmark = pytest.mark.usefixtures("working_folder")


def measured(function, signal=None, pieces=1, **table):
    """The values and the alerts about the measure ``own``, on three channels at the analysis rate."""
    settings = entrowatch.load_settings(overrides={"measures.own": {"function": function, "window": 1, **table}})
    engine = entrowatch.Engine(102.4, ["EEG F3-REF", "C3", "P3"], settings)
    signal = pink_noise(10, 102.4, 3) if signal is None else signal
    parts = [engine.push(part) for part in np.array_split(signal, pieces)]
    values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0].values}
    return values, [alert.message for part in parts for alert in part.alerts if alert.rule == "measure_own"]


def study(folder, number, settings="s.toml", table="measures.own"):
    """A module that needs one neighbour as it loads, and another only when it is called. They give ``number``."""
    folder = Path(folder)
    (folder / "late_parts").mkdir(parents=True)
    (folder / "early_part.py").write_text(f"HALF = {number / 2}\n")
    (folder / "late_parts/rest.py").write_text(f"HALF = {number / 2}\n")
    (folder / "study_model.py").write_text(
        "import sys, early_part\nprint('imported', file=sys.stderr)\n"
        "def f(window, rate):\n    from late_parts import rest\n    return early_part.HALF + rest.HALF\n"
    )
    (folder / "colorsys.py").write_text("raise SystemExit('this must not replace the library')\n")
    (folder / settings).write_text(f'[{table}]\nfunction = "study_model:f"\n')
    return folder / settings


@pytest.mark.parametrize("pieces", [1, 77])
def test_a_function_gets_the_names_and_the_time_and_gives_named_values(pieces):
    def several(window, rate, time, *, channels):
        return {"at": time, "c3": np.ptp(window[:, [channels.index("C3")]], axis=0), "each": np.ptp(window, axis=0)}

    signal = pink_noise(10, 102.4, 3)
    values, alerts = measured(several, signal, pieces, values=["each", "at", "c3"])
    ends = np.arange(128, 1025, 32)
    swings = np.array([np.ptp(signal[end - 102 : end], axis=0) for end in ends])
    assert [name for name in values if "own" in name] == ["own_each", "own_at", "own_c3"] and not alerts
    np.testing.assert_allclose(values["own_each"][3:], swings)
    np.testing.assert_allclose(values["own_c3"][3:], swings[:, [1, 1, 1]])
    np.testing.assert_allclose(values["own_at"][3:], np.outer(ends / 102.4, [1, 1, 1]))


def test_a_value_of_the_whole_head_needs_every_channel():
    signal = pink_noise(10, 102.4, 3)
    signal[600:, 2] = np.nan
    values, _ = measured(lambda window, rate: {"head": 1, "each": [1, 1, 1]}, signal, values="head,each")
    assert np.isfinite(values["own_head"][10]).all() and np.isnan(values["own_head"][-1]).all()
    assert np.isnan(values["own_each"][-1]).tolist() == [False, False, True]


def test_parameters_with_defaults_stay_the_functions_own():
    values, _ = measured(lambda window, rate, channels=3, time=0.5, **more: np.full(channels, time + len(more)))
    assert values["own"][-1].tolist() == [0.5] * 3


@pytest.mark.parametrize(
    ("function", "table", "message"),
    [
        (lambda window, rate: None, {}, "not one real number"),
        (lambda window, rate: [0.2, 0.8], {}, r"shape \(2,\)"),
        (lambda window, rate: {"a": 1}, {}, r"gave the values \['a'\], but its setting `values` is \[\]"),
        (lambda window, rate: 1, {"values": ["a"]}, "not a dictionary with the keys a"),
        (lambda window, rate, names: 1, {}, "names"),
    ],
)
def test_a_function_that_does_not_fit_is_reported(function, table, message, caplog):
    [alert] = measured(function, **table)[1]
    assert re.search(message, alert) and alert in caplog.messages


def test_a_failure_on_the_montage_of_a_rule_is_reported():
    rule = {"measure": "own", "above": 50, "montage": "bipolar"}
    overrides = {"measures.own.function": lambda window, rate, channels: channels.index("C3"), "rules.mine": rule}
    recording = patient("background")
    engine = entrowatch.Engine(256, recording.info.channel_names, entrowatch.load_settings(overrides=overrides))
    result = engine.push(recording.read(0, 1024))
    assert np.isfinite(result["own"][-1]).all() and "own failed: ValueError" in result.alerts[0].message


def test_a_named_value_cannot_take_the_name_of_another_column():
    with pytest.raises(entrowatch.InputError, match=r"taken \(leader_entropy\)"):
        entrowatch.load_settings(overrides={"measures.leader": {"function": abs, "values": ["entropy"]}})


def test_two_settings_files_each_get_the_modules_beside_them(monkeypatch):
    path = list(sys.path)
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    settings = {number: entrowatch.load_settings(study(f"study {number}", number)) for number in (1, 2)}
    monkeypatch.chdir("study 1")
    for number in (1, 2, 1):
        assert entrowatch.Engine(128, 2, settings[number]).push(pink_noise(3, 128, 2))["own"][-1, 0] == number
    assert hasattr(__import__("colorsys"), "rgb_to_hsv") and sys.path == path


def test_a_module_that_python_finds_first_is_still_used_and_the_other_is_named(caplog):
    Path("statistics.py").write_text("raise SystemExit")
    Path("s.toml").write_text('[measures.own]\nfunction = "statistics:mean"\n')
    entrowatch.load_settings("s.toml")
    assert re.search(r"statistics.py is not used, as Python finds another statistics first", caplog.text)


def test_workers_find_the_module_and_only_analyze_runs_it_for_a_run_after_saying_so(cli):
    for name in ("in/a.edf", "in/b.edf"):
        noise_file(name, seconds=4)
    assert cli("analyze", "in", "--config", study("lab", 7), "--out", "out", "--jobs", 1).code == 0
    assert read_measures(Path("out/b"))[-1]["own"] == "7"

    run = Path(shutil.copytree(Path(__file__).parents[1] / "released/examples/live", "run"))
    header = json.loads((run / "run.json").read_text())
    folder = study(run / "code", 3).parent.resolve()
    header["settings"]["measures"]["own"] = {"function": "study_model:f", "folder": str(folder)}
    (run / "run.json").write_text(json.dumps(header))
    entrowatch.read_run(run)
    assert "imported" not in cli("export", run, "--out", "x.edf").err
    told = cli("analyze", run, "--out", "again", "--duration", 4).err
    assert told.index(f"function study_model:f in {folder}") < told.index("imported")


@pytest.mark.usefixtures("without_workers")
def test_a_case_announces_the_module_beside_it_and_can_be_moved(cli):
    study("cases", 5, "a.expect.toml", "settings.measures.own")
    noise_file("cases/a.edf", seconds=8)
    told = cli("check", "cases/a.edf", "--update").err
    assert told.index(f"study_model:f in {Path('cases').resolve()}") < told.index("imported")
    assert str(Path.cwd()) not in Path("cases/a.edf.snapshot.json").read_text()
    assert cli("check", Path("cases").rename("moved") / "a.edf").code == 0
