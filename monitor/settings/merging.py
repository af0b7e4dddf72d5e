"""Applying one table of settings on top of another."""

from collections.abc import Mapping
from typing import Any

from entrowatch.monitor.alerts.settings import COMPANIONS, CONDITION_KINDS, LIMITS
from entrowatch.streamer.limits import require_shallow

KEPT_WITH_A_NEW_CONDITION = ("priority", "kind", "message", "sensitivity", "enabled", "channels")


def nest_keys(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Tables from dotted keys: ``{"a.b": 1}`` gives ``{"a": {"b": 1}}``."""
    table: dict[str, Any] = {}
    for key, value in overrides.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        require_shallow(value, f"setting {key[:40]}")
        table = _merge(table, value)
    return table


def merge_settings(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """``base`` with ``changes`` applied key by key. Rules are merged as ``_merge_condition`` describes."""
    merged = _merge(base, changes)
    if isinstance(base.get("rules", {}), dict) and isinstance(changes.get("rules"), dict):
        merged["rules"] = _merge_conditions(base.get("rules", {}), changes["rules"])
    return merged


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        old = merged.get(key)
        merged[key] = _merge(old, value) if isinstance(old, dict) and isinstance(value, dict) else value
    return merged


def _merge_conditions(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return {**base, **{name: _merge_condition(base.get(name), change) for name, change in changes.items()}}


def _merge_condition(base: Any, changes: Any) -> Any:
    """A new limit replaces the old limit. A new kind of condition, or a list of parts, replaces the whole condition."""
    if not isinstance(changes, dict):
        return changes
    merged = dict(base) if isinstance(base, dict) else {}
    lists_parts = any(isinstance(changes.get(key), list) for key in ("all", "any"))
    changes_kind = any(key in changes and key not in merged for key in CONDITION_KINDS)
    if lists_parts or changes_kind:
        merged = {key: value for key, value in merged.items() if key in KEPT_WITH_A_NEW_CONDITION}
    if any(key in changes for key in LIMITS):
        merged = {key: value for key, value in merged.items() if key not in LIMITS}
    for key, value in changes.items():
        if key in ("all", "any") and isinstance(value, list):
            value = {str(number): part for number, part in enumerate(value, start=1)}
        if key in ("all", "any") and isinstance(value, dict):
            value = _merge_conditions(merged[key] if isinstance(merged.get(key), dict) else {}, value)
        merged[key] = _merge_condition(merged.get(key), value) if key in COMPANIONS else value
    return merged
