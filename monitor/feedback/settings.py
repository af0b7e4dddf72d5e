"""The table ``[feedback]``."""

from dataclasses import dataclass
from typing import Literal

from entrowatch.monitor.alerts.settings import ArtefactName, artefact_bits
from entrowatch.monitor.feedback.calibration import Calibration
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.setting_errors import SettingError, require_between
from entrowatch.streamer.errors import InputError


@dataclass(frozen=True)
class FeedbackSettings:
    """How one measure becomes a score and a reward."""

    enabled: bool = False
    measure: str = "entropy"
    """The name of a column."""
    channels: tuple[str, ...] = ()
    """The measure is averaged over these channels, or over all if none is named."""
    calibration: float = 60.0
    """Seconds of artefact-free signal that make the baseline."""
    smoothing: float = 0.3
    """The time constant of the smoothing, in seconds."""
    scale: Literal["z", "percentile"] = "z"
    """How the measure is compared with the calibration."""
    reward: Literal["above", "below"] = "below"
    """The side of the threshold that is rewarded."""
    threshold: float | None = None
    """A value on ``scale``. By default it is the middle of the calibration."""
    withhold: tuple[ArtefactName, ...] = ("saturated", "muscle", "blink", "pop")
    """The artefacts that pause the feedback. Mains is not among them, as it lies outside the measures' bands."""
    stale_after: float = 0.5
    """Seconds, beyond one step, after which a value is too old to be rewarded."""
    sham_scores: tuple[float, ...] | None = None
    """Scores to play back in place of the participant's own. ``sham = "RUN"`` in TOML fills it from that run."""
    leave_out: Literal["never", "unless_named", "always"] = "never"
    """Whether a channel with lasting artefacts is left out, so that the feedback goes on with the others."""
    saved_calibration: str | None = None
    """The text of a calibration to start with. ``calibration_file = "RUN"`` in TOML fills it from that run."""

    def __post_init__(self) -> None:
        require_between("calibration", self.calibration, 1, 3600)
        require_between("smoothing", self.smoothing, 0, 60)
        require_between("stale_after", self.stale_after, 0.05, 60)
        if self.scale == "percentile":
            require_between("threshold", self.limit, 0, 100)

    def require_enabled(self) -> None:
        """Raise ``InputError`` for a caller who wants to recalibrate while feedback is off."""
        if not self.enabled:
            raise InputError("there is nothing to recalibrate, as feedback is off; use the settings 'feedback'")

    def check_saved_calibration(self, analysis: Analysis) -> None:
        """Raise ``SettingError`` if it is damaged, or was made with settings whose values would not compare."""
        if self.saved_calibration is None:
            return
        try:
            problem = Calibration.from_text(self.saved_calibration).mismatch(self.measure, self.smoothing, analysis)
        except ValueError as error:
            problem = str(error)
        if problem:
            raise SettingError("calibration_file", f"the calibration {problem}")

    @property
    def leaves_out_channels(self) -> bool:
        """Whether ``leave_out`` applies to these ``channels``."""
        return self.leave_out == "always" or (self.leave_out == "unless_named" and not self.channels)

    @property
    def withheld_bits(self) -> int:
        """The bits of the column ``artefacts`` that pause the feedback."""
        return artefact_bits(("missing", "flat", "bridged", "bad", *self.withhold))

    @property
    def limit(self) -> float:
        if self.threshold is not None:
            return self.threshold
        return 0.0 if self.scale == "z" else 50.0
