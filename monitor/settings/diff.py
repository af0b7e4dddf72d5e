"""What differs between two tables of settings."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from entrowatch import configs
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import settings_from_table, settings_to_table
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import list_names

_UNSET = "unset"
_LONGEST_TEXT = 1000


def changes_between(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """One line of text for each dotted key whose value differs."""
    return _describe(dict(flatten(old)), dict(flatten(new)))


def changes_across_releases(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """As ``changes_between``, but a key that a later release added, and that is at its default, is no change."""
    before = dict(flatten(old))
    now = dict(flatten(new))
    completed = _completed(old)
    if not completed:  # only shared keys can be judged
        shared = before.keys() & now.keys()
        return _describe({key: before[key] for key in shared}, {key: now[key] for key in shared})
    preset = _preset("default")
    added = {
        key: value for key, value in now.items() if key not in before and value in (completed.get(key), preset.get(key))
    }
    implied = {key: value for key, value in completed.items() if key in now}
    return _describe(implied | before | added, now)


def earlier_defaults(old: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    """The frozen preset that ``old`` was based on, if the tables differ, and only because the defaults have changed."""
    before, now, today = _completed(old), dict(flatten(new)), _preset("default")
    changed = _changed_keys(before, now)
    for name in configs.DEFAULTS:
        then = _preset(name)
        if changed and all((before.get(key), now.get(key)) == (then.get(key), today.get(key)) for key in changed):
            return name
    return None


def changed_from_default(settings: Settings) -> list[str]:
    """The dotted keys whose values are those of no default preset, and so are the user's own choice."""
    table = dict(flatten(settings_to_table(settings)))
    return sorted(set.intersection(*(set(_changed_keys(_preset(name), table)) for name in configs.DEFAULTS)))


def describe_ignored(keys: Sequence[str], results: str, counterparts: Mapping[str, str]) -> list[str]:
    """Warnings that ``results`` do not depend on these keys. They name the key to use instead, if there is one."""
    warnings = [f"{results} do not depend on {key}; set {counterparts[key]}" for key in keys if key in counterparts]
    if others := [key for key in keys if key not in counterparts]:
        warnings.append(f"{results} do not depend on {list_names(others, 4)}")
    return warnings


def _completed(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Stored settings by dotted key, with the keys that are newer than they are. Empty if this release refuses them."""
    try:
        return dict(flatten(settings_to_table(settings_from_table(stored))))
    except InputError:
        return {}


def _preset(name: str) -> dict[str, Any]:
    return dict(flatten(settings_to_table(load_settings(name))))


def _changed_keys(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [key for key in sorted({*old, *new}) if old.get(key) != new.get(key)]


def _describe(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    return [f"{key} was {_show(old.get(key))}, is {_show(new.get(key))}" for key in _changed_keys(old, new)]


def value_text(value: object) -> str:
    """A setting's value as JSON. A very long text, such as a whole model, is given by its hash."""
    if isinstance(value, str) and len(value) > _LONGEST_TEXT:
        return f"a text with the SHA-256 {hashlib.sha256(value.encode(errors='replace')).hexdigest()[:12]}…"
    return json.dumps(value, ensure_ascii=False)


def _show(value: object) -> str:
    return _UNSET if value in (None, _UNSET) else value_text(value)


def flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value in nested tables with its dotted key. The tables in a list are numbered from 1."""
    for key, value in table.items():
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            value = {str(number): item for number, item in enumerate(value, 1)}
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
