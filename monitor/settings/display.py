"""The table ``[display]``. It changes what is shown, and never what is measured."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BeforeValidator

from entrowatch.monitor.measures.setting_errors import SettingError

_LONGEST_LABEL = 40


def _as_text(value: object) -> object:
    """``--set display.bed=12`` arrives as a number."""
    return str(value) if type(value) in (int, float) else value


@dataclass(frozen=True)
class DisplaySettings:
    """What the window, the terminal view and the report show beside the EEG."""

    bed: Annotated[str | None, BeforeValidator(_as_text)] = None
    """A short label that tells this run from others, such as ``Bed 4``."""
    montages: Mapping[str, tuple[str, ...]] | None = None
    """Further montages for the EEG page, by name. Each row is a channel, or a difference such as ``F7-T3``."""
    page: Literal["clinical", "measures"] = "clinical"
    """The page on which the window opens."""

    def __post_init__(self) -> None:
        if self.bed is not None and not (self.bed.isprintable() and len(self.bed) <= _LONGEST_LABEL):
            raise SettingError("bed", f"should be one line of at most {_LONGEST_LABEL} characters")
        for name, rows in (self.montages or {}).items():
            if not name.strip() or not rows:
                raise SettingError(f"montages.{name}", 'needs a name and at least one row, as in ["F7-T3", "T3-T5"]')
