"""A change to a rule in words, for those who do not know the settings' keys."""

from collections.abc import Mapping
from typing import Any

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
_UNITS = {"duration": " s", "clear_after": " s"}


def change_text(details: Mapping[str, Any]) -> str:
    """The details of a ``set`` command as a sentence, such as ``Seizure rule: sensitivity set to high``."""
    rule, *parts = [part for part in str(details.get("key")).split(".") if part not in _STRUCTURE] or [""]
    subject = f"{rule.replace('_', ' ').capitalize()} rule"
    value = details.get("value")
    setting = parts.pop() if parts else "settings"
    if parts:
        subject += f" ({', '.join(map(_words, parts))})"
    if setting == "enabled":
        return f"{subject} switched {'on' if value else 'off'}"
    return f"{subject}: {_words(setting)} set to {_value_text(value)}{_UNITS.get(setting, '')}"


def _words(name: str) -> str:
    return _WORDS.get(name, name.replace("_", " "))


def _value_text(value: object) -> str:
    if isinstance(value, list | tuple):
        return " to ".join(map(_value_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
