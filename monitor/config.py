"""Loading settings: the default preset, then a preset or file, then single overrides."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import configs
from monitor.alerts.settings import RuleSettings
from monitor.measures.analysis import Analysis
from monitor.measures.live import catalogue
from monitor.schema import from_table, read_toml, section, to_table
from monitor.selection import InputSettings
from monitor.settings import SETTINGS_VERSION, Settings
from streamer.errors import InputError

_SECTIONS = ("input", "analysis", "measures", "rules")


def load_settings(config: str | Path = "default", overrides: Mapping[str, Any] | None = None) -> Settings:
    """Settings from a preset's name or a TOML file, with ``overrides`` such as ``{"analysis.window": 2}``."""
    table = _merge(read_toml(configs.DIRECTORY / "default.toml"), read_toml(_locate(config)))
    return settings_from_table(_override(table, overrides or {}))


def with_overrides(settings: Settings, overrides: Mapping[str, Any]) -> Settings:
    """A validated copy of ``settings`` with some dotted keys changed."""
    return settings_from_table(_override(settings_to_table(settings), overrides))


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
    kinds, chosen = catalogue(), table.get("measures", {})
    for name in chosen.keys() - kinds.keys():
        raise InputError(f"setting measures.{name}: no such measure; there are {', '.join(kinds)}")
    settings = Settings(
        from_table(InputSettings, table.get("input", {}), "input"),
        from_table(Analysis, table.get("analysis", {}), "analysis"),
        {name: from_table(kind, chosen.get(name, {}), f"measures.{name}") for name, kind in kinds.items()},
        {name: from_table(RuleSettings, rule, f"rules.{name}") for name, rule in table.get("rules", {}).items()},
    )
    for name, measure in settings.measures.items():
        if measure.enabled:
            with section(f"measures.{name}"):
                measure.columns(settings.analysis)
    columns = [column.name for column in settings.columns]
    for name, rule in settings.rules.items():
        with section(f"rules.{name}"):
            rule.check_measures(columns)
    return settings


def _locate(config: str | Path) -> Path:
    if isinstance(config, str) and config in configs.presets():
        return configs.DIRECTORY / f"{config}.toml"
    if not Path(config).is_file():
        raise InputError(f"{config} is neither a file nor a preset ({', '.join(configs.presets())})")
    return Path(config)


def _override(table: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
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
