"""What the experimenter is shown of the feedback, in the window and in the terminal."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from entrowatch.monitor.feedback.scorer import CHANNELS_NAMED, Feedback
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.text import list_names

RECALIBRATE_KEY = "Ctrl+R"
"""It needs two fingers, because it puts the baseline aside."""
RECENT_SECONDS = 60.0
_Z_RANGE = 3.0
"""The bar and the plot of the score span z-scores from minus this to plus this."""


class FeedbackHistory:
    """The feedback of the last minute, at steps of ``step`` seconds. One thread adds to it, and any may read it."""

    def __init__(self, step: float) -> None:
        self.latest: Feedback | None = None
        self._recent: deque[Feedback] = deque(maxlen=math.ceil(RECENT_SECONDS / step) + 1)

    def add(self, feedback: Sequence[Feedback]) -> None:
        if feedback:
            self._recent.extend(feedback)
            self.latest = feedback[-1]

    def recent(self) -> list[Feedback]:
        """The steps of the last minute, oldest first."""
        steps = list(self._recent)
        return [step for step in steps if step.time >= steps[-1].time - RECENT_SECONDS]


@dataclass(frozen=True)
class FeedbackSummary:
    level: Literal["reward", "plain", "problem"]
    headline: str
    detail: str = ""
    channels: str = ""
    """Which channels are left out, if any."""
    progress: float | None = None
    """While it calibrates, the fraction that is done."""

    block: str = ""

    def __str__(self) -> str:
        return "; ".join(part for part in (self.block, self.headline, self.detail, self.channels) if part)


def summarise_feedback(history: FeedbackHistory, settings: Settings, status: SessionStatus | None) -> FeedbackSummary:
    """The feedback now. With the ``status`` of a live run, a value that is too old is not shown as current."""
    latest = history.latest
    if latest is None:
        return FeedbackSummary("plain", "Waiting for the first values")
    return replace(_summarise(latest, history, settings, status), block=latest.block)


def _summarise(
    latest: Feedback, history: FeedbackHistory, settings: Settings, status: SessionStatus | None
) -> FeedbackSummary:
    left_out = f"left out: {list_names(latest.left_out, CHANNELS_NAMED)}" if latest.left_out else ""
    progress = latest.progress if latest.progress < 1 else None
    if status and status.silence + status.lag > settings.analysis.step_seconds + settings.feedback.stale_after:
        return FeedbackSummary("problem", "Paused", "no current EEG", left_out, progress)
    if latest.state == "rest":
        own = f"own score {score_text(latest.own_score, settings.feedback)}" if math.isfinite(latest.own_score) else ""
        return FeedbackSummary("plain", "Rest" if latest.block else "No block is on", latest.reason or own, left_out)
    if progress is not None:
        headline = f"Calibrating, {math.floor(100 * progress)} %"
        if latest.state == "artefact":
            return FeedbackSummary("problem", headline, f"paused by {latest.reason}", left_out, progress)
        remaining = f"{math.ceil((1 - progress) * settings.feedback.calibration)} s of clean signal to go"
        is_timed = any(block.kind == "calibration" and block.duration for block in settings.feedback.blocks or ())
        return FeedbackSummary("plain", headline, "" if is_timed else remaining, left_out, progress)
    if latest.state == "artefact":
        return FeedbackSummary("problem", "Paused", latest.reason, left_out)
    headline = f"Score {score_text(latest.score, settings.feedback)}, {'reward' if latest.reward else 'no reward'}"
    return FeedbackSummary("reward" if latest.reward else "plain", headline, _last_minute(history.recent()), left_out)


def score_text(score: float, settings: FeedbackSettings) -> str:
    """A score as text, such as ``-1.25`` or, as a percentile, ``11``."""
    if not math.isfinite(score):
        return "none"
    return f"{score:.0f}" if settings.scale == "percentile" else f"{score:+.2f}"


def reward_text(settings: FeedbackSettings, threshold: float | None = None) -> str:
    """What is rewarded, such as ``entropy below z = 0``. Without a ``threshold``, it is that of the settings."""
    value = settings.limit if threshold is None else round(threshold, 2)
    limit = f"percentile {value:.3g}" if settings.scale == "percentile" else f"z = {value + 0.0:g}"
    hold = f" for {settings.hold:g} s" if settings.hold else ""
    return f"{settings.measure} {settings.reward} {limit}{hold}"


def score_range(settings: FeedbackSettings) -> tuple[float, float]:
    """The lowest and the highest score that the bar and the plots have room for."""
    return (0.0, 100.0) if settings.scale == "percentile" else (-_Z_RANGE, _Z_RANGE)


def _last_minute(steps: Sequence[Feedback]) -> str:
    calibrated = [step for step in steps if step.progress >= 1 and step.state != "rest"]
    rewarded = sum(step.reward for step in calibrated) / max(1, sum(step.state == "running" for step in calibrated))
    paused = sum(step.state == "artefact" for step in calibrated) / max(1, len(calibrated))
    return f"last minute: {100 * rewarded:.0f} % of scores rewarded, {100 * paused:.0f} % paused"
