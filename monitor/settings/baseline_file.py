"""Saved baselines: the normal level of each measure on each channel, as TOML."""

from dataclasses import dataclass
from pathlib import Path

from entrowatch.monitor.alerts.settings import Levels
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.validation import first_difference, from_table, read_toml, to_table

BASELINE_VERSION = 1


@dataclass(frozen=True)
class _SavedBaseline:
    baseline_version: int
    analysis: Analysis
    levels: Levels


def write_baseline(path: Path, levels: Levels, analysis: Analysis) -> None:
    """Write a new file, with the ``analysis`` under which the levels were measured."""
    import tomli_w

    with path.open("xb") as file:
        tomli_w.dump(to_table(_SavedBaseline(BASELINE_VERSION, analysis, levels)), file)


def read_baseline(path: Path, analysis: Analysis) -> Levels:
    """The saved levels. They are refused if they were measured with another ``analysis``, as they would not compare."""
    try:
        table = read_toml(path)
        version = table.get("baseline_version")
        if version is None:
            raise InputError(f"{path} is not a saved baseline; make one with entrowatch baseline")
        if version != BASELINE_VERSION:
            raise InputError(f"{path} has baseline_version {version!r}; this release reads {BASELINE_VERSION}")
        saved = from_table(_SavedBaseline, table, "")
        if difference := first_difference(saved.analysis, analysis):
            raise InputError(f"{path} was made with analysis.{difference}")
    except InputError as error:
        raise InputError(f"setting baseline.file: {error}") from None
    return saved.levels
