"""What the releases stored or sent besides runs, such as exports, ERP folders, snapshots and the ward's status."""

import hashlib
import json

import edfio
import numpy as np
import pytest

from tests.released import internals
from tests.released.comparing import (
    EXAMPLES,
    EXAMPLES_0_2,
    FREE_COLUMNS,
    SINGLE_PRECISION,
    assert_table_kept,
    losses,
    read_columns,
    read_json,
    read_lines,
    without,
)

VERSIONS = ("format_version", "product_version")
CASES = ("live", "cases/seizure.toml")


def checksums(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


@pytest.mark.parametrize("folder", [EXAMPLES, EXAMPLES_0_2], ids=["0.1", "0.2"])
def test_the_examples_are_as_the_release_wrote_them(folder):
    listed = {name: digest for digest, name in map(str.split, (folder / "SHA256SUMS").read_text().splitlines())}
    assert without(checksums(folder), "SHA256SUMS") == listed


def assert_edf_kept(old_path, new_path):
    """The same signals, to a step of their digital range, and at least the old annotations."""
    read = edfio.read_bdf if old_path.suffix == ".bdf" else edfio.read_edf
    old, new = read(old_path), read(new_path)
    for was, now in zip(old.signals, new.signals, strict=True):
        assert (now.label, now.sampling_frequency) == (was.label, was.sampling_frequency)
        assert now.physical_dimension == was.physical_dimension
        np.testing.assert_allclose(now.data, was.data, atol=2.5 * np.ptp(was.physical_range) / 2**16)
    assert set(old.annotations) <= set(new.annotations)


@pytest.mark.parametrize("name", ["live.edf", "live.bdf"])
def test_an_export_is_read_back_with_its_samples_annotations_and_gap(examples, succeed, name):
    succeed(f"export exports/{name} --out {name}")
    assert_edf_kept(examples / "exports" / name, examples / name)
    succeed(f"analyze exports/{name} --duration 12 --out again")
    gaps = [alert["values"] for alert in read_lines(examples / "again" / "alerts.jsonl") if alert["rule"] == "gap"]
    assert losses([{"start": 8.0, "length": 1.0}] * 2, gaps) == []


@pytest.mark.parametrize("scenario", ["scenarios/every-event", "0.2/scenarios/new-events"])
def test_a_scenario_and_seed_give_the_same_samples_and_labels(examples, succeed, scenario):
    succeed(f"simulate {scenario}.toml --seed 2 --out again.edf")
    assert_edf_kept(examples / f"{scenario}.edf", examples / "again.edf")
    assert_table_kept(examples / f"{scenario}_events.tsv", examples / "again_events.tsv")


@pytest.mark.parametrize(
    ("name", "sources"),
    [("erp", "oddball/run1.edf oddball/run2.edf --duration 12"), ("erp-live", "erp-live --channels Pz")],
)
def test_an_erp_folder_is_made_again_with_the_same_results(examples, succeed, name, sources):
    old, new = examples / name, examples / "again"
    succeed(f"erp {sources} --config settings/erp.toml --out again")
    for table in (path for path in old.glob("*.csv") if path.name != "measures.csv"):
        if name == "erp-live":  # the live folder calls its recording raw.xdf, and the new one by the folder's name
            table.write_bytes(table.read_bytes().replace(b"raw.xdf", b"erp-live"))
        assert_table_kept(table, new / table.name)
    with np.load(old / "sweeps.npz") as was, np.load(new / "sweeps.npz") as now:
        for key in ("shannon", "tsallis", "time"):
            np.testing.assert_allclose(now[key], was[key], atol=1e-5)
        for key in ("trial", "condition", "channel"):
            np.testing.assert_array_equal(now[key], was[key])
        assert set(was) <= set(now)
    wording = ("processing", "correction", "warnings")
    summary, summary_now = read_json(old / "erp.json"), read_json(new / "erp.json")
    summary["recordings"] = [{"conditions": recording["conditions"]} for recording in summary["recordings"]]
    assert losses(without(summary, *VERSIONS, *wording), summary_now) == []
    assert summary.keys() <= summary_now.keys()


def differences_told(result):
    """The lines in which ``check`` tells what differs."""
    lines = [line.strip() for line in result.out.splitlines()]
    return [line for line in lines if line.startswith(("input:", "setting:", "alert:", "measure:"))]


@pytest.mark.parametrize("case", CASES)
def test_a_snapshot_and_its_expectations_still_hold(examples, cli, case):
    """The scenario follows the defaults, which may change. A run brings its own rules, so its alerts may not."""
    result = cli("check", case, "--jobs", 1)
    if case.endswith(".toml"):
        assert "expectation not met" not in result.out
        result = cli("check", case, "--jobs", 1, "--config", "default-0.2")
    allowed = tuple(f"measure: {name} " for name in FREE_COLUMNS)
    if case != "live" and "setting: rules." in result.out:
        allowed += ("setting: rules.", "setting: and ", "alert: seizure ", "alert: suppression ")
    told = differences_told(result)
    assert [line for line in told if not line.startswith(allowed)] == []
    assert result.code == (1 if told else 0), result.out + result.err
    assert "expectation not met" not in result.out


def test_the_frozen_preset_gives_the_snapshot_of_its_release_and_check_says_so(examples, cli, succeed):
    succeed("check 0.2/cases --config default-0.2 --jobs 1")
    today = cli("check", "0.2/cases", "--jobs", 1)
    assert today.code == 0 or "--config default-0.2 gives the old results" in today.out, today.out + today.err
    assert "expectation not met" not in today.out


def test_every_part_of_a_snapshot_is_compared(examples, cli):
    path = examples / "live.snapshot.json"
    snapshot = read_json(path)
    snapshot["input"]["sha256"] = "0" * 64
    snapshot["settings"]["alarms"]["audio_pause"] = 99
    for alert in snapshot["alerts"]:
        alert["time"] += 0.01
    changed = ["entropy", "holder", "amplitude", "rhythm"]
    for name in changed:
        snapshot["measures"][name]["C4"]["means"][-2] *= 1.1
    path.write_text(json.dumps(snapshot), encoding="utf-8")
    result = cli("check", "live", "--jobs", 1)
    expected = ["input: ", "setting: alarms.audio_pause", *(f"measure: {name} on C4" for name in changed)]
    expected += [f"alert: {alert['rule']} {alert['state']}" for alert in snapshot["alerts"]]
    assert result.code == 1
    assert [start for start in expected if not any(line.startswith(start) for line in differences_told(result))] == []


def test_a_new_snapshot_holds_all_that_the_old_one_does(examples, succeed):
    path = examples / "live.snapshot.json"
    old = read_json(path)
    path.unlink()
    succeed("check live --update --jobs 1")
    new = read_json(path)
    assert losses(without(old, *VERSIONS, "measures", "settings"), new) == []
    assert losses(without(old["settings"], "version"), new["settings"]) == []
    for name, channels in without(old["measures"], *FREE_COLUMNS).items():
        assert losses(channels, new["measures"][name], 1e-2 if name in SINGLE_PRECISION else 1e-5, name) == []


def test_a_batch_is_recognised_and_never_overwritten(examples, cli):
    """Another release or other defaults stop a batch, by design. Either way the receipts have to be understood."""
    before = checksums(examples / "batch")
    same = cli("analyze", "oddball", "--duration", 8, "--jobs", 1, "--out", "batch")
    assert same.out.count("kept") == 2 or "was made with other settings" in same.err, same.out + same.err
    other = cli("analyze", "oddball", "--duration", 9, "--jobs", 1, "--out", "batch")
    assert other.code == 2
    assert "--duration was 8" in other.err
    assert checksums(examples / "batch") == before


def keys_of(value):
    """The nested keys alone, for figures that follow the default seizure rule."""
    if isinstance(value, dict):
        return {key: keys_of(item) for key, item in value.items()}
    return [keys_of(item) for item in value] if isinstance(value, list) and value and type(value[0]) is dict else None


@pytest.mark.parametrize(
    ("name", "flags"), [("evaluation", ""), ("sweep", "--sweep rules.seizure.sensitivity=low,high")]
)
def test_an_evaluation_reads_the_labels_and_keeps_its_keys(examples, succeed, name, flags):
    succeed(f"evaluate recordings {flags} --jobs 1 --out again")
    old, new = (read_json(examples / folder / "evaluation.json") for folder in (name, "again"))
    assert losses(keys_of(without(old, "settings")), keys_of(new)) == []
    assert old["settings"].keys() <= new["settings"].keys()
    scores = (new["sweep"]["runs"][-1] if flags else new)["files"]["patient"]
    assert losses({"hours": 68 / 3600, "seizures": 1, "found": 1}, scores) == []


def test_the_events_of_a_run_serve_as_labels(examples, succeed):
    (examples / "exports" / "live.bdf").unlink()
    labels = (examples / "live" / "events.tsv").rename(examples / "exports" / "live_events.tsv")
    succeed("evaluate exports --jobs 1 --out again")
    assert read_columns(labels)["eventType"] == ["sz"]
    assert losses({"seizures": 1, "found": 1}, read_json(examples / "again" / "evaluation.json")["overall"]) == []


def test_the_verdicts_of_a_run_serve_as_labels(examples, succeed):
    """The reviewer confirmed the seizure, and added one within 90 s, which by SzCORE's rules is the same event."""
    succeed("evaluate 0.2/live --config default-0.2 --jobs 1 --out again")
    overall = read_json(examples / "again" / "evaluation.json")["overall"]
    assert losses({"seizures": 1, "found": 1, "false_alarms": 0}, overall) == []


def test_a_ward_shows_and_sounds_the_status_of_an_older_monitor(examples):
    message = (examples / "0.2" / "status.json").read_bytes()
    ward = internals.Ward(message)
    assert (ward.bed, ward.headline) == ("Bed 4", "Possible seizure, bilateral")
    assert ward.sounding == ["seizure", "large"]
    # An older ward needs all of these keys, in this version, from today's monitor.
    assert losses(json.loads(message), json.loads(ward.message)) == []


def test_the_window_and_the_review_find_what_the_user_left(examples, monkeypatch):
    state = examples / "0.2" / "state"
    monkeypatch.setenv("ENTROWATCH_STATE_DIR", str(state))
    stored = {path.stem: read_json(path)["values"] for path in state.glob("*.json")}
    assert losses(stored, internals.remembered(examples / "0.2" / "live")) == []
