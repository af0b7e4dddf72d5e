"""A run that a crash cuts short: what it keeps in ``run.json`` for the next run, and how that run finds it."""

import json
import time
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from entrowatch._alert_list import STREAM_LOST
from entrowatch._failures import log_failure
from entrowatch.monitor.alerts.alert import BEFORE_RESTART, Alert, is_over
from entrowatch.monitor.engine.carry_over import CARRY_OVER, CarryOver
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.settings.tables import settings_to_table
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.timing.time_of_day import ClockReading
from entrowatch.streamer.validation import from_table

_RECENT_SECONDS = 600.0
_TABLES_OF_THE_LEVELS = ("input", "analysis", "measures", "baseline")
"""A baseline holds only while these settings stay the same."""


def carry_over_after(update: Update, clock: ClockReading | None) -> dict[str, Any]:
    """What the run would hand on if this were its last update, in JSON types. ``clock`` is its latest reading."""
    clock = clock or ClockReading(0.0, datetime.now())
    alerts = [asdict(_for_next_run(alert, clock)) for alert in update.active_alerts if alert.state == "raised"]
    return {**vars(update.carry_over), "alerts": alerts}


def find_carry_over(runs_folder: Path, stream: str | None, settings: Settings, subject: str = "") -> CarryOver | None:
    """What the last run of this bed and ``--stream`` hands on, if it is unfinished and was written just now.

    Another subject gets nothing. Whether the channels are the same shows only when samples come, so the engine
    checks that.
    """
    table = json.loads(json.dumps(settings_to_table(settings), default=str))
    for path in _recent_summaries(runs_folder):
        try:
            header = json.loads(path.read_bytes())
            if _bed_of(header["settings"]) != _bed_of(table) or header["source"].get("stream", path) != stream:
                continue
            if header["finished"] or header.get("subject", "") != subject:
                return None
            if CARRY_OVER in header:
                carried = from_table(CarryOver, header[CARRY_OVER], CARRY_OVER)
                is_same = all(header["settings"].get(name) == table.get(name) for name in _TABLES_OF_THE_LEVELS)
                return carried if is_same else replace(carried, baselines={})
        except (OSError, ValueError, KeyError, TypeError, AttributeError, InputError) as error:
            log_failure(f"{path} cannot be read", error)  # No damaged file may keep the monitor from starting.
    return None


def _for_next_run(alert: Alert, clock: ClockReading) -> Alert:
    """Its run times mean nothing there, so its time of day takes their place.

    It counts as ended, because no rule of the new run follows it. Only a lost stream goes on, until samples come.
    """
    began = clock.time_of_day + timedelta(seconds=alert.values.get("onset", alert.time) - clock.at)
    values = {BEFORE_RESTART: f"{began:%H:%M:%S}", **alert.values}
    if "onset" in values:
        values["onset"] = 0.0
    if alert.rule != STREAM_LOST or is_over(alert):
        values["ended"] = 0.0
    return replace(alert, time=0.0, values=values)


def _recent_summaries(runs_folder: Path) -> list[Path]:
    """The newest comes first."""
    ages = {}
    for path in runs_folder.glob("*/run.json"):
        with suppress(OSError):
            ages[path] = time.time() - path.stat().st_mtime
    return sorted((path for path in ages if abs(ages[path]) < _RECENT_SECONDS), key=ages.__getitem__)


def _bed_of(settings: dict[str, Any]) -> str:
    return str(settings.get("display", {}).get("bed") or "")
