"""Keeping the meaning of settings that were written for the default rules of release 0.2."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from entrowatch import configs
from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.settings import BURDEN, COMPANIONS, SCORE
from entrowatch.monitor.measures.live.voltage import VOLTAGE
from entrowatch.monitor.measures.setting_errors import SettingError
from entrowatch.monitor.seizure_score.settings import ScoreSettings
from entrowatch.monitor.settings.merging import has_own_measure, merge_settings, section
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.validation import read_toml

ADDED_BESIDE = {"postictal_attenuation": "suppression", "high_seizure_burden": "prolonged_seizure"}
"""Default rules that came after release 0.2, each with the older rule whose purpose it shares."""
_OLD_RULES = read_toml(configs.DIRECTORY / "default-0.2.toml")["rules"]
_OLD_SEIZURE_RULE = {key: _OLD_RULES[SEIZURE_RULE][key] for key in ("any", *COMPANIONS)} | {"whole_side": False}
"""The keys in which it differs from today's."""
_OLD_PATTERNS = _OLD_RULES[SEIZURE_RULE]["any"].keys()
NEW_MODEL = "public-2"
_NEW_PATTERNS = {"likely", "clear_theta"}
_WITHOUT_THE_SCORE = {"confirm": {"enabled": False}, "any": {"score": {"enabled": False}}}


def has_old_rule(settings: Settings) -> bool:
    """Whether the seizure rule is that of release 0.2, changed or not."""
    rule = settings.rules.get(SEIZURE_RULE)
    return rule is not None and rule.enabled and (rule.any or {}).keys() >= _OLD_PATTERNS


def has_fallen_back(settings: Settings) -> bool:
    """Whether today's defaults were given the old seizure rule. The preset ``default-0.2`` lacks the later rules."""
    return has_old_rule(settings) and ADDED_BESIDE.keys() <= settings.rules.keys()


def with_old_rules(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The table ``base``, in which a default rule gives way to its old form if ``changes`` are meant for that."""
    rules = dict(base["rules"])
    further: dict[str, Any] = {"rules": {}}
    has_own_score = has_own_measure(changes.get("measures"), SCORE)
    is_for_old_rule = has_own_score or _names_old_model(changes) or _names_old_part(SEIZURE_RULE, base, changes)
    if is_for_old_rule and section(rules, SEIZURE_RULE, "any").keys() >= _NEW_PATTERNS:
        rules[SEIZURE_RULE] = rules[SEIZURE_RULE] | _OLD_SEIZURE_RULE
        if section(base, "measures", SCORE).get("model") == NEW_MODEL:
            further["measures"] = {SCORE: {"model": "public-1"}}
    if has_own_score and section(rules, SEIZURE_RULE, "any").keys() >= _OLD_PATTERNS:
        further["rules"][SEIZURE_RULE] = _WITHOUT_THE_SCORE
    is_for_old_rule = has_own_measure(changes.get("measures"), VOLTAGE) or _names_old_part("suppression", base, changes)
    if is_for_old_rule and rules.keys() >= {"suppression", "postictal_attenuation"}:
        old = _OLD_RULES["suppression"]
        further["rules"]["suppression"] = {"all": old["all"] | {"flat": {"enabled": False}}, "keep": old["keep"]}
        further["rules"]["postictal_attenuation"] = {"enabled": False}  # The old rule covers attenuation too.
    return merge_settings({**base, "rules": rules}, further)


def without_added_rules(defaults: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """``defaults``, in which a later rule is off if ``changes`` switch off the older one or take its measure's name."""
    is_off = {new: section(changes, "rules", old).get("enabled") is False for new, old in ADDED_BESIDE.items()}
    is_off["high_seizure_burden"] |= has_own_measure(changes.get("measures"), BURDEN)
    rules = {name: {"enabled": False} for name in is_off if is_off[name] and name in defaults["rules"]}
    return merge_settings(defaults, {"rules": rules})


def _names_old_model(changes: Mapping[str, Any]) -> bool:
    model = section(changes, "measures", SCORE).get("model")
    with suppress(SettingError):  # It is reported when the settings are checked.
        return isinstance(model, str) and ScoreSettings(model=model).load_model().for_old_rule
    return False


def _names_old_part(rule: str, base: Mapping[str, Any], changes: Mapping[str, Any]) -> bool:
    """Whether ``changes`` reach into a table that the old form of the rule has, and that ``base`` lacks."""

    def reaches(*keys: str) -> bool:
        if not (section(changes, "rules", *keys) and section(_OLD_RULES, *keys)):
            return False
        return not section(base, "rules", *keys) or any(reaches(*keys, key) for key in section(_OLD_RULES, *keys))

    return reaches(rule)
