"""The table ``[measures.seizure_score]``."""

from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files
from typing import ClassVar

from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.measure import FRACTION, Column, RuleSetMeasure
from entrowatch.monitor.measures.setting_errors import SettingError
from entrowatch.monitor.seizure_score.model import Model

SHIPPED = {name: files(__package__).joinpath(f"{name}.json").read_text("utf-8") for name in ("public-1", "public-2")}
"""The text of each model that comes with entrowatch. Stored runs name theirs, so none may ever change or go."""


@dataclass(frozen=True)
class ScoreSettings(RuleSetMeasure):
    """How much the last seconds look like the seizures that a model was fitted to, from 0 to 1."""

    # The default preset enables it and names a newer model. Settings that were stored without it stay without it.
    model: str = "public-1"
    """The name of a model that comes with entrowatch. With the key ``file``, it holds the text of that file."""
    stage: ClassVar[int] = 9

    def __post_init__(self) -> None:
        if self.model not in SHIPPED and not self.model.lstrip().startswith("{"):
            raise SettingError(
                "model", f"{self.model!r} is none of {', '.join(SHIPPED)}; give your own with the key file"
            )
        try:
            self.load_model()
        except ValueError as error:
            raise SettingError("model", str(error)) from None

    def load_model(self) -> Model:
        """The model that these settings name or hold."""
        return _parse(SHIPPED.get(self.model, self.model))

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return (Column(SCORE, "Seizure score", limits=FRACTION, possible=FRACTION),)


@lru_cache(maxsize=4)
def _parse(text: str) -> Model:
    return Model.from_text(text)
