"""The table ``[feedback]``."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Annotated, Literal

from pydantic import BeforeValidator

from entrowatch.monitor.alerts.settings import ArtefactName, artefact_bits
from entrowatch.monitor.feedback.calibration import Calibration
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.setting_errors import SettingError, require_between
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.text import as_names, as_text


@dataclass(frozen=True)
class ProtocolBlock:
    """One table ``[[feedback.blocks]]``."""

    kind: Literal["calibration", "rest", "feedback", "sham"]
    name: Annotated[str, BeforeValidator(as_text)] = ""
    """By default it is the block's place in the list, as in ``block 2``, which does not give a sham away."""
    marker: Annotated[str | None, BeforeValidator(as_text)] = None
    """The text of the marker that begins it. Without one, it begins when the block before it ends."""
    duration: float | None = None
    """In seconds. Without it, the block lasts until another begins, or until its calibration is complete."""

    def __post_init__(self) -> None:
        if self.duration is not None:
            require_between("duration", self.duration, 1, 3600 if self.kind == "calibration" else 86400)
        if not self.name.isprintable():
            raise SettingError("name", "should be one line of text")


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
    blinks: Literal["channels", "anywhere"] = "channels"
    """Whether a blink counts only where it is flagged on ``channels``, or also on the forehead and the eye leads."""
    eog: Annotated[tuple[str, ...] | None, BeforeValidator(as_names)] = None
    """The eye leads, which need not be measured. By default they are the channels that are recognised as such."""
    hold: float = 0.0
    """Seconds for which the score must have been past the threshold before it is rewarded."""
    target_rate: float | None = None
    """The share of the scores that should be rewarded. With it, the threshold adapts."""
    adapt_over: float = 30.0
    """The threshold adapts to this many seconds of scores."""
    blocks: tuple[ProtocolBlock, ...] | None = None
    """The protocol. Without one, a calibration is followed by feedback until the end."""

    def __post_init__(self) -> None:
        require_between("calibration", self.calibration, 1, 3600)
        require_between("smoothing", self.smoothing, 0, 60)
        require_between("stale_after", self.stale_after, 0.05, 60)
        require_between("hold", self.hold, 0, 10)
        require_between("adapt_over", self.adapt_over, 5, 300)
        if self.scale == "percentile":
            require_between("threshold", self.limit, 0, 100)
        if self.target_rate is not None:
            require_between("target_rate", self.target_rate, 0.01, 0.99)
        if self.blocks:
            named = [replace(block, name=block.name or f"block {n}") for n, block in enumerate(self.blocks, 1)]
            object.__setattr__(self, "blocks", tuple(named))
            names = [block.name for block in named]
            if repeated := [name for name in names if names.count(name) > 1]:
                raise SettingError("blocks", f"two are called {repeated[0]!r}; give each its own name, or none")

    def require_enabled(self, action: str = "recalibrate") -> None:
        """Raise ``InputError`` for a caller who wants to do this while feedback is off."""
        if not self.enabled:
            raise InputError(f"there is nothing to {action}, as feedback is off; use the settings 'feedback'")

    def require_block(self, name: object) -> str:
        """The name of a block that a caller wants to start. Raises ``InputError`` if there is none such."""
        self.require_enabled("start")
        names = [block.name for block in self.blocks or ()]
        if name not in names:
            raise InputError(f"there is no block {name!r}; feedback.blocks has {', '.join(names) or 'none'}")
        return str(name)

    def require_threshold(self, value: object) -> float | None:
        """A threshold that a caller wants to set. Raises ``InputError`` unless it lies on the scale, or is None."""
        self.require_enabled("change")
        if value is None:
            return None
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"the threshold is a number, or None for that of the settings, not {value!r}")
        if self.scale == "percentile" and not 0 <= float(value) <= 100:
            raise InputError(f"the threshold is a percentile from 0 to 100, not {value}")
        return float(value)

    def is_sham(self, block: ProtocolBlock | None) -> bool:
        """``sham`` is played in the sham blocks, or throughout if there are none, so that groups share a protocol."""
        if any(each.kind == "sham" for each in self.blocks or ()):
            return block is not None and block.kind == "sham"
        return bool(self.sham_scores) and (block is None or block.kind == "feedback")

    def check_saved_calibration(self, measure: str, analysis: Analysis) -> None:
        """Raise ``SettingError`` if it is damaged, or was made with settings whose values would not compare."""
        if self.saved_calibration is None:
            return
        try:
            problem = Calibration.from_text(self.saved_calibration).mismatch(measure, self.smoothing, analysis)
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
    def withholds_any_blink(self) -> bool:
        return self.blinks == "anywhere" and "blink" in self.withhold

    @property
    def limit(self) -> float:
        if self.threshold is not None:
            return self.threshold
        return 0.0 if self.scale == "z" else 50.0
