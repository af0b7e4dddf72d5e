"""Every settings key of the release keeps its place and meaning, and stored settings and baselines load whole."""

import tomllib

import pytest

from entrowatch import load_settings
from tests.released.comparing import EXAMPLES, flatten, losses, read_json, without
from tests.released.internals import as_table

RELEASED = read_json(EXAMPLES / "surface.json")["settings"]


def read_toml(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("preset", RELEASED["presets"])
def test_a_preset_keeps_its_values_and_its_rules_keep_their_names(preset):
    assert losses(without(RELEASED["presets"][preset], "version"), as_table(load_settings(preset))) == []


def test_each_key_of_the_default_rules_can_be_set_alone():
    """A user's file names only the keys that it changes, and so relies on the rest of that part being there."""
    for key, value in flatten(RELEASED["default_rules"], "rules.").items():
        assert losses({key: value}, flatten(as_table(load_settings("default", {key: value})))) == []


def test_each_choice_is_still_offered(examples):
    for key, choices in RELEASED["choices"].items():
        for choice in choices:
            rule = {"rules.own.measure": "entropy", "rules.own.above": 1}
            assert flatten(as_table(load_settings("default", {**rule, key: choice})))[key] == choice


@pytest.mark.parametrize(("name", "run"), [("ward", "analysed"), ("every-key", "every-key")])
def test_every_key_of_a_settings_file_arrives(examples, succeed, name, run):
    succeed(f"analyze recordings/patient_eeg.edf --config settings/{name}.toml --duration 5 --out again")
    old, new = (read_json(examples / folder / "run.json")["settings"] for folder in (run, "again"))
    own_rules = without(old["rules"], *RELEASED["default_rules"])
    assert own_rules
    assert losses({**without(old, "version"), "rules": own_rules}, new) == []
    rules = read_toml(examples / "settings" / f"{name}.toml")["rules"]
    assert losses(without(rules, *own_rules), new["rules"]) == []


def test_a_saved_baseline_arrives_whole(examples):
    saved = read_toml(examples / "settings" / "baseline.toml")["levels"]
    assert set(saved) == {"entropy", "amplitude", "theta_alpha"}
    settings = load_settings("default", {"baseline.file": "settings/baseline.toml"})
    assert as_table(settings)["baseline"]["levels"] == saved


def test_a_baseline_is_saved_as_before(examples, succeed):
    succeed("baseline recordings/patient_eeg.edf --duration 32 --config settings/for-baseline.toml --out again.toml")
    old = without(read_toml(examples / "settings" / "baseline.toml"), "baseline_version")
    assert losses(old, read_toml(examples / "again.toml"), tolerance=1e-3) == []


def test_the_erp_defaults_stay(examples, succeed):
    succeed("erp oddball/run1.edf --channels Pz --duration 6 --out again")
    assert losses(RELEASED["erp"], read_json(examples / "again" / "erp.json")["settings"]["erp"]) == []
