"""A program or script that was written for a release keeps working: today's surface only adds to the old one."""

import argparse

import pytest

import entrowatch
from tests.released import surface
from tests.released.comparing import SURFACES, losses

FAULTS = (
    "stall:at=9,for=1",
    "restart:at=9,for=1,rate=250,channels=3",
    "drop:at=9,for=1,every=5",
    "nan:at=9,for=1,every=5,channel=C3",
    "bunched-stamps:size=4",
    "repeated-stamps:at=9,for=1",
    "nan-stamps:at=9,for=1",
    "jumping-stamps:at=9,by=2",
    "millisecond-stamps",
    "unix-stamps",
    "wrong-rate:rate=250",
)


def test_every_python_name_keeps_its_parameters_and_members():
    names = surface.describe_names()
    assert [line for old in SURFACES.values() for line in losses(old["names"], names)] == []


def test_every_function_returns_the_same_members_shapes_and_values():
    results = surface.describe_results()
    assert [line for old in SURFACES.values() for line in losses(old["results"], results)] == []


@pytest.mark.parametrize("run", SURFACES["0.2"]["saved_runs"])
def test_read_run_gives_the_same_measures_alerts_and_verdicts(examples, run):
    assert losses(SURFACES["0.2"]["saved_runs"][run], surface.describe_saved_run(f"0.2/{run}")) == []


@pytest.mark.parametrize(
    ("release", "command"), [(release, command) for release, old in SURFACES.items() for command in old["commands"]]
)
def test_every_command_keeps_its_arguments_and_flags(cli, monkeypatch, release, command):
    parsers = []
    monkeypatch.setattr(argparse.ArgumentParser, "print_help", lambda parser, file=None: parsers.append(parser))
    assert cli(command, "--help").code == 0
    old, new = SURFACES[release]["commands"][command], surface.describe_command(parsers[0])
    count = len(old["arguments"])
    kept = new["arguments"][:count]
    for before, now in zip(old["arguments"], kept, strict=False):
        if (before["nargs"], now["nargs"]) == (None, "?"):  # An argument that was needed may become optional.
            now.update(nargs=None, required=True)
    assert losses(old, {**new, "arguments": kept}) == []
    added = [*new["arguments"][count:], *(entry for flag, entry in new["flags"].items() if flag not in old["flags"])]
    assert [entry for entry in added if entry["required"]] == []


def test_the_version_flag_stays(cli):
    assert cli("--version").out.split() == ["entrowatch", entrowatch.__version__]


@pytest.mark.parametrize("scenario", sorted({name for old in SURFACES.values() for name in old["scenarios"]}))
def test_every_built_in_scenario_keeps_its_name(cli, tmp_path, scenario):
    assert cli("simulate", scenario, "--duration", 1, "--out", tmp_path / "eeg.edf").code == 0


def test_every_fault_keeps_its_name_and_keys(succeed):
    faults = " ".join(f"--fault {fault}" for fault in FAULTS)
    assert "Publishing" in succeed(f"simulate background --name faults --no-wait --duration 0.1 {faults}").out


def test_the_comparison_allows_additions_and_finds_each_kind_of_loss():
    def described(function):
        return {"parameters": surface.describe_parameters(function)}

    old = described(lambda signal, rate=1, *, unit="uV": None)
    assert losses(old, described(lambda signal, rate=1, added=2, *, more=3, unit="uV": None)) == []
    broken = {
        "signal is gone": lambda samples, rate=1, *, unit="uV": None,
        "rate has moved": lambda signal, added=2, rate=1, *, unit="uV": None,
        "rate/kind was": lambda signal, *, rate=1, unit="uV": None,
        "rate/default is gone": lambda signal, rate, *, unit="uV": None,
        "unit/default was": lambda signal, rate=1, *, unit="mV": None,
        "added is new and required": lambda signal, rate=1, *, unit="uV", added: None,
    }
    for words, function in broken.items():
        assert words in " ".join(losses(old, described(function)))
