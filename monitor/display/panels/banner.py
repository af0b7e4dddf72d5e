"""What is read from across the room: the patient on the left, the monitor on the right."""

import time
from collections.abc import Callable

from PySide6.QtCore import QPointF, QRectF

from entrowatch.monitor.display.panels.panel import Panel
from entrowatch.monitor.display.panels.pen import Pen, text_width, tint, wrapped
from entrowatch.monitor.viewmodel.summary import DISCLAIMER, Field, Verdict
from entrowatch.monitor.viewmodel.theme import ALARM
from entrowatch.monitor.viewmodel.view import View

_SIGNS = {"good": "✓", "plain": "i", "unknown": "?", "low": "!", "medium": "!!", "high": "!!!"}


class Tile(Panel):
    """One verdict. An alert fills it with its priority's colour, and its sign flashes until it is acknowledged."""

    def __init__(self, view: View, subject: str, judge: Callable[[], Verdict]) -> None:
        super().__init__(view)
        self._subject, self._judge = subject, judge

    def state(self) -> object:
        verdict = self._judge()
        return verdict, verdict.wants_attention and self._flash()

    def hint(self, point: QPointF) -> str:
        return self._judge().reason

    def draw(self, pen: Pen, box: QRectF) -> None:
        verdict, theme = self._judge(), self.view.theme
        sign, mark = theme.good if verdict.level == "good" else theme.muted, theme.panel
        front, quiet = theme.text if verdict.level == "plain" else sign, theme.muted
        pen.fill(box, theme.panel)
        if verdict.level in ALARM and verdict.wants_attention:
            back, front = ALARM[verdict.level]
            pen.fill(box, back)
            quiet, (sign, mark) = front, (back, front) if self._flash() else (front, back)
        elif verdict.level in ALARM:
            (sign, mark), front, quiet = ALARM[verdict.level], theme.text, theme.text
            pen.fill(box, tint(sign, 0.3))
        height = box.height()
        radius = 0.3 * height
        pen.disc(12 + radius, height / 2, radius, sign, front if verdict.wants_attention else None)
        pen.label(12 + radius, height / 2, _SIGNS[verdict.level], mark, "centre", round(1.1 * radius), True)

        self._write(pen, box.adjusted(24 + 2 * radius, 0, -10, 0), verdict, front, quiet)

    def _write(self, pen: Pen, box: QRectF, verdict: Verdict, front: str, quiet: str) -> None:
        """The reason goes beside the headline where there is room, or else under a smaller one."""
        small, size = (11, 28) if box.height() < 90 else (13, 38)

        def band(top: float, bottom: float) -> QRectF:
            return QRectF(box.left(), top * box.height(), box.width(), (bottom - top) * box.height())

        taken = 22 + max(text_width(verdict.headline, size, True), text_width(verdict.detail, small + 2))
        beside = not verdict.reason or len(wrapped(verdict.reason, box.width() - taken, small + 1)) <= 3
        size = size if beside else round(0.68 * size)
        while size > 14 and text_width(verdict.headline, size, True) > box.width():
            size -= 2
        caption = " · ".join(filter(None, (self._subject.upper(), verdict.tag)))
        pen.text(band(0.05, 0.23), caption, quiet, small, bold=True)
        pen.text(band(0.25, 0.69 if beside else 0.54), verdict.headline, front, size, bold=True)
        if beside:
            pen.text(band(0.71, 0.93), verdict.detail, quiet, small + 2)
            pen.paragraph(band(0.27, 0.95).adjusted(taken, 0, 0, 0), verdict.reason, quiet, small + 1, 3)
        else:
            pen.paragraph(
                band(0.56, 0.96), " · ".join(filter(None, (verdict.detail, verdict.reason))), quiet, small + 1, 2
            )

    def _flash(self) -> bool:
        return time.monotonic() % 1.2 > 0.8


class StatusLine(Panel):
    """The state of the stream and the run, always in view."""

    def __init__(self, view: View, fields: Callable[[], list[Field]]) -> None:
        super().__init__(view)
        self._fields = fields
        self.setFixedHeight(24)

    def state(self) -> object:
        return self._fields()

    def hint(self, point: QPointF) -> str:
        return "; ".join(f"{field.name}: {field.why or field.value}" for field in self._fields())

    def draw(self, pen: Pen, box: QRectF) -> None:
        theme, fields = self.view.theme, self._fields()
        pen.fill(box, theme.panel)
        free = box.adjusted(10, 0, -10, 0)
        free.setRight(free.right() - pen.text(free, DISCLAIMER, theme.muted, align="right") - 8)
        widths = [text_width(field.value, 12, field.is_wrong) for field in fields]
        room = free.width() - sum(text_width(field.name) + 19 for field in fields)
        longest = max(widths, default=0.0)
        while longest > 20 and sum(min(width, longest) for width in widths) > room:  # the longest values give way
            longest -= 4
        x = free.left()
        for field in fields:
            x += pen.label(x, box.center().y(), field.name, theme.muted) + 5
            colour = theme.warning if field.is_wrong else theme.text
            x += pen.text(QRectF(x, 0, longest, box.height()), field.value, colour, 12, bold=field.is_wrong) + 14
