"""Alerts, the numbers behind them and changes to rules in words, for those who do not know the settings' keys."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from entrowatch._alert_list import ENTRIES, entry_of
from entrowatch.monitor.alerts.alert import Alert, title_and_reason
from entrowatch.monitor.alerts.explanation import USUAL_AMPLITUDE
from entrowatch.monitor.alerts.settings import SEIZURE_COLUMNS, RuleSettings
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.seizure_score.features import DESCRIPTIONS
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
_SEIZURE_COLUMNS = {column.name: column for column in SEIZURE_COLUMNS}


def readable_reason(alert: Alert, columns: Mapping[str, Column] | None = None) -> str:
    """Why an alert was raised, with a label in place of each name of ``columns``, or else of the default ones."""
    reason = title_and_reason(alert)[1]
    if "evidence" not in alert.values:
        return reason
    known = columns or _default_settings().rule_columns
    return _MEASURE_BEFORE_VALUE.sub(
        lambda name: f"{name_of(known[name[0]])} =" if name[0] in known else name[0], reason
    )


def advice_for(alert: Alert) -> str:
    """What to do about a technical alert, if the list of alerts has it. A user's own rule belongs to no family."""
    entry = ENTRIES.get(alert.rule) if "evidence" in alert.values else entry_of(alert.rule)
    return entry.advice.replace("`", "") if entry and alert.kind == "technical" else ""


class EvidenceRow(NamedTuple):
    """One condition that an alert met, as the cells of a table."""

    measure: str
    value: str
    limit: str
    baseline: str


def evidence_table(alert: Alert, columns: Mapping[str, Column]) -> list[EvidenceRow]:
    """A row for each limit and for each driver of the score.

    If the alert's message gives a rise in amplitude, that is the only ratio, and the table has microvolts instead.
    """
    entries = evidence_entries(alert)
    if USUAL_AMPLITUDE in alert.message:
        entries = [_in_microvolts(entry, columns) for entry in entries]
    rows = [_evidence_row(entry, {**_SEIZURE_COLUMNS, **columns}) for entry in entries]
    if "score" in alert.values:
        where = f"Seizure score at {alert.values.get('strongest')}"
        rows.append(EvidenceRow(where, _number_text(alert.values["score"]), "", ""))
    drivers = alert.values.get("drivers")
    if isinstance(drivers, dict):
        rows += [EvidenceRow(f"Score raised by: {DESCRIPTIONS.get(name, name)}", "", "", "") for name in drivers]
    return rows


def evidence_entries(alert: Alert) -> list[Mapping[str, Any]]:
    """The entries of ``evidence`` among an alert's values. One that was read from a damaged file may have none."""
    entries = alert.values.get("evidence")
    return [entry for entry in entries if isinstance(entry, dict)] if isinstance(entries, list) else []


def _in_microvolts(entry: Mapping[str, Any], columns: Mapping[str, Column]) -> Mapping[str, Any]:
    """An entry about an amplitude's ratio to its baseline, multiplied by that baseline. Any other is unchanged."""
    column = columns.get(str(entry.get("measure")))
    level = entry.get("baseline_level")
    if not (entry.get("baseline") == "ratio" and column and column.unit == "µV" and isinstance(level, float)):
        return entry
    numbers = {key: entry[key] for key in ("value", "above", "below") if isinstance(entry.get(key), int | float)}
    return {**entry, **{key: number * level for key, number in numbers.items()}, "baseline": "none"}


def _evidence_row(entry: Mapping[str, Any], columns: Mapping[str, Column]) -> EvidenceRow:
    if "measure" not in entry:
        return EvidenceRow("Artefacts", ", ".join(map(str, entry.get("artefacts", ()))), "flagged", "")
    name = str(entry["measure"])
    column = columns.get(name) or Column(name)
    relative_units = {"ratio": "× baseline", "difference": f"{column.unit} from baseline"}
    unit = relative_units.get(entry.get("baseline", ""), column.unit)
    above = _number_text(entry.get("above"))
    below = _number_text(entry.get("below"))
    if above and below:
        limit = f"{above} to {below}"
    elif above:
        limit = f"above {above}"
    else:
        limit = f"below {below}"
    level = _number_text(entry.get("baseline_level"))
    baseline = f"{level} {column.unit}" if level else ""
    value = _number_text(entry.get("value"))
    return EvidenceRow(column.label or name, f"{value} {unit}", f"{limit} {unit}", baseline)


def _number_text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, int | float) else ""


def mark_text(channel: object, is_bad: object) -> str:
    return f"{channel} {'marked' if is_bad else 'no longer marked'} as bad"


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
