"""The settings of ``erp``: the table ``[erp]`` beside the monitor's own, and the flags that stand for its keys."""

import argparse
from typing import Any

from entrowatch.monitor.cli import options
from entrowatch.monitor.erp.files import whole_epoch
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.settings.diff import changed_from_default, describe_ignored
from entrowatch.monitor.settings.loading import locate, parse_assignment
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.validation import from_table, read_toml

_ERP_KEYS = {"analysis.wavelet": "erp.wavelet", "analysis.window": "erp.window", "measures.continuous.q": "erp.q"}
"""The key that does for a study what a key of the monitor does."""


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
    table |= _table_from_flags(arguments)
    settings = options.settings_from(monitor_arguments)
    if "average" in table:
        if not arguments.files:
            raise InputError("setting erp.average: it is for files that hold an average, and no file is given")
        onset = from_table(ErpSettings, {"average": table["average"]}, "erp").average or 0.0
        table = {"epoch": whole_epoch(arguments.files[0], settings.input.rate, onset), **table}
    return from_table(ErpSettings, table, "erp"), settings


def ignored_settings(settings: Settings, is_live: bool) -> list[str]:
    """Warnings about the changed settings that have no effect on the event-related results."""
    # The monitor that runs beside a live study uses all its settings, so only those that may mislead are named.
    tables = ("analysis.", "measures.") if is_live else ""
    keys = [key for key in changed_from_default(settings) if key.startswith(tables) and not key.startswith("input.")]
    return describe_ignored(keys, "The event-related results", _ERP_KEYS)


def _as_table(value: object, key: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"setting {key}: should be a table, not {value!r}")
    return value


def _table_from_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    table = options.given_flags(arguments, "epoch", "baseline", "reject", "average")
    if arguments.filter:
        table["high_pass"], table["low_pass"] = arguments.filter
    for text in arguments.condition:
        name, equals, marker = text.partition("=")
        conditions = table.setdefault("conditions", {})
        markers = conditions.setdefault(" ".join(name.split()), [])
        markers.append(marker if equals else name)
    return table
