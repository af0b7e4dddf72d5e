"""The table ``[feedback]``."""

from dataclasses import dataclass
from typing import Literal

from entrowatch.monitor.alerts.conditions import bits_of
from entrowatch.monitor.alerts.settings import ArtefactName
from entrowatch.monitor.measures.validation import require_between


@dataclass(frozen=True)
class FeedbackSettings:
    enabled: bool = False
    measure: str = "entropy"
    channels: tuple[str, ...] = ()
    """The measure is averaged over these. Empty: all."""
    calibration: float = 60.0
    """Seconds of artefact-free signal that make the baseline."""
    smoothing: float = 0.3
    """Time constant in seconds."""
    scale: Literal["z", "percentile"] = "z"
    reward: Literal["above", "below"] = "below"
    threshold: float | None = None
    """On ``scale``. Unset: the middle of the baseline."""
    withhold: tuple[ArtefactName, ...] = ("saturated", "muscle", "blink", "pop")
    """The artefacts that pause the feedback. Mains is not among them, as it lies outside the measures' bands."""
    stale_after: float = 0.5
    """Seconds, beyond one step, after which a value is too old to be rewarded."""
    sham_scores: tuple[float, ...] | None = None
    """Played back in place of the participant's own. ``sham = "RUN"`` in TOML fills it from that run."""

    def __post_init__(self) -> None:
        require_between("calibration", self.calibration, 1, 3600)
        require_between("smoothing", self.smoothing, 0, 60)
        require_between("stale_after", self.stale_after, 0.05, 60)
        if self.scale == "percentile":
            require_between("threshold", self.limit, 0, 100)

    @property
    def withheld_bits(self) -> int:
        """Those of the column ``artefacts`` that pause the feedback."""
        return bits_of(("missing", "flat", *self.withhold))

    @property
    def limit(self) -> float:
        """The threshold in force."""
        return self.threshold if self.threshold is not None else 0.0 if self.scale == "z" else 50.0
