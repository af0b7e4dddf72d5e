"""All settings, as frozen values. ``monitor.config`` reads them from TOML."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from monitor.alerts.settings import RuleSettings
from monitor.measures.analysis import Analysis
from monitor.measures.measure import Column, MeasureSettings
from monitor.measures.pipeline import list_columns
from monitor.selection import InputSettings

SETTINGS_VERSION = 1


@dataclass(frozen=True)
class Settings:
    """Everything that decides the engine's output. Get one from ``load_settings``."""

    input: InputSettings = field(default_factory=InputSettings)
    analysis: Analysis = field(default_factory=Analysis)
    measures: Mapping[str, MeasureSettings] = field(default_factory=dict)
    rules: Mapping[str, RuleSettings] = field(default_factory=dict)

    @property
    def columns(self) -> tuple[Column, ...]:
        """The measures in force, in the order of files and outlets."""
        return list_columns(self.measures.values(), self.analysis)
