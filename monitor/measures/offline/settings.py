"""The settings that only the offline mode reads."""

from dataclasses import dataclass

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.rounding import round_down
from entrowatch.monitor.measures.setting_errors import require_between

LONGEST_INTERVAL_SECONDS = 160.0
"""The dyadic interval of the paper's coarsest level, which is the twelfth below 12.8 Hz."""


@dataclass(frozen=True)
class OfflineSettings:
    """The table ``[offline]``. Its defaults are the choices of Rosenblatt et al. 2014."""

    step: float | None = None
    """The seconds by which the window slides, from one sample up to ``analysis.window``. They are rounded down to whole
    samples. Without it, the windows do not overlap."""
    leader_levels: int | None = None
    """The number of octaves of the wavelet leaders, from 2 up. At most, and if it is not set, they reach down to
    intervals of 160 s, which is 12 octaves with the default band."""

    def check(self, analysis: Analysis) -> None:
        """Raise ``SettingError`` if a value is out of range for this analysis."""
        if self.step is not None:
            require_between("step", self.step, 1 / analysis.rate, analysis.window)
        if self.leader_levels is not None:
            most = analysis.level_below(1 / LONGEST_INTERVAL_SECONDS) - analysis.levels[0] + 1
            require_between("leader_levels", self.leader_levels, 2, most)

    def step_samples(self, analysis: Analysis) -> int:
        """The step in force, in samples at the analysis rate."""
        return analysis.window_samples if self.step is None else round_down(self.step * analysis.rate)

    def describe_windows(self, analysis: Analysis) -> str:
        """The windows in words, such as ``non-overlapping windows of 2.5 s``."""
        step = self.step_samples(analysis)
        windows = f"windows of {analysis.window_samples / analysis.rate:.4g} s"
        if step == analysis.window_samples:
            return f"non-overlapping {windows}"
        return f"{windows} that slide by {step / analysis.rate:.4g} s"
