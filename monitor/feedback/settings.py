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
    """``calibration`` collects a new baseline. ``feedback`` gives the participant's own score, and ``rest`` none.
    ``sham`` gives the scores of ``feedback.sham``, or else plays the participant's own earlier ones backwards."""
    name: Annotated[str, BeforeValidator(as_text)] = ""
    """What the window, the files and the outlets call it. By default that is its place in the list, as in ``block 2``,
    which does not give a sham away."""
    marker: Annotated[str | None, BeforeValidator(as_text)] = None
    """The block begins whenever this marker comes, even out of order or a second time. If blocks share a marker, the
    next of them begins. Without a marker, a block begins when the one before it ends."""
    duration: float | None = None
    """Its length in seconds, with pauses and gaps, from 1 s to a day, or to an hour for a calibration. Without it, the
    block lasts until another begins, or until its calibration is complete."""

    def __post_init__(self) -> None:
        if self.duration is not None:
            require_between("duration", self.duration, 1, 3600 if self.kind == "calibration" else 86400)
        if not self.name.isprintable():
            raise SettingError("name", "should be one line of text")


@dataclass(frozen=True)
class FeedbackSettings:
    """How one measure becomes a score and a reward."""

    enabled: bool = False
    """Whether a score is computed."""
    measure: str = "entropy"
    """The column that is scored. It can be any that is switched on, such as a band's power or a measure of your own."""
    channels: tuple[str, ...] = ()
    """The measure is averaged over these channels, or all if none is named. An artefact on any pauses the feedback."""
    calibration: float = 60.0
    """The seconds of clean signal that make the baseline. Artefacts make the calibration take longer."""
    smoothing: float = 0.3
    """The time constant of the smoothing in seconds, or 0 for none."""
    scale: Literal["z", "percentile"] = "z"
    """Whether the score is a ``z``-score against the calibration, or a ``percentile`` of it from 0 to 100."""
    reward: Literal["above", "below"] = "below"
    """The side of the threshold that is rewarded."""
    threshold: float | None = None
    """The threshold, on the chosen ``scale``. Without one, it is the middle of the calibration."""
    withhold: tuple[ArtefactName, ...] = ("saturated", "muscle", "blink", "pop")
    """The artefacts that pause the feedback. A channel that is missing, bridged, flat or marked as bad always does.
    Mains is not listed by default, as it lies outside the measures' bands."""
    stale_after: float = 0.5
    """A value is too old to be rewarded once it is older than one step and this many seconds."""
    sham_scores: tuple[float, ...] | None = None
    """The scores of a sham. The key ``sham`` fills it in, so that a run repeats without the earlier one."""
    leave_out: Literal["never", "unless_named", "always"] = "never"
    """Whether the feedback goes on without a channel that has lasting artefacts. ``unless_named`` does so only if
    ``channels`` names none."""
    saved_calibration: str | None = None
    """The text of a calibration. The key ``calibration_file`` fills it in, so that a run repeats without the file."""
    blinks: Literal["channels", "anywhere"] = "channels"
    """Whether a blink counts only if it is flagged on the feedback's ``channels``, or ``anywhere``. That adds the two
    electrodes nearest to Fp1 and Fp2, and the eye leads."""
    eog: Annotated[tuple[str, ...] | None, BeforeValidator(as_names)] = None
    """The eye leads, which need not be measured. Without this, they are the channels that are recognised as such."""
    hold: float = 0.0
    """The seconds for which the score must have been past the threshold. A pause or a new block begins them again."""
    target_rate: float | None = None
    """The share of the scores that should be rewarded, such as 0.6. With it, the threshold adapts at every step."""
    adapt_over: float = 30.0
    """With ``target_rate``, the threshold adapts to this many of the last seconds of scores."""
    blocks: tuple[ProtocolBlock, ...] | None = None
    """The protocol, as a table ``[[feedback.blocks]]`` for each block, in their order. Without one, a calibration is
    followed by feedback until the end."""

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
