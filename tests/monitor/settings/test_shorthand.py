"""Thresholds in one line, changes to the rules of a running monitor, and saving them for next time."""

import random
import tomllib
from functools import partial

import pytest

from entrowatch import InputError, configs, load_settings
from entrowatch.monitor.settings.loading import with_overrides
from entrowatch.monitor.settings.saving import save_settings
from entrowatch.monitor.settings.shorthand import describe_rule, new_rule, parse_alert
from entrowatch.monitor.settings.tables import with_changed_rule
from entrowatch.monitor.viewmodel.wording import change_text
from tests.monitor.alerts.signals import defaults

AT_C4 = {"measure": "entropy", "below": 0.65, "duration": 5, "channels": ["C4"]}
RISE = {"measure": "complexity", "baseline": "difference", "above": 0.15}


def keys_of(text):
    table = parse_alert(defaults(), text)[1]
    return {key: value for key, value in table.items() if key not in ("message", "same_channels", "clear_after")}


@pytest.mark.parametrize(
    "text",
    [
        "entropy < 0.65 for 5 s at C4",
        "entropy<0.65 for 5s @C4",
        "  Entropy  <  0,65  FOR 5 Seconds ON C4. ",
        "'entropy <= .65 at C4 for 5 sec'",
        "“wavelet entropy ≤ 0.65 for 5000 ms in channel C4”",
        "entropy at C4 falls below 0.65 for at least 5 s",
        "when the entropy is less than 65 % for 5, at C4",
        "entropy\u00a0<\u00a00.65\tfor 5\u202fs at C4\r\n",
    ],
)
def test_every_spelling_gives_the_same_rule(text):
    assert keys_of(text) == AT_C4


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("complexity > baseline + 0.15", RISE),
        ("statistical complexity rises above its baseline +0,15 on all channels", RISE),
        ("complexity > baseline + 0.15 in at least 2 channels", RISE | {"min_channels": 2}),
        (
            "complexity > baseline+.15 with hysteresis 0.02, high priority",
            RISE | {"hysteresis": 0.02, "priority": "high"},
        ),
        ("Leader entropy < baseline − 0.3", {"measure": "leader_entropy", "baseline": "difference", "below": -0.3}),
        ("wavelet-leader entropy > 0.9 for 1.5 min", {"measure": "leader_entropy", "above": 0.9, "duration": 90}),
        ("amplitude > 2 x baseline", {"measure": "amplitude", "baseline": "ratio", "above": 2}),
        ("amplitude > baseline * 2", {"measure": "amplitude", "baseline": "ratio", "above": 2}),
        ("amplitude < 50% of baseline", {"measure": "amplitude", "baseline": "ratio", "below": 0.5}),
        ("entropy < baseline - 20%", {"measure": "entropy", "baseline": "ratio", "below": 0.8}),
        ("amplitude > 80 µV", {"measure": "amplitude", "above": 80}),
        ("amplitude > 0.08mV", {"measure": "amplitude", "above": 80}),
        ("frequency between 2 and 4 Hz", {"measure": "frequency", "between": [2, 4]}),
        ("rwe_3.2_6.4 > 0.7", {"measure": "rwe_3.2_6.4", "above": 0.7}),
        ("entropy < 0.65 for 5 s at C3, C4 and Cz", AT_C4 | {"channels": ["C3", "C4", "Cz"]}),
        ("entropy < 0.65 for 5 s at C3 C4", AT_C4 | {"channels": ["C3", "C4"]}),
        ("entropy < 0.65 for 5 s at Ch 1, EEG C4", AT_C4 | {"channels": ["Ch 1", "EEG C4"]}),
        ("entropy < 0.65 for 5 s at F7–T3 bipolar", AT_C4 | {"channels": ["F7-T3"], "montage": "bipolar"}),
    ],
)
def test_each_clause_becomes_its_key(text, keys):
    assert keys_of(text) == keys


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "one measure"),
        ("entropy = 0.65", "one measure"),
        ("entropy < 0.65 at C4 and complexity > 0.2", "one measure"),
        ("entrpy < 0.65", "the nearest is entropy"),
        ("entropy < low", "'low' is not a limit"),
        ("entropy < 0.6 5", "is not a limit"),
        ("entropy < 0.2 baseline + 1", "is not a limit"),
        ("entropy < 0.65 for 5 days", "'for 5 days' is not a duration"),
        ("entropy < 0.65 for 5 s for 6 s", "both"),
        ("entropy < 0.65 for 100 min", "duration"),
        ("entropy < 2 bits", "not in 'bits'"),
        ("amplitude > 1,000", "two ways"),
        ("entropy < 0.65 for 1,000 ms", "two ways"),
        ("entropy < 0.65 at ,", "no channel"),
    ],
)
def test_a_mistake_gets_its_cause_and_an_example(text, cause):
    with pytest.raises(InputError) as error:
        load_settings(alerts=[text])
    assert cause in str(error.value)
    assert '"entropy < 0.65 for 5 s at C4"' in str(error.value)


def test_an_alert_never_replaces_a_rule():
    own = {"rules.low_entropy": {"measure": "entropy", "below": 0.1}}
    rules = load_settings(overrides=own, alerts=["entropy < 0.2", "entropy < 0.3"]).rules
    assert [rule.below for name, rule in rules.items() if name.startswith("low_entropy")] == [0.1, 0.2, 0.3]


def test_a_rule_is_added_changed_and_removed_in_words():
    name, table = new_rule(defaults(), "entropy", below=0.65, duration=5, channels=["C4"])
    key = f"rules.{name}"
    added = with_changed_rule(defaults(), key, table)
    assert describe_rule(added.rules[name], added) == "Entropy below 0.65 for 5 s at C4"
    assert with_changed_rule(added, f"{key}.channels", "C3, 7").rules[name].channels == ("C3", "7")
    assert with_changed_rule(added, key, None) == defaults()
    changes = [(key, table), (f"{key}.channels", ["C3", "C4"]), (f"{key}.channels", []), (key, None)]
    assert [change_text({"key": key, "value": value}) for key, value in changes] == [
        "Low entropy rule: set to “Entropy below 0.65 for 5 s at C4”",
        "Low entropy rule: channels set to C3, C4",
        "Low entropy rule: channels set to all",
        "Low entropy rule removed",
    ]


def test_saved_settings_hold_only_the_changes(tmp_path):
    settings = load_settings(overrides={"display.page": "measures"}, alerts=["entropy < 0.65 at C4"])
    save_settings(with_changed_rule(settings, "rules.mains", None), tmp_path / "mine.toml")
    rule = {"measure": "entropy", "below": 0.65, "channels": ["C4"], "message": "Low entropy"}
    assert tomllib.loads((tmp_path / "mine.toml").read_text("utf-8")) == {
        "version": 1,
        "display": {"page": "measures"},
        "rules": {"low_entropy": rule | {"same_channels": True, "clear_after": 5}, "mains": {"enabled": False}},
    }


CHANGES = {
    "analysis.step": 0.625,
    "input.rename": {"EXG1": "M1"},
    "display.montages": {"Links · außen": ["F7-T3"]},
    "measures.spread": {"function": "numpy:std"},
    "baseline.levels": {"entropy": {"C4": 0.8}},
    "rules.seizure": {"measure": "entropy", "below": 0.5, "clear_after": 12},
    "rules.seizure.sensitivity": "high",
    "rules.suppression.all": [{"measure": "amplitude", "below": 2}, {"without": ["pop"]}],
    "rules.amplitude.any.huge.between": [900, 2000],
    "rules.amplitude.any.tiny.enabled": False,
    "rules.few_channels.duration": 0,
    "rules.mine": {"measure": "holder", "above": 1, "keep": {"measure": "holder", "above": 0.8}},
}


@pytest.mark.parametrize("seed", range(12))
def test_saved_settings_load_as_they_were(seed, tmp_path):
    chance = random.Random(seed)
    presets = configs.presets()
    overrides = {key: value for key, value in CHANGES.items() if chance.random() < 0.5}
    settings = load_settings(presets[seed % len(presets)], overrides, alerts=["complexity > baseline + 0.1 at C3"])
    save_settings(settings, tmp_path / "mine.toml")
    assert load_settings(tmp_path / "mine.toml") == settings


@pytest.mark.parametrize("load", [partial(load_settings, "default"), partial(with_overrides, defaults())])
def test_an_override_changes_the_rule_of_an_alert_unless_it_defines_its_own(load):
    alerts = ["entropy < 0.65 for 5 s"]
    rule = load({"rules.low_entropy.clear_after": 20}, alerts=alerts).rules["low_entropy"]
    assert (rule.below, rule.duration, rule.clear_after) == (0.65, 5, 20)
    rules = load({"rules.low_entropy": {"measure": "entropy", "below": 0.3}}, alerts=alerts).rules
    assert (rules["low_entropy"].below, rules["low_entropy_2"].below) == (0.3, 0.65)
    with pytest.raises(InputError, match=r"rules\.low_entrpy\.measure: give exactly one"):
        load({"rules.low_entrpy.clear_after": 20}, alerts=alerts)
