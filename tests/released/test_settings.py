"""Every settings key of a release keeps its place and meaning, and stored settings and baselines load whole."""

import tomllib

import pytest

from entrowatch import load_settings
from tests.released.comparing import SURFACES, flatten, losses, read_json, without
from tests.released.internals import as_table, stored_settings

RELEASED = {release: surface["settings"] for release, surface in SURFACES.items()}


def without_default_model(table):
    """A later release may have a better model for the score, as it may have better rules."""
    score = without(table["measures"].get("seizure_score", {}), "model")
    return {**table, "measures": {**table["measures"], "seizure_score": score}}


def read_toml(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


@pytest.mark.parametrize("release", RELEASED)
def test_a_preset_keeps_its_values_and_its_rules_keep_their_names(release):
    for preset, table in RELEASED[release]["presets"].items():
        assert losses(without(without_default_model(table), "version"), as_table(load_settings(preset))) == []


def test_the_frozen_preset_is_the_default_of_its_release(examples):
    """It has every stored value. A newer key is as in a stored run, which does not have that key."""
    frozen = load_settings("default-0.2")
    assert losses(without(RELEASED["0.2"]["default"], "version"), as_table(frozen)) == []
    assert frozen == stored_settings(examples / "0.2" / "changed")


@pytest.mark.parametrize("release", RELEASED)
def test_each_key_of_the_default_rules_can_be_set_alone(release):
    """A user's file names only the keys that it changes, and so relies on the rest of that part being there."""
    for key, value in flatten(RELEASED[release]["default_rules"], "rules.").items():
        assert losses({key: value}, flatten(as_table(load_settings("default", {key: value})))) == []


@pytest.mark.parametrize("release", RELEASED)
def test_each_choice_is_still_offered(release):
    for key, choices in RELEASED[release]["choices"].items():
        for choice in choices:
            rule = {"rules.own.measure": "entropy", "rules.own.above": 1}
            assert flatten(as_table(load_settings("default", {**rule, key: choice})))[key] == choice


@pytest.mark.parametrize(
    ("file", "run", "recording"),
    [
        ("settings/ward.toml", "analysed", "recordings/patient_eeg.edf"),
        ("settings/every-key.toml", "every-key", "recordings/patient_eeg.edf"),
        ("0.2/settings/new-keys.toml", "0.2/new-keys", "0.2/scenarios/new-events.edf"),
    ],
)
def test_every_key_of_a_settings_file_arrives(examples, succeed, file, run, recording):
    succeed(f"analyze {recording} --config {file} --duration 5 --out again")
    old, new = (read_json(examples / folder / "run.json")["settings"] for folder in (run, "again"))
    own_rules = without(old["rules"], *RELEASED["0.1"]["default_rules"])
    assert own_rules
    assert losses({**without(without_default_model(old), "version"), "rules": own_rules}, new) == []
    rules = read_toml(examples / file)["rules"]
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
    assert losses(RELEASED["0.1"]["erp"], read_json(examples / "again" / "erp.json")["settings"]["erp"]) == []
