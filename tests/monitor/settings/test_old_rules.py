"""Settings that were written for the seizure rule of release 0.2."""

from dataclasses import replace

import pytest

from entrowatch.monitor.seizure_score.model import Model
from entrowatch.monitor.seizure_score.settings import SHIPPED
from entrowatch.monitor.settings.loading import load_settings, with_overrides
from entrowatch.monitor.settings.saving import save_settings
from entrowatch.monitor.settings.warnings import settings_warnings
from tests.monitor.alerts.signals import defaults

FOR_THE_OLD_RULE = [
    {"rules.seizure.any.abrupt.enabled": False},
    {"rules.seizure.any.sustained.all.order.below": 0.95, "rules.seizure.priority": "medium"},
    {"rules.seizure.confirm.enabled": False, "rules.seizure.any.score.enabled": False},
    {"measures.seizure_score.model": "public-1"},
    {"measures.seizure_score.model": SHIPPED["public-1"].replace('"threshold": 0.0', '"threshold": 0.5')},
    {"measures.seizure_score.function": "numpy:std"},
]


def notices(settings):
    return [warning for warning in settings_warnings(settings) if "default-0.2" in warning]


@pytest.mark.parametrize("overrides", FOR_THE_OLD_RULE, ids=range(len(FOR_THE_OLD_RULE)))
def test_they_get_that_rule_and_its_model_with_a_notice_and_are_saved_as_they_are(overrides, tmp_path):
    expected = load_settings("default-0.2", overrides)
    assert notices(expected) == []
    for settings in (load_settings(overrides=overrides), with_overrides(defaults(), overrides)):
        assert settings.rules["seizure"] == expected.rules["seizure"]
        assert settings.measures["seizure_score"] == expected.measures["seizure_score"]
        assert settings.alarms == defaults().alarms
        assert len(notices(settings)) == 1
    save_settings(settings, tmp_path / "saved.toml")
    assert load_settings(tmp_path / "saved.toml") == settings


@pytest.mark.parametrize(("for_old_rule", "pattern"), [(True, "sustained"), (False, "likely")])
def test_a_model_file_gets_the_rule_that_it_was_tuned_for(tmp_path, for_old_rule, pattern):
    model = replace(Model.from_text(SHIPPED["public-2"]), for_old_rule=for_old_rule)
    (tmp_path / "mine.json").write_text(model.to_text())
    settings = load_settings(overrides={"measures.seizure_score.file": tmp_path / "mine.json"})
    assert pattern in settings.rules["seizure"].any
    assert settings.score.model == model.to_text()


@pytest.mark.parametrize(
    "overrides",
    [
        {"rules.seizure.sensitivity": "high", "rules.seizure.onset.above": 1.5},
        {"rules.seizure.keep.any.risen.all.rise.above": 2},
        {"rules.seizure.any.mine": {"measure": "entropy", "below": 0.2}},
    ],
)
def test_keys_that_both_rules_have_change_todays(overrides):
    settings = load_settings(overrides=overrides)
    assert "likely" in settings.rules["seizure"].any
    assert (settings.score.model, notices(settings)) == ("public-2", [])


@pytest.mark.parametrize("preset", ["intracranial", "rodent"])
def test_a_preset_with_a_rule_of_its_own_keeps_it(preset):
    settings = load_settings(preset, {"measures.seizure_score.function": "numpy:std"})
    assert settings.rules["seizure"] == load_settings(preset).rules["seizure"]


@pytest.mark.parametrize("name", ["seizure_score", "relative_entropy", "voltage", "fast_octaves"])
def test_a_function_takes_nothing_over_from_the_built_in_measure_of_its_name(name):
    own = {f"measures.{name}.function": "numpy:std"}
    measure = with_overrides(load_settings(), own).measures[name]
    assert measure.enabled
    assert measure == load_settings("default", own).measures[name]
