"""Applying one table of settings on top of another, and keeping the names of rules apart from built-in alerts."""

from collections.abc import Mapping
from typing import Any

from entrowatch._alert_list import BLIND, BUILT_IN_ALERTS, MEASURE_FAILED, SIDE_BLIND, member
from entrowatch.monitor.alerts.relative_entropy import RELATIVE_ENTROPY
from entrowatch.monitor.alerts.settings import COMPANIONS, CONDITION_KINDS, LIMITS, SCORE
from entrowatch.monitor.measures.live.voltage import VOLTAGE
from entrowatch.streamer.limits import require_shallow

KEPT_WITH_A_NEW_CONDITION = ("priority", "kind", "message", "sensitivity", "enabled", "channels")
LATER_MEASURES = (SCORE, RELATIVE_ENTROPY, VOLTAGE, "fast_octaves")
"""A user's own measure may have had one of these names before there was a built-in one."""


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


def section(table: Any, *names: str) -> dict[str, Any]:
    """The table under these nested names, or an empty one if there is none."""
    for name in names:
        table = table.get(name) if isinstance(table, dict) else None
    return table if isinstance(table, dict) else {}


def has_own_measure(measures: object, name: str) -> bool:
    """Whether, in this table ``[measures]``, ``name`` is that of a user's own function."""
    return "function" in section(measures, name)


def without_replaced_measures(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """``base`` without the built-in measures whose names ``changes`` give to functions, which take nothing over."""
    replaced = {name for name in LATER_MEASURES if has_own_measure(changes.get("measures"), name)}
    kept = {name: table for name, table in base["measures"].items() if name not in replaced or "function" in table}
    return {**base, "measures": kept}


def with_distinct_rule_names(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table of settings in which a rule with the name of a built-in alert is called ``NAME (rule)``.

    Alerts are told apart by name, so two of one name would hide and clear each other. Such a rule is renamed rather
    than refused, because a later release may take a name that a user's settings already have.
    """
    rules = table.get("rules", {})
    taken = BUILT_IN_ALERTS | {member(MEASURE_FAILED, name) for name in table.get("measures", {})}
    taken |= {member(family, name) for name in rules for family in (BLIND, SIDE_BLIND)}
    renamed = {f"{name} (rule)": rule for name, rule in rules.items() if name in taken}
    others = {name: rule for name, rule in rules.items() if name not in taken}
    # Merging lets a later change under the old name reach the rule that was renamed before.
    return merge_settings({**table, "rules": others}, {"rules": renamed})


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
