"""Telling the experimenter why the feedback is nearly always paused, and what to do about it."""

from collections import deque

import numpy as np

from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback.scorer import channel_indices
from entrowatch.monitor.measures.compiled import Integers
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.settings.model import Settings

RULE = "feedback_paused"
_SECONDS = 15.0
_RAISE_ABOVE, _CLEAR_BELOW = 0.8, 0.5
"""Shares of those seconds that are paused."""
_CLEAN_BELOW = 0.05
_MOST_NAMED = 6


class PauseWatch:
    """Follows a run's updates."""

    def __init__(self, settings: Settings) -> None:
        self.advice = ""
        """Empty unless the feedback is mostly paused now."""
        self._settings = settings.feedback
        self._channels: tuple[str, ...] = ()
        self._recent: deque[tuple[bool, Integers]] = deque(maxlen=round(_SECONDS / settings.analysis.step_seconds) or 1)
        self._paused = 0

    def update(self, update: Update) -> list[str]:
        """Each change of ``advice``."""
        if update.steps is None or not update.feedback:
            return []
        if update.steps.channels != self._channels:
            self._channels, self._paused = update.steps.channels, 0
            self._recent.clear()
        changes = []
        withheld = update.steps["artefacts"].astype(np.int64) & self._settings.withheld_bits
        for feedback, flags in zip(update.feedback, withheld, strict=True):
            paused, is_full = feedback.state == "artefact", len(self._recent) == self._recent.maxlen
            self._paused += paused - (is_full and self._recent[0][0])
            self._recent.append((paused, flags))
            share = self._paused / len(self._recent)
            if is_full and (share < _CLEAR_BELOW if self.advice else share > _RAISE_ABOVE):
                self.advice = "" if self.advice else self._advise()
                changes.append(self.advice)
        return changes

    def _advise(self) -> str:
        flags, names = np.array([flags for _, flags in self._recent]), np.array(self._channels)
        used = np.isin(np.arange(len(names)), channel_indices(self._settings.channels, self._channels))
        causes = [
            f"{str(artefact.name).lower()} on {_some(names[guilty].tolist())}"
            for artefact in Artefact
            if (guilty := used & ((flags & artefact.value > 0).mean(axis=0) >= _CLEAN_BELOW)).any()
        ]
        otherwise = "brief artefacts" if flags[:, used].any() else f"{self._settings.measure} having no value"
        clean = names[(flags > 0).mean(axis=0) < _CLEAN_BELOW].tolist()
        remedy = "Check the electrodes and ask the participant to relax, or choose fewer feedback.channels"
        if causes and clean:
            remedy = (
                f"Check those electrodes, or use clean ones: --set feedback.channels={','.join(clean[:_MOST_NAMED])}"
            )
        return f"Feedback is mostly paused, by {'; '.join(causes) or otherwise}. {remedy}"


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
