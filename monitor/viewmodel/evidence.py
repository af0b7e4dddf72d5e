"""The numbers behind an alert, as a table for the window and the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.settings import SEIZURE_COLUMNS
from entrowatch.monitor.measures.measure import Column
from entrowatch.monitor.seizure_score.features import DESCRIPTIONS

_SEIZURE_COLUMNS = {column.name: column for column in SEIZURE_COLUMNS}


@dataclass(frozen=True)
class EvidenceRow:
    """One condition that an alert met, as the cells of a table."""

    measure: str
    value: str
    limit: str
    baseline: str
    setting: str
    """The key of the condition below the key that all rows share."""


def evidence_table(alert: Alert, columns: Mapping[str, Column]) -> tuple[str, list[EvidenceRow]]:
    """The key of the part of the rule that was met, and a row for each limit and for each driver of the score."""
    entries = evidence_entries(alert)
    common_key = _common_key([entry for entry in entries if not str(entry.get("part")).startswith("confirm")])
    rows = [_evidence_row(entry, common_key, {**_SEIZURE_COLUMNS, **columns}) for entry in entries]
    if "score" in alert.values:
        where = f"Seizure score at {alert.values.get('strongest')}"
        rows.append(EvidenceRow(where, _number_text(alert.values["score"]), "", "", ""))
    drivers = alert.values.get("drivers")
    if isinstance(drivers, dict):
        for name, log_odds in drivers.items():
            description = DESCRIPTIONS.get(name, name)
            rows.append(
                EvidenceRow(f"Score raised by: {description}", f"+{_number_text(log_odds)} log odds", "", "", "")
            )
    return f"rules.{alert.rule}.{common_key}".rstrip("."), rows


def evidence_entries(alert: Alert) -> list[Mapping[str, Any]]:
    """The entries of ``evidence`` among an alert's values. One that was read from a damaged file may have none."""
    entries = alert.values.get("evidence")
    return [entry for entry in entries if isinstance(entry, dict)] if isinstance(entries, list) else []


def _common_key(entries: Sequence[Mapping[str, Any]]) -> str:
    """The dotted key with which the keys of all conditions begin. Each keeps its last two names for its own row."""
    keys = [str(entry.get("part", "")).split(".")[:-2] for entry in entries]
    common = []
    for names in zip(*keys, strict=False):
        if len(set(names)) > 1:
            break
        common.append(names[0])
    return ".".join(common)


def _evidence_row(entry: Mapping[str, Any], common_key: str, columns: Mapping[str, Column]) -> EvidenceRow:
    setting = str(entry.get("part", "")).removeprefix(common_key).lstrip(".")
    if "measure" not in entry:
        return EvidenceRow("Artefacts", ", ".join(map(str, entry.get("artefacts", ()))), "flagged", "", setting)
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
    return EvidenceRow(column.label or name, f"{value} {unit}", f"{limit} {unit}", baseline, setting)


def _number_text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, int | float) else ""
