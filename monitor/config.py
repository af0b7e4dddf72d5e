"""Loading settings: the default preset, then a preset or file, then single overrides."""

import os
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import configs
from monitor.alerts.burden import SEIZURE_RULE
from monitor.alerts.settings import FORMS, LIMITS, SEIZURE_MEASURES, AlarmSettings, BaselineSettings, RuleSettings
from monitor.baseline_file import read_baseline
from monitor.feedback.settings import FeedbackSettings
from monitor.feedback.table import read_sham
from monitor.measures.analysis import Analysis
from monitor.measures.custom import CustomSettings
from monitor.measures.live import catalogue
from monitor.measures.measure import MeasureSettings
from monitor.schema import section, to_table
from monitor.selection import InputSettings
from monitor.settings import SETTINGS_VERSION, Settings
from streamer.errors import InputError
from streamer.tables import from_table, read_toml

_SECTIONS = ("input", "analysis", "measures", "rules", "alarms", "baseline", "feedback")
_OUTLASTS_THE_CONDITION = ("priority", "kind", "message", "sensitivity", "enabled")


def load_settings(config: str | Path = "default", overrides: Mapping[str, Any] | None = None) -> Settings:
    """Settings from a preset's name or a TOML file, with ``overrides`` such as ``{"analysis.window": 2}``."""
    path = locate(config)
    table = _apply(read_toml(configs.DIRECTORY / "default.toml"), as_in_file(read_toml(path), path))
    settings = settings_from_table(_apply(table, _nested(overrides or {})))
    for name, measure in settings.measures.items():
        if isinstance(measure, CustomSettings) and measure.enabled:
            with section(f"measures.{name}"):
                measure.resolve()
    return settings


def as_settings(settings: Settings | str | Path) -> Settings:
    return settings if isinstance(settings, Settings) else load_settings(settings)


def with_overrides(settings: Settings, overrides: Mapping[str, Any]) -> Settings:
    """A validated copy of ``settings`` with some dotted keys changed."""
    return settings_from_table(_apply(settings_to_table(settings), _nested(overrides)))


def parse_assignment(text: str) -> tuple[str, Any]:
    """``key=value`` from the command line. The value is read as TOML, or else taken as text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set takes key=value, not {text!r}")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value.strip()


def settings_to_table(settings: Settings) -> dict[str, Any]:
    """Every setting in force, as ``settings_from_table`` reads them."""
    return {"version": SETTINGS_VERSION, **to_table(settings)}


def settings_from_table(table: Mapping[str, Any]) -> Settings:
    if table.get("version", SETTINGS_VERSION) != SETTINGS_VERSION:
        raise InputError(f"setting version: this release reads {SETTINGS_VERSION}, not {table['version']!r}")
    for key, value in table.items():
        if key not in ("version", *_SECTIONS):
            raise InputError(f"setting {key}: no such key; the tables are {', '.join(_SECTIONS)}")
        if key != "version" and not isinstance(value, dict):
            raise InputError(f"setting {key}: should be a table, not {value!r}")
    analysis = from_table(Analysis, table.get("analysis", {}), "analysis")
    settings = Settings(
        from_table(InputSettings, _with_lists(table.get("input", {}), "channels"), "input"),
        analysis,
        _measures(table.get("measures", {})),
        {name: from_table(RuleSettings, rule, f"rules.{name}") for name, rule in table.get("rules", {}).items()},
        from_table(AlarmSettings, table.get("alarms", {}), "alarms"),
        _baseline(table.get("baseline", {}), analysis),
        _feedback(table.get("feedback", {}), analysis),
    )
    for name, measure in settings.measures.items():
        if measure.enabled:
            with section(f"measures.{name}"):
                measure.columns(settings.analysis)
    columns = [column.name for column in settings.readable_columns]
    for name, measure in settings.measures.items():
        if isinstance(measure, CustomSettings) and [*columns, "time", "channel", *SEIZURE_MEASURES].count(name) > 1:
            raise InputError(f"setting measures.{name}: that name is taken; choose another")
    _check_feedback(settings)
    for name, rule in settings.rules.items():
        if not name or "." in name:
            raise InputError(f"setting rules.{name}: a rule needs a name, without a dot")
        with section(f"rules.{name}"):
            rule.check_measures(columns if name == SEIZURE_RULE else [*columns, *SEIZURE_MEASURES])
    return settings


def locate(config: str | Path) -> Path:
    """The file of a preset's name or a path."""
    if not isinstance(config, str | os.PathLike):
        raise InputError(
            f"settings are a preset's name, a file or the result of load_settings(config, overrides), not {config!r}"
        )
    if isinstance(config, str) and config in configs.presets():
        return configs.DIRECTORY / f"{config}.toml"
    if not Path(config).is_file():
        raise InputError(f"{config or repr(config)} is neither a file nor a preset ({', '.join(configs.presets())})")
    return Path(config)


def as_in_file(table: dict[str, Any], path: Path) -> dict[str, Any]:
    """Settings read from ``path``: their paths are relative to it, and ``[erp]`` is for that command alone."""
    table.pop("erp", None)
    for name, key in (("baseline", "file"), ("feedback", "sham")):
        if isinstance(part := table.get(name), dict) and isinstance(part.get(key), str):
            part[key] = str(path.parent / _as_path(part[key]))
    return table


def _as_path(value: object) -> Path:
    return Path(os.path.expanduser(str(value)))  # noqa: PTH111 (pathlib raises for an unknown ~user)


def _with_lists(table: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    """Read ``A,B`` under these keys as a list, as the quotes of a TOML list do not survive every shell."""
    texts = {key: table[key] for key in keys if isinstance(table.get(key), str)}
    return {**table, **{key: [*filter(None, map(str.strip, text.split(",")))] for key, text in texts.items()}}


def _measures(tables: Mapping[str, Any]) -> dict[str, MeasureSettings]:
    """Every built-in measure, then the user's own."""
    kinds = catalogue()
    measures = {name: from_table(kind, tables.get(name, {}), f"measures.{name}") for name, kind in kinds.items()}
    for name, table in tables.items():
        if name not in kinds:
            if not (isinstance(table, dict) and "function" in table and name.isascii() and name.isidentifier()):
                raise InputError(
                    f"setting measures.{name}: no such measure; there are {', '.join(kinds)}."
                    " One of your own needs a function, and a name of letters, digits and underscores"
                )
            measures[name] = from_table(CustomSettings, {**table, "name": name}, f"measures.{name}")
    return measures


def _feedback(table: Mapping[str, Any], analysis: Analysis) -> FeedbackSettings:
    """As with a baseline, the scores of a sham run become part of the settings."""
    own = _with_lists({key: table[key] for key in table if key != "sham"}, "channels", "withhold")
    settings = from_table(FeedbackSettings, own, "feedback")
    if "sham" not in table:
        return settings
    return replace(settings, sham_scores=read_sham(_as_path(table["sham"]), settings.scale, analysis.step))


def _check_feedback(settings: Settings) -> None:
    feedback, columns = settings.feedback, [column.name for column in settings.columns]
    if feedback.enabled and feedback.measure not in columns:
        raise InputError(f"setting feedback.measure: {feedback.measure!r} is none of {', '.join(columns)}")
    if feedback.enabled and "artefacts" not in columns:
        raise InputError("setting measures.quality.enabled: feedback needs it, to withhold the reward during artefacts")


def _baseline(table: Mapping[str, Any], analysis: Analysis) -> BaselineSettings:
    """A file's levels become part of the settings, so that a run can be replayed without it."""
    table = dict(table)
    if "file" in table:
        table["levels"] = read_baseline(_as_path(table.pop("file")), analysis)
    return from_table(BaselineSettings, table, "baseline")


def _nested(overrides: Mapping[str, Any]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in overrides.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        table = _merge(table, value)
    return table


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        old = merged.get(key)
        merged[key] = _merge(old, value) if isinstance(old, dict) and isinstance(value, dict) else value
    return merged


def _apply(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Merge two whole tables of settings."""
    merged = _merge(base, changes)
    if isinstance(base.get("rules", {}), dict) and isinstance(changes.get("rules"), dict):
        merged["rules"] = _merge_conditions(base.get("rules", {}), changes["rules"])
    return merged


def _merge_conditions(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    return {**base, **{name: _merge_condition(base.get(name), change) for name, change in changes.items()}}


def _merge_condition(base: Any, changes: Any) -> Any:
    """A new limit replaces the old one. A new form, or a list of parts, replaces the whole condition."""
    if not isinstance(changes, dict):
        return changes
    merged = dict(base) if isinstance(base, dict) else {}
    listed = any(isinstance(changes.get(key), list) for key in ("all", "any"))
    if listed or any(key in changes and key not in merged for key in FORMS):
        merged = {key: value for key, value in merged.items() if key in _OUTLASTS_THE_CONDITION}
    if any(key in changes for key in LIMITS):
        merged = {key: value for key, value in merged.items() if key not in LIMITS}
    for key, value in changes.items():
        if key in ("all", "any") and isinstance(value, list):
            value = {str(number): part for number, part in enumerate(value, start=1)}
        if key in ("all", "any") and isinstance(value, dict):
            value = _merge_conditions(merged[key] if isinstance(merged.get(key), dict) else {}, value)
        merged[key] = _merge_condition(merged.get(key), value) if key == "keep" else value
    return merged
