"""The experimenter's view of the feedback: a strip in the monitor's window."""

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QHBoxLayout, QWidget

from entrowatch.monitor.display.keys import KeyBinding
from entrowatch.monitor.display.panels.panel import Panel
from entrowatch.monitor.display.panels.pen import Pen, with_opacity
from entrowatch.monitor.display.panels.toolbar import Button
from entrowatch.monitor.feedback.scorer import RECALIBRATE
from entrowatch.monitor.live.session import ViewedSession
from entrowatch.monitor.measures.compiled import Booleans, Floats
from entrowatch.monitor.viewmodel.feedback import (
    RECALIBRATE_KEY,
    RECENT_SECONDS,
    FeedbackSummary,
    reward_text,
    score_range,
    summarise_feedback,
)
from entrowatch.monitor.viewmodel.text import join_nonempty
from entrowatch.monitor.viewmodel.view import View

_HEIGHT = 78
_MARGIN = 10
_TEXT_WIDTH = 470
_SCALE_WIDTH = 34


class FeedbackStrip(QWidget):
    """The state, the score and the last minute of the feedback, and a button that starts the calibration again."""

    def __init__(self, view: View, session: ViewedSession) -> None:
        super().__init__()
        self._session = session
        self.panel = FeedbackPanel(view, session)
        self.button = Button(f"Recalibrate\n({RECALIBRATE_KEY})", self._recalibrate, "Collect a new baseline")
        self.keys = [KeyBinding("Feedback", "Recalibrate", {RECALIBRATE_KEY: self._recalibrate}, repeats=False)]
        self.setFixedHeight(_HEIGHT)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 4, 0)
        row.addWidget(self.panel, 1)
        row.addWidget(self.button)

    def refresh(self) -> None:
        """Bring the strip up to date. The window calls this every frame."""
        self.button.refresh()
        self.panel.refresh()

    def _recalibrate(self) -> None:
        self._session.command(RECALIBRATE)


class FeedbackPanel(Panel):
    """The feedback as it is now, even while the EEG page is paused. It looks the same under sham feedback."""

    def __init__(self, view: View, session: ViewedSession) -> None:
        super().__init__(view)
        self._settings = session.settings

    def state(self) -> object:
        return self.view.history.feedback.latest, self._summary()

    def draw(self, pen: Pen, box: QRectF) -> None:
        inner = box.adjusted(_MARGIN, 6, -_MARGIN, -6)
        text_width = min(_TEXT_WIDTH, inner.width() / 2)
        self._draw_summary(pen, QRectF(inner.left(), inner.top(), text_width, inner.height()))
        self._draw_last_minute(pen, inner.adjusted(text_width + _MARGIN + _SCALE_WIDTH, 0, 0, 0))

    def _summary(self) -> FeedbackSummary:
        return summarise_feedback(self.view.history.feedback, self._settings, self.view.status)

    def _draw_summary(self, pen: Pen, box: QRectF) -> None:
        theme = self.view.theme
        summary = self._summary()
        colour = {"reward": theme.good, "plain": theme.text, "problem": theme.warning}[summary.level]
        caption = QRectF(box.left(), box.top(), box.width(), 16)
        latest = self.view.history.feedback.latest
        rewards = reward_text(self._settings.feedback, latest.threshold if latest else None)
        taken = pen.text(caption, join_nonempty("  ·  ", "FEEDBACK", summary.block, f"rewards {rewards}"), theme.muted)
        pen.text(caption.adjusted(taken + _MARGIN, 0, 0, 0), summary.channels, theme.warning, 12, "right", bold=True)
        headline = QRectF(box.left(), box.top() + 18, box.width(), 28)
        pen.text(headline, summary.headline, colour, 20, bold=True)
        detail_colour = theme.warning if summary.level == "problem" else theme.muted
        pen.text(QRectF(box.left(), box.top() + 48, box.width(), 18), summary.detail, detail_colour, 13)
        if summary.progress is not None:
            track = QRectF(box.left() + 0.5 * box.width(), headline.center().y() - 5, 0.5 * box.width(), 10)
            pen.fill(track, theme.grid, 3)
            pen.fill(track.adjusted(0, 0, (summary.progress - 1) * track.width(), 0), theme.accent, 3)

    def _draw_last_minute(self, pen: Pen, box: QRectF) -> None:
        theme = self.view.theme
        settings = self._settings.feedback
        low, high = score_range(settings)
        pen.fill(box, theme.raised)
        pen.label(box.left() - 4, box.top() + 5, f"{high:g}", theme.muted, "right")
        pen.label(box.left() - 4, box.bottom() - 5, f"{low:g}", theme.muted, "right")

        def height_of(scores: Floats) -> Floats:
            return box.bottom() - (np.clip(scores, low, high) - low) / (high - low) * box.height()

        steps = self.view.history.feedback.recent()
        times = np.array([step.time for step in steps])
        x = box.right() - (times.max(initial=0) - times) / RECENT_SECONDS * box.width()
        step_width = self._settings.analysis.step_seconds / RECENT_SECONDS * box.width()
        shades = {
            theme.good: [step.reward for step in steps],
            theme.warning: [step.state == "artefact" for step in steps],
            theme.accent: [step.state == "calibrating" for step in steps],
        }
        follows_gap = np.diff(x, prepend=-np.inf) > 1.5 * step_width
        with pen.clipped(box):
            for colour, flags in shades.items():
                for first, last in _runs(np.array(flags, np.bool_), follows_gap):
                    span = QRectF(x[first] - step_width, box.top(), x[last] - x[first] + step_width, box.height())
                    pen.fill(span, with_opacity(colour, 0.3))
        pen.curve(x, height_of(np.array([step.threshold for step in steps])), theme.muted)
        pen.curve(x, height_of(np.where(follows_gap, np.nan, [step.score for step in steps])), theme.text)
        left = box.left() + 6
        legend = {
            "Last minute:": theme.muted,
            "reward": theme.good,
            "paused": theme.warning,
            "calibrating": theme.accent,
        }
        for word, colour in legend.items():
            left += 8 + pen.label(left, box.top() + 8, word, colour)


def _runs(flags: Booleans, follows_gap: Booleans) -> list[tuple[int, int]]:
    """The first and the last index of each unbroken run of true flags."""
    continues = np.zeros(len(flags) + 1, np.bool_)
    continues[1:-1] = flags[1:] & flags[:-1] & ~follows_gap[1:]
    firsts = np.flatnonzero(flags & ~continues[:-1])
    lasts = np.flatnonzero(flags & ~continues[1:])
    return list(zip(firsts.tolist(), lasts.tolist(), strict=True))
