"""Telling the user of the Python functions that a run's or a case's own files ask for, before any is imported."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from entrowatch.monitor.cli.messages import print_problem


def announce_functions(settings: Mapping[str, Any], origin: Path) -> None:
    """Name each function in a table of settings that came with ``origin``. The table need not be valid."""
    measures = settings.get("measures")
    for name, measure in measures.items() if isinstance(measures, dict) else ():
        if isinstance(measure, dict) and "function" in measure:
            print_problem(f"{origin} asks for the Python function {measure['function']}, as the measure {name}")
