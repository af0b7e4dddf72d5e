"""Telling the experimenter which channels the feedback leaves out, and why it is nearly always paused."""

from collections import Counter, deque

import numpy as np

from entrowatch._alert_list import FEEDBACK_CHANNELS, FEEDBACK_PAUSED
from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.feedback.scorer import CHANNELS_NAMED, Feedback, channel_indices, describe_artefacts
from entrowatch.monitor.measures.compiled import Booleans, Integers
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.items import Notice
from entrowatch.streamer.text import list_names

_RECENT_SECONDS = 15.0
_ADVISE_ABOVE_FRACTION = 0.8
_WITHDRAW_BELOW_FRACTION = 0.5
_CLEAN_BELOW_FRACTION = 0.05
"""A channel counts as clean if it was flagged at fewer of the recent steps than this."""


class PauseWatch:
    """Follows a run's updates, and gives notice of a change of channels and of feedback that is mostly paused."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.feedback
        self._channels: tuple[str, ...] = ()
        steps = max(1, round(_RECENT_SECONDS / settings.analysis.step_seconds))
        self._recent: deque[tuple[str, Integers]] = deque(maxlen=steps)
        """For each step, why it was paused if it was, and each channel's flags among those that pause."""
        self._paused_steps = 0
        self._is_advising = False
        self._left_out: tuple[str, ...] = ()

    def update(self, update: Update) -> list[Notice]:
        """Take the next update, and return the notices that it leads to."""
        if update.steps is None or not update.feedback:
            return []
        if update.steps.channels != self._channels:
            self._channels = update.steps.channels
            self._paused_steps = 0
            self._recent.clear()
        notices = []
        withheld = update.steps["artefacts"].astype(np.int64) & self._settings.withheld_bits
        for feedback, flags in zip(update.feedback, withheld, strict=True):
            self._remember(feedback, flags)
            if feedback.left_out != self._left_out:
                self._left_out = feedback.left_out
                notices += Notice.passing(feedback.time, FEEDBACK_CHANNELS, self._describe_channels(feedback))
            if self._should_advise() != self._is_advising:
                self._is_advising = not self._is_advising
                message = self._advise() if self._is_advising else "Feedback runs again"
                notices.append(Notice.of(feedback.time, FEEDBACK_PAUSED, self._is_advising, message))
        return notices

    def _remember(self, feedback: Feedback, flags: Integers) -> None:
        if len(self._recent) == self._recent.maxlen:
            self._paused_steps -= bool(self._recent[0][0])
        reason = feedback.reason if feedback.state == "artefact" else ""
        self._paused_steps += bool(reason)
        self._recent.append((reason, flags))

    def _should_advise(self) -> bool:
        if len(self._recent) != self._recent.maxlen:
            return self._is_advising
        fraction = self._paused_steps / len(self._recent)
        return fraction >= _WITHDRAW_BELOW_FRACTION if self._is_advising else fraction > _ADVISE_ABOVE_FRACTION

    def _used(self) -> Booleans:
        chosen = np.isin(np.arange(len(self._channels)), channel_indices(self._settings.channels, self._channels))
        return np.asarray(chosen & ~np.isin(self._channels, self._left_out))

    def _recent_artefacts(self, channels: Booleans) -> str:
        """The artefacts that these channels have often shown lately, in words."""
        flags = np.array([flags for _, flags in self._recent])
        frequent = np.zeros(len(self._channels), np.int64)
        for artefact in Artefact:
            frequent[channels & ((flags & artefact.value > 0).mean(axis=0) >= _CLEAN_BELOW_FRACTION)] |= artefact.value
        return describe_artefacts(tuple(frequent.tolist()), self._channels)

    def _describe_channels(self, feedback: Feedback) -> str:
        used = list_names(np.array(self._channels)[self._used()].tolist(), CHANNELS_NAMED)
        if not self._left_out:
            return f"Feedback uses all its channels again: {used}"
        otherwise = "not in the calibration" if feedback.progress >= 1 else f"no value of {self._settings.measure}"
        cause = self._recent_artefacts(np.isin(self._channels, self._left_out)) or otherwise
        return f"Feedback goes on with {used}, and leaves out {list_names(self._left_out, CHANNELS_NAMED)} ({cause})"

    def _advise(self) -> str:
        flags = np.array([flags for _, flags in self._recent])
        causes = self._recent_artefacts(self._used())
        [(commonest, _)] = Counter(reason for reason, _ in self._recent if reason).most_common(1)
        clean = ",".join(np.array(self._channels)[(flags > 0).mean(axis=0) < _CLEAN_BELOW_FRACTION][:CHANNELS_NAMED])
        if causes and clean:
            remedy = f"Check those electrodes, or use clean ones: --set feedback.channels={clean}"
        else:
            remedy = "Check the electrodes and ask the participant to relax and blink less, or use fewer channels"
        return f"Feedback is mostly paused, by {causes or commonest}. {remedy}"


def as_warning(notice: Notice) -> str:
    """A notice of a ``PauseWatch`` as a warning about a whole recording, in which only the first of a name is shown."""
    if notice.name != FEEDBACK_CHANNELS:
        return notice.message
    return f"At {notice.time:.0f} s: {notice.message}. feedback.csv has the channels of every step"
