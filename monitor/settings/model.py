"""All settings, as frozen values. ``loading`` reads them from TOML."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Literal

from pydantic import BeforeValidator

from entrowatch.monitor.alerts.alert import SEIZURE_RULE
from entrowatch.monitor.alerts.settings import (
    SCORE,
    SEIZURE_COLUMNS,
    AlarmSettings,
    BaselineSettings,
    RuleSettings,
    watching_rules,
)
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.band_power import BandPowerSettings
from entrowatch.monitor.measures.live import leaders
from entrowatch.monitor.measures.measure import Column, MeasureSettings
from entrowatch.monitor.measures.offline.settings import OfflineSettings
from entrowatch.monitor.measures.pipeline import list_columns
from entrowatch.monitor.measures.setting_errors import SettingError
from entrowatch.monitor.seizure_score.features import COLUMNS, WAVELET_COLUMNS
from entrowatch.monitor.seizure_score.settings import ScoreSettings
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.streamer.text import as_text

SETTINGS_VERSION = 1
_LONGEST_LABEL = 40


@dataclass(frozen=True)
class DisplaySettings:
    """The table ``[display]``. It changes what is shown beside the EEG, and never what is measured."""

    bed: Annotated[str | None, BeforeValidator(as_text)] = None
    """A label of up to 40 characters, such as ``Bed 4``, for the window, the terminal, the ward and the report. The
    flag ``--bed`` sets it."""
    montages: Mapping[str, tuple[str, ...]] | None = None
    """Further montages for the EEG page, by name, as in ``{ Temporal = ["F8-T4", "T4-T6", "Cz"] }``. Each row is a
    channel, or the difference of two."""
    page: Literal["clinical", "measures"] = "clinical"
    """The page on which the window opens."""
    spectrogram_top: Literal[20, 40, 100, 200] = 20
    """The highest frequency of the spectrogram, in Hz."""

    def __post_init__(self) -> None:
        if self.bed is not None and not (self.bed.isprintable() and len(self.bed) <= _LONGEST_LABEL):
            raise SettingError("bed", f"should be one line of at most {_LONGEST_LABEL} characters")
        for name, rows in (self.montages or {}).items():
            if not name.strip() or not rows:
                raise SettingError(f"montages.{name}", 'needs a name and at least one row, as in ["F7-T3", "T3-T5"]')


@dataclass(frozen=True)
class Settings:
    """Everything that decides the engine's output, and how it is shown.

    Get one from ``load_settings``, and pass it on. Do not rely on its attributes, which may change between releases.
    """

    input: InputSettings = field(default_factory=InputSettings)
    analysis: Analysis = field(default_factory=Analysis)
    measures: Mapping[str, MeasureSettings] = field(default_factory=dict)
    rules: Mapping[str, RuleSettings] = field(default_factory=dict)
    alarms: AlarmSettings = field(default_factory=AlarmSettings)
    baseline: BaselineSettings = field(default_factory=BaselineSettings)
    feedback: FeedbackSettings = field(default_factory=FeedbackSettings)
    display: DisplaySettings = field(default_factory=DisplaySettings)
    offline: OfflineSettings = field(default_factory=OfflineSettings)

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """The columns of the enabled measures, in the order of files and outlets."""
        return list_columns(self.measures.values(), self.analysis)

    @property
    def has_seizure_rule(self) -> bool:
        return SEIZURE_RULE in self.rules and self.rules[SEIZURE_RULE].enabled

    @property
    def is_experiment(self) -> bool:
        """Whether the run gives feedback and watches no patient. Its views then say nothing of one."""
        return self.feedback.enabled and not watching_rules(self.rules)

    @property
    def feedback_measure(self) -> MeasureSettings:
        """The measure that has the feedback's column."""
        enabled = (measure for measure in self.measures.values() if measure.enabled)
        wanted = self.feedback.measure
        return next(each for each in enabled if any(column.name == wanted for column in each.columns(self.analysis)))

    @property
    def feedback_definition(self) -> str:
        """The name of the feedback's column. That of a band says too little, so it comes with its frequencies."""
        measure = self.feedback_measure
        if not isinstance(measure, BandPowerSettings):
            return self.feedback.measure
        return f"{measure.name} ({measure.frequencies}{' in dB' if measure.decibels else ''})"

    @property
    def is_for_scalp(self) -> bool:
        """Whether the EEG is taken to come from the human scalp, to which the seizure score was fitted."""
        return bool(getattr(self.measures.get("quality"), "scalp", True))

    @property
    def pairs_contacts(self) -> bool:
        """Whether a rule judges pairs of contacts. The page of EEG and the clinical trends then show those."""
        return any(rule.enabled and rule.montage == "contacts" for rule in self.rules.values())

    @property
    def score(self) -> ScoreSettings | None:
        """The settings of the seizure score, if it is enabled or a rule reads it."""
        score = self.measures.get(SCORE)
        is_read = any(rule.enabled and SCORE in rule.measures for rule in self.rules.values())
        return score if isinstance(score, ScoreSettings) and (score.enabled or is_read) else None

    @property
    def score_inputs(self) -> set[str]:
        """The columns that the seizure score reads. It does without wavelet measures unlike those it was fitted to."""
        if self.score is None:
            return set()
        return set(COLUMNS) - set(WAVELET_COLUMNS) if self.unlike_the_score else set(COLUMNS)

    @property
    def unlike_the_score(self) -> list[str]:
        """The keys that make the wavelet measures differ from those that the seizure score was fitted to."""
        keys = [key for key in ("window", "wavelet", "band") if getattr(self.analysis, key) != getattr(Analysis, key)]
        has_usual_levels = getattr(self.measures.get("leaders"), "levels", None) == leaders.Settings.levels
        return [f"analysis.{key}" for key in keys] + ([] if has_usual_levels else ["measures.leaders.levels"])

    @property
    def readable_measures(self) -> dict[str, MeasureSettings]:
        """The measures that a rule can read, by name. These are all that fit the analysis, whether enabled or not."""
        fitting = {}
        for name, measure in self.measures.items():
            with suppress(SettingError):
                measure.columns(self.analysis)
                fitting[name] = measure
        return fitting

    @property
    def readable_columns(self) -> list[Column]:
        return [column for measure in self.readable_measures.values() for column in measure.columns(self.analysis)]

    @cached_property
    def rule_columns(self) -> dict[str, Column]:
        """All that a rule can read, by name: ``readable_columns``, and the times of the seizure rule."""
        columns = {column.name: column for column in self.readable_columns}
        return columns | {column.name: column for column in SEIZURE_COLUMNS if column.name not in columns}
