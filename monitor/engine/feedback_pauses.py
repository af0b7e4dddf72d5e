"""Telling the experimenter why the feedback is nearly always paused, and what to do about it."""

from collections import deque

import numpy as np

from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback.scorer import channel_indices
from entrowatch.monitor.measures.compiled import Integers
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.text import list_names

RULE = "feedback_paused"
"""The name of the technical alert that carries the advice."""
_RECENT_SECONDS = 15.0
_ADVISE_ABOVE_FRACTION = 0.8
_WITHDRAW_BELOW_FRACTION = 0.5
_CLEAN_BELOW_FRACTION = 0.05
"""A channel counts as clean if it was flagged at fewer of the recent steps than this."""
_CHANNELS_NAMED = 6


class PauseWatch:
    """Follows a run's updates, and gives advice while most of the recent steps were paused."""

    def __init__(self, settings: Settings) -> None:
        self.advice = ""
        """Empty unless the feedback is mostly paused now."""
        self._settings = settings.feedback
        self._channels: tuple[str, ...] = ()
        steps = max(1, round(_RECENT_SECONDS / settings.analysis.step_seconds))
        self._recent: deque[tuple[bool, Integers]] = deque(maxlen=steps)
        """For each step, whether it was paused, and each channel's flags among those that pause."""
        self._paused_steps = 0

    def update(self, update: Update) -> list[str]:
        """Take the next update, and return each new value of ``advice``."""
        if update.steps is None or not update.feedback:
            return []
        if update.steps.channels != self._channels:
            self._channels = update.steps.channels
            self._paused_steps = 0
            self._recent.clear()
        changes = []
        withheld = update.steps["artefacts"].astype(np.int64) & self._settings.withheld_bits
        for feedback, flags in zip(update.feedback, withheld, strict=True):
            is_full = len(self._recent) == self._recent.maxlen
            if is_full:
                self._paused_steps -= self._recent[0][0]
            is_paused = feedback.state == "artefact"
            self._paused_steps += is_paused
            self._recent.append((is_paused, flags))
            if not is_full:
                continue
            fraction = self._paused_steps / len(self._recent)
            if self.advice and fraction < _WITHDRAW_BELOW_FRACTION:
                self.advice = ""
                changes.append(self.advice)
            elif not self.advice and fraction > _ADVISE_ABOVE_FRACTION:
                self.advice = self._advise()
                changes.append(self.advice)
        return changes

    def _advise(self) -> str:
        flags = np.array([flags for _, flags in self._recent])
        names = np.array(self._channels)
        used = np.isin(np.arange(len(names)), channel_indices(self._settings.channels, self._channels))
        causes = []
        for artefact in Artefact:
            affected = used & ((flags & artefact.value > 0).mean(axis=0) >= _CLEAN_BELOW_FRACTION)
            if affected.any():
                channels = list_names(names[affected].tolist(), _CHANNELS_NAMED)
                causes.append(f"{str(artefact.name).lower()} on {channels}")
        otherwise = "brief artefacts" if flags[:, used].any() else f"{self._settings.measure} having no value"
        clean = ",".join(names[(flags > 0).mean(axis=0) < _CLEAN_BELOW_FRACTION][:_CHANNELS_NAMED])
        if causes and clean:
            remedy = f"Check those electrodes, or use clean ones: --set feedback.channels={clean}"
        else:
            remedy = "Check the electrodes and ask the participant to relax, or choose fewer feedback.channels"
        return f"Feedback is mostly paused, by {'; '.join(causes) or otherwise}. {remedy}"
