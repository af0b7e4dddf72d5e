"""The banner, which can be read from across the room, the status line and the line of warnings."""

import time
from collections.abc import Callable

from PySide6.QtCore import QPointF, QRectF

from entrowatch.monitor.display.panels.panel import Panel
from entrowatch.monitor.display.panels.pen import Pen, text_width, with_opacity, wrap_lines
from entrowatch.monitor.viewmodel.limit_editor import LimitEditor
from entrowatch.monitor.viewmodel.summary import DISCLAIMER, Assessment, StatusField
from entrowatch.monitor.viewmodel.text import join_nonempty
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS, Theme
from entrowatch.monitor.viewmodel.view import View

_SYMBOLS = {"good": "✓", "plain": "i", "unknown": "?", "low": "!", "medium": "!!", "high": "!!!"}
_FLASH_SECONDS = {"high": 0.6, "medium": 1.8}
"""The period of each priority's flashing. An alert of low priority does not flash."""


class BannerTile(Panel):
    """One half of the banner. An alert fills it with its priority's colour, and flashes until it is acknowledged."""

    def __init__(self, view: View, caption: str, assess: Callable[[], Assessment]) -> None:
        super().__init__(view)
        self._caption = caption
        self._assess = assess

    def state(self) -> object:
        assessment = self._assess()
        return assessment, is_flash_on(assessment)

    def tooltip_at(self, point: QPointF) -> str:
        """The whole reason, which the tile may have shortened."""
        return self._assess().reason

    def draw(self, pen: Pen, box: QRectF) -> None:
        assessment = self._assess()
        free, headline_colour, detail_colour = draw_level(pen, box, assessment, self.view.theme)
        self._draw_texts(pen, free, assessment, headline_colour, detail_colour)

    def _draw_texts(
        self, pen: Pen, box: QRectF, assessment: Assessment, headline_colour: str, detail_colour: str
    ) -> None:
        """The reason goes beside the headline where there is room, or else under a smaller headline."""
        caption_size, headline_size = (11, 28) if box.height() < 90 else (13, 38)
        reason_size = caption_size + 1
        detail_size = caption_size + 2

        def strip(top_fraction: float, bottom_fraction: float) -> QRectF:
            height = (bottom_fraction - top_fraction) * box.height()
            return QRectF(box.left(), top_fraction * box.height(), box.width(), height)

        headline_width = text_width(assessment.headline, headline_size, bold=True)
        reason_left = 22 + max(headline_width, text_width(assessment.detail, detail_size))
        reason_fits_beside = len(wrap_lines(assessment.reason, box.width() - reason_left, reason_size)) <= 3
        if not reason_fits_beside:
            headline_size = round(0.68 * headline_size)
        while headline_size > 14 and text_width(assessment.headline, headline_size, bold=True) > box.width():
            headline_size -= 2

        caption = join_nonempty(" · ", self._caption.upper(), assessment.tag)
        pen.text(strip(0.05, 0.23), caption, detail_colour, caption_size, bold=True)
        if reason_fits_beside:
            pen.text(strip(0.25, 0.69), assessment.headline, headline_colour, headline_size, bold=True)
            pen.text(strip(0.71, 0.93), assessment.detail, detail_colour, detail_size)
            reason_box = strip(0.27, 0.95).adjusted(reason_left, 0, 0, 0)
            pen.paragraph(reason_box, assessment.reason, detail_colour, reason_size, most=3)
        else:
            pen.text(strip(0.25, 0.54), assessment.headline, headline_colour, headline_size, bold=True)
            details = join_nonempty(" · ", assessment.detail, assessment.reason)
            pen.paragraph(strip(0.56, 0.96), details, detail_colour, reason_size, most=2)


def draw_level(pen: Pen, box: QRectF, assessment: Assessment, theme: Theme) -> tuple[QRectF, str, str]:
    """Fill a box with the colour of an assessment's level, and draw a disc with its symbol at the left.

    Returns the box that is left for the texts, and the colours of the headline and of the details.
    """
    level = assessment.level
    pen.fill(box, theme.panel)
    if level not in PRIORITY_COLOURS:
        disc_colour = theme.good if level == "good" else theme.muted
        symbol_colour = theme.panel
        headline_colour = theme.text if level == "plain" else disc_colour
        detail_colour = theme.muted
    elif assessment.wants_attention:
        background, headline_colour = PRIORITY_COLOURS[level]
        detail_colour = headline_colour
        disc_colour, symbol_colour = PRIORITY_COLOURS[level][:: 1 if is_flash_on(assessment) else -1]
        pen.fill(box, background)
    else:
        disc_colour, symbol_colour = PRIORITY_COLOURS[level]
        headline_colour = theme.text
        detail_colour = theme.text
        pen.fill(box, with_opacity(disc_colour, 0.3))
    radius = 0.3 * box.height()
    margin = min(12, 0.25 * box.height())
    x = box.left() + margin + radius
    y = box.center().y()
    pen.disc(x, y, radius, disc_colour, rim=headline_colour if assessment.wants_attention else None)
    pen.label(x, y, _SYMBOLS[level], symbol_colour, "centre", round(1.1 * radius), bold=True)
    return box.adjusted(2 * (margin + radius), 0, -10, 0), headline_colour, detail_colour


def is_flash_on(assessment: Assessment) -> bool:
    """The phase of an assessment's flashing, which all those of one priority share."""
    period = _FLASH_SECONDS.get(assessment.level)
    return assessment.wants_attention and period is not None and time.monotonic() % period > period / 2


class BedLabel(Panel):
    """The bed's label, at the left end of the banner. It takes no room if there is none."""

    _SIZE = 26
    _SMALL_SIZE = 15
    _MAX_WIDTH = 170

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._bed = view.display.bed or ""
        self._width = text_width(self._bed, self._SIZE, bold=True) + 28
        self.setFixedWidth(round(min(self._width, self._MAX_WIDTH)))
        if not self._bed:
            self.hide()

    def state(self) -> object:
        return self._bed

    def tooltip_at(self, point: QPointF) -> str:
        return self._bed

    def draw(self, pen: Pen, box: QRectF) -> None:
        """Write a short label large, and a long one smaller, on up to three lines."""
        theme = self.view.theme
        pen.fill(box, theme.raised)
        if self._width <= self._MAX_WIDTH:
            pen.text(box, self._bed, theme.text, self._SIZE, "centre", bold=True)
            return
        lines = wrap_lines(self._bed, box.width() - 28, self._SMALL_SIZE)[:3]
        height = self._SMALL_SIZE + 4
        for number, line in enumerate(lines):
            top = box.center().y() + (number - len(lines) / 2) * height
            pen.text(QRectF(6, top, box.width() - 12, height), line, theme.text, self._SMALL_SIZE, "centre", bold=True)


class StatusLine(Panel):
    """The state of the stream and the run, always in view."""

    def __init__(self, view: View, fields: Callable[[], list[StatusField]]) -> None:
        super().__init__(view)
        self._fields = fields
        self.setFixedHeight(24)

    def state(self) -> object:
        return self._fields()

    def tooltip_at(self, point: QPointF) -> str:
        return "; ".join(f"{field.name}: {field.tooltip or field.value}" for field in self._fields())

    def draw(self, pen: Pen, box: QRectF) -> None:
        theme = self.view.theme
        fields = self._fields()
        free = box.adjusted(10, 0, -10, 0)
        disclaimer_width = pen.text(free, DISCLAIMER, theme.muted, align="right")
        free.setRight(free.right() - disclaimer_width - 8)
        widths = [text_width(field.value, 12, field.is_wrong) for field in fields]
        room = free.width() - sum(text_width(field.name) + 19 for field in fields)
        # The longest values are shortened until all of them fit.
        longest = max(widths, default=0.0)
        while longest > 20 and sum(min(width, longest) for width in widths) > room:
            longest -= 4
        x = free.left()
        for field in fields:
            x += pen.label(x, box.center().y(), field.name, theme.muted) + 5
            colour = theme.warning if field.is_wrong else theme.text
            x += pen.text(QRectF(x, 0, longest, box.height()), field.value, colour, 12, bold=field.is_wrong) + 14


class WarningLine(Panel):
    """Says on either page what is ignored or harmful in the settings. It takes no room while there is nothing."""

    def __init__(self, view: View, editor: LimitEditor) -> None:
        super().__init__(view)
        self._editor = editor

    def refresh(self) -> None:
        """Take as many lines as the warnings need, up to two."""
        text = self.tooltip_at(QPointF())
        self.setVisible(bool(text))
        if text:
            self.setFixedHeight(22 if text_width(text, 12) < self.width() - 24 else 38)
        super().refresh()

    def state(self) -> object:
        return self._editor.warnings

    def tooltip_at(self, point: QPointF) -> str:
        return " ".join(f"{warning}." for warning in self._editor.warnings)

    def draw(self, pen: Pen, box: QRectF) -> None:
        theme = self.view.theme
        pen.fill(box, with_opacity(theme.warning, 0.12))
        pen.paragraph(
            box.adjusted(10, 2, -10, -2), self.tooltip_at(QPointF()), theme.warning, 12, int(box.height() // 17)
        )
