"""Keeping the names of a user's rules apart from those of the built-in alerts.

Alerts are told apart by name, so two of one name would hide and clear each other. Such a rule is renamed rather than
refused, because a later release may take a name that a user's settings already have.
"""

from collections.abc import Mapping
from typing import Any

from entrowatch.monitor.alerts.blindness import ALERT_SUFFIXES
from entrowatch.monitor.settings.merging import merge_settings

_CONSUMERS = (
    *("display", "terminal", "description", "recording", "run_folder"),
    *("outlets", "osc", "status", "alert_command", "feedback_paused"),
    *("averaging", "trials"),
    *("log", "readings", "on_alert", "on_marker", "on_reading"),
)
BUILT_IN_ALERTS = frozenset(
    (
        *("audio_pause", "baseline", "feedback_paused", "frequent_gaps", "gap", "loop_behind", "rule_channels"),
        *("channels_absent", "other_stream", "stream_changed", "stream_lost", "wrong_rate"),
        *("markers_approximate", "markers_dropped", "markers_lost", "markers_none", "markers_unrecorded"),
        *("feedback_channels", "monitor_lost"),
        *("not_measuring", "not_saved", "restart", "sound_failed", "view_failed"),
        *("clock_jump", "clock_set", "standstill"),
        *("disk_low", "folder_lost", "summary_stale"),
        *("engine_failed", "overflow", "overload", "reader_failed", "window_failed"),
        *(f"{consumer}_{fault}" for consumer in _CONSUMERS for fault in ("failed", "stuck", "behind")),
    )
)


def with_distinct_rule_names(table: Mapping[str, Any]) -> dict[str, Any]:
    """A table of settings in which a rule with the name of a built-in alert is called ``NAME (rule)``."""
    rules = table.get("rules", {})
    taken = BUILT_IN_ALERTS | {f"measure_{name}" for name in table.get("measures", {})}
    taken |= {name + suffix for name in rules for suffix in ALERT_SUFFIXES.values()}
    renamed = {f"{name} (rule)": rule for name, rule in rules.items() if name in taken}
    others = {name: rule for name, rule in rules.items() if name not in taken}
    # Merging lets a later change under the old name reach the rule that was renamed before.
    return merge_settings({**table, "rules": others}, {"rules": renamed})
