"""Alerts and changes to rules in words, for those who do not know the settings' keys."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from entrowatch.monitor.alerts.alert import Alert, title_and_reason
from entrowatch.monitor.alerts.settings import RuleSettings
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.shorthand import describe_rule
from entrowatch.monitor.viewmodel.text import name_of
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.validation import from_table

_STRUCTURE = ("rules", "all", "any")
"""These parts of a key only join conditions."""
_WORDS = {
    "min_channels": "least number of channels",
    "min_share": "least fraction of channels",
    "clear_after": "time to clear",
    "above": "limit",
    "below": "limit",
    "between": "range",
    "keep": "while it lasts",
    "confirm": "confirmation",
}
_MEASURE_BEFORE_VALUE = re.compile(r"(?<=[:,] )[\w.]+(?= -?\d)")
_UNITS = {"duration": " s", "clear_after": " s"}
_default_settings = cache(load_settings)


def readable_reason(alert: Alert, columns: Mapping[str, Column] | None = None) -> str:
    """Why an alert was raised, with a label in place of each name of ``columns``, or else of the default ones."""
    reason = title_and_reason(alert)[1]
    if "evidence" not in alert.values:
        return reason
    known = columns or _default_settings().rule_columns
    return _MEASURE_BEFORE_VALUE.sub(
        lambda name: f"{name_of(known[name[0]])} =" if name[0] in known else name[0], reason
    )


def change_text(details: Mapping[str, Any]) -> str:
    """The details of a ``set`` command as a sentence, such as ``Seizure rule: sensitivity set to high``."""
    rule, *parts = [part for part in str(details.get("key")).split(".") if part not in _STRUCTURE] or [""]
    subject = f"{rule.replace('_', ' ').capitalize()} rule"
    value = details.get("value")
    if not parts and value is None:
        return f"{subject} removed"
    if not parts and isinstance(value, dict):
        return f"{subject}: {_table_text(value)}"
    setting = parts.pop() if parts else "settings"
    if parts:
        subject += f" ({', '.join(map(_words, parts))})"
    if setting == "enabled":
        return f"{subject} switched {'on' if value else 'off'}"
    return f"{subject}: {_words(setting)} set to {_value_text(value)}{_UNITS.get(setting, '')}"


def _table_text(table: Mapping[str, Any]) -> str:
    """A new threshold as its user would say it, and any other table key by key."""
    with suppress(InputError):
        if (rule := from_table(RuleSettings, table, "")).is_threshold:
            return f"set to “{describe_rule(rule, _default_settings())}”"
    return ", ".join(f"{_words(key)} set to {_value_text(value)}{_UNITS.get(key, '')}" for key, value in table.items())


def _words(name: str) -> str:
    return _WORDS.get(name, name.replace("_", " "))


def _value_text(value: object) -> str:
    if isinstance(value, list | tuple):
        separator = ", " if all(isinstance(each, str) for each in value) else " to "
        return separator.join(map(_value_text, value)) or "all"
    return f"{value:g}" if isinstance(value, float) else str(value)
