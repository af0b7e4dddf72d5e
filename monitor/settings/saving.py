"""Writing the settings in force as a short file, which holds only what differs from a complete preset."""

from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from entrowatch import configs
from entrowatch.monitor.alerts.settings import COMPANIONS, CONDITION_KINDS, RuleSettings
from entrowatch.monitor.settings.loading import load_settings, load_without_importing
from entrowatch.monitor.settings.merging import KEPT_WITH_A_NEW_CONDITION
from entrowatch.monitor.settings.model import SETTINGS_VERSION, Settings
from entrowatch.monitor.settings.old_rules import ADDED_BESIDE
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.validation import to_table

_HEADER = "# Settings for entrowatch. Use them with --config. Every other key is as in the preset `{}`.\n"
_UNSET_RULE = {field.name: to_table(field.default) for field in fields(RuleSettings)}


def save_settings(settings: Settings, path: Path) -> None:
    """Write a file that ``--config`` takes. A default rule that was removed is switched off in it."""
    import tomli_w

    changes = {base: _changes_to_preset(settings, base) for base in configs.COMPLETE}
    bases = sorted(changes, key=lambda base: len(str(changes[base])))
    # Some keys of an older rule bring that rule back as the file loads, so not every preset gives these settings.
    base = next((base for base in bases if _gives(settings, base, changes[base])), bases[0])
    head = {"version": SETTINGS_VERSION} | ({} if base == "default" else {"based_on": base})
    try:
        text = tomli_w.dumps(head | changes[base])
    except TypeError:
        raise InputError("a file cannot hold a Python function; give the measure's as module:function") from None
    path.write_text(_HEADER.format(base) + text, encoding="utf-8")


def _gives(settings: Settings, base: str, changes: Mapping[str, Any]) -> bool:
    """Whether a preset with these changes gives ``settings``, but for rules that are off instead of removed."""
    try:
        loaded = load_without_importing(base, changes)  # A viewer has these settings from another process.
    except InputError:
        return False
    rules = {name: rule for name, rule in loaded.rules.items() if rule.enabled or name in settings.rules}
    return replace(loaded, rules=rules) == settings


def _changes_to_preset(settings: Settings, base: str) -> dict[str, Any]:
    wanted = settings_to_table(settings)
    default = settings_to_table(load_settings(base))
    rules = _changed_conditions(default.pop("rules"), wanted.pop("rules"))
    for new, old in ADDED_BESIDE.items():  # A change to the older rule can switch the newer one off as the file loads.
        if old in rules and new in settings.rules:
            rules.setdefault(new, {})["enabled"] = settings.rules[new].enabled
    return _changes(default, wanted) | ({"rules": rules} if rules else {})


def _changes(default: Mapping[str, Any], wanted: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _changes(default.get(key) or {}, value) if isinstance(value, dict) else value
        for key, value in wanted.items()
        if value != default.get(key)
    }


def _changed_conditions(default: Mapping[str, Any], wanted: Mapping[str, Any]) -> dict[str, Any]:
    """The changes to some rules or parts, by name. A file cannot remove one, but can switch it off."""
    changes = {name: _changed_condition(default.get(name, {}), each) for name, each in wanted.items()}
    changes |= {name: {"enabled": False} for name in default if name not in wanted}
    return {name: change for name, change in changes.items() if change}


def _changed_condition(default: Mapping[str, Any], wanted: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of ``merging``: another kind of condition, or a list of parts, starts afresh."""
    kind = next((key for key in CONDITION_KINDS if key in wanted), None)
    is_list = kind in ("all", "any") and list(wanted[kind]) == [str(n + 1) for n in range(len(wanted[kind]))]
    if is_list or (kind and kind not in default):
        default = {key: value for key, value in default.items() if key in KEPT_WITH_A_NEW_CONDITION}
    changes = {key: value for key, value in wanted.items() if value != default.get(key, _UNSET_RULE[key])}
    for key in changes.keys() & {"all", "any"}:
        parts = _changed_conditions(default.get(key, {}), wanted[key])
        changes[key] = list(parts.values()) if is_list else parts
    companions = ({key: table[key] for key in COMPANIONS if key in table} for table in (default, wanted))
    return changes | _changed_conditions(*companions)
