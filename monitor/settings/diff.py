"""What differs between two tables of settings."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.tables import settings_from_table, settings_to_table
from entrowatch.streamer.errors import InputError

_UNSET = "unset"
_LONGEST_TEXT = 1000


def changes_between(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """One line of text for each dotted key whose value differs."""
    return _describe(dict(_flatten(old)), dict(_flatten(new)))


def changes_across_releases(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """As ``changes_between``, but a key that a later release added, and that is at its default, is no change."""
    before = dict(_flatten(old))
    now = dict(_flatten(new))
    try:
        completed = dict(_flatten(settings_to_table(settings_from_table(old))))
    except InputError:  # this release would not accept the old table, so only shared keys can be judged
        shared = before.keys() & now.keys()
        return _describe({key: before[key] for key in shared}, {key: now[key] for key in shared})
    preset = dict(_flatten(settings_to_table(load_settings())))
    added = {
        key: value for key, value in now.items() if key not in before and value in (completed.get(key), preset.get(key))
    }
    implied = {key: value for key, value in completed.items() if key in now}
    return _describe(implied | before | added, now)


def _describe(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    changed = (key for key in sorted({*old, *new}) if old.get(key) != new.get(key))
    return [f"{key} was {_show(old.get(key))}, is {_show(new.get(key))}" for key in changed]


def value_text(value: object) -> str:
    """A setting's value as JSON. A very long text, such as a whole model, is given by its hash."""
    if isinstance(value, str) and len(value) > _LONGEST_TEXT:
        return f"a text with the SHA-256 {hashlib.sha256(value.encode(errors='replace')).hexdigest()[:12]}…"
    return json.dumps(value, ensure_ascii=False)


def _show(value: object) -> str:
    return _UNSET if value in (None, _UNSET) else value_text(value)


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            value = {str(number): item for number, item in enumerate(value, 1)}
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
