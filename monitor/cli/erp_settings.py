"""The settings of ``erp``: the table ``[erp]`` beside the monitor's own, and the flags that stand for its keys."""

import argparse
from typing import Any

from entrowatch.monitor.cli import options
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.settings.loading import locate, parse_assignment
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.validation import from_table, read_toml


def erp_settings_from(arguments: argparse.Namespace) -> tuple[ErpSettings, Settings]:
    """The settings of the study and of the monitor. ``--set`` overrides the file, and the other flags override both."""
    table = _as_table(read_toml(locate(arguments.config or "default")).get("erp", {}), "erp")
    monitor_arguments = argparse.Namespace(**vars(arguments))
    monitor_arguments.set = []
    for text in arguments.set:
        key, value = parse_assignment(text)
        match key.split(".", 2):
            case ["erp"]:
                table |= _as_table(value, key)
            case ["erp", name]:
                table[name] = value
            case ["erp", name, part]:
                table[name] = {**_as_table(table.get(name, {}), f"erp.{name}"), part: value}
            case _:
                monitor_arguments.set.append(text)
    erp_settings = from_table(ErpSettings, table | _table_from_flags(arguments), "erp")
    return erp_settings, options.settings_from(monitor_arguments)


def _as_table(value: object, key: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"setting {key}: should be a table, not {value!r}")
    return value


def _table_from_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    table = options.given_flags(arguments, "epoch", "baseline", "reject")
    if arguments.filter:
        table["high_pass"], table["low_pass"] = arguments.filter
    for text in arguments.condition:
        name, equals, marker = text.partition("=")
        conditions = table.setdefault("conditions", {})
        markers = conditions.setdefault(" ".join(name.split()), [])
        markers.append(marker if equals else name)
    return table
