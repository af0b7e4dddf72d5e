"""Saved baselines: the normal level of each measure on each channel, as TOML."""

from dataclasses import dataclass
from pathlib import Path

from entrowatch.monitor.alerts.settings import Levels
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.validation import from_table, read_toml, to_table

BASELINE_VERSION = 1


@dataclass(frozen=True)
class _Saved:
    baseline_version: int
    analysis: Analysis
    levels: Levels


def write_baseline(path: Path, levels: Levels, analysis: Analysis) -> None:
    import tomli_w

    with path.open("xb") as file:
        tomli_w.dump(to_table(_Saved(BASELINE_VERSION, analysis, levels)), file)


def read_baseline(path: Path, analysis: Analysis) -> Levels:
    """Levels that were measured with another ``analysis`` would mean something else, and are refused."""
    try:
        table = read_toml(path)
        if (version := table.get("baseline_version")) != BASELINE_VERSION:
            raise InputError(
                f"{path} is not a saved baseline; make one with entrowatch baseline"
                if version is None
                else f"{path} has baseline_version {version!r}; this release reads {BASELINE_VERSION}"
            )
        saved = from_table(_Saved, table, "")
        for key, value in to_table(saved.analysis).items():
            if value != (now := to_table(analysis)[key]):
                raise InputError(f"{path} was made with analysis.{key} = {value}, not {now}")
    except InputError as error:
        raise InputError(f"setting baseline.file: {error}") from None
    return saved.levels
