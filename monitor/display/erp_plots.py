"""The plots of the ``erp`` window. Painting them takes a small part of what the saved figure takes."""

from collections.abc import Mapping, Sequence

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from entrowatch.monitor.display.panels.pen import Pen, tint
from entrowatch.monitor.display.panels.plots import Axes, Palette, round_up
from entrowatch.monitor.erp.panels import Panel
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.viewmodel.theme import Theme

_WIDTHS = (0.38, 0.31, 0.31)
_SCALE, _BAR, _TITLE, _TICKS = 44, 46, 24, 24
"""Pixels."""


class ErpPlots(QWidget):
    def __init__(self, settings: ErpSettings, theme: Theme) -> None:
        super().__init__()
        self.columns: Sequence[Sequence[Panel]] = ()
        self.colours: Mapping[str, str] = {}
        self._settings, self._theme = settings, theme
        self.setMinimumSize(640, 360)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            pen, whole = Pen(painter), QRectF(self.rect())
            pen.fill(whole, self._theme.panel, 6)
            if not self.columns:
                pen.text(whole, "The averages appear with the first accepted trial", self._theme.muted, 16, "centre")
                return
            left = 0.0
            for panels, share in zip(self.columns, _WIDTHS, strict=True):
                width = share * (whole.width() - _BAR)
                self._draw_column(
                    pen, panels, QRectF(left + _SCALE, 4, width - _SCALE - 4, whole.height() - _TICKS - 4)
                )
                left += width
            Palette(*self.columns[-1][-1].limits, turned=True).draw_bar(
                pen, QRectF(left + 8, 4 + _TITLE, 10, 120), self._theme
            )

    def _draw_column(self, pen: Pen, panels: Sequence[Panel], box: QRectF) -> None:
        top, unit = box.top(), box.height() / sum(panel.height for panel in panels)
        start, end = self._settings.epoch
        step = round_up((end - start) / max(2, box.width() // 60))
        ticks = np.arange(np.ceil(start / step - 1e-9), np.floor(end / step + 1e-9) + 1) * step + 0.0
        for panel in panels:
            pen.text(QRectF(box.left(), top + 4, box.width(), _TITLE - 4), panel.title, self._theme.text, 12)
            area = QRectF(box.left(), top + _TITLE, box.width(), unit * panel.height - _TITLE)
            axes = Axes(area, start, end, *panel.limits)
            (self._draw_lines if panel.image is None else self._draw_image)(pen, panel, axes)
            if start <= 0 <= end:
                pen.line(axes.x(0), area.top(), axes.x(0), area.bottom(), self._theme.muted)
            top += unit * panel.height
        for tick in ticks:
            pen.line(axes.x(tick), top, axes.x(tick), top + 3, self._theme.muted)
            pen.label(axes.x(tick), top + 12, f"{tick:g} s", self._theme.muted, "centre")

    def _draw_lines(self, pen: Pen, panel: Panel, axes: Axes) -> None:
        theme, box = self._theme, axes.box
        pen.fill(box, theme.window)
        for interval in self._settings.intervals:
            pen.fill(axes.stretch(*interval), tint(theme.raised, 0.8))
        pen.line(box.left(), axes.y(0), box.right(), axes.y(0), theme.grid)
        axes.draw_range(pen, theme)
        for line in panel.lines:
            colour = theme.text if line.condition is None else self.colours[line.condition]
            every = slice(None, None, max(1, len(line.times) // max(1, int(box.width()))))
            x, values = axes.x(line.times[every]), line.values[every]
            if line.error is not None:
                pen.area(x, axes.y(values - line.error[every]), axes.y(values + line.error[every]), tint(colour, 0.2))
            pen.curve(x, axes.y(values), colour, bold=line.condition is not None)

    def _draw_image(self, pen: Pen, panel: Panel, axes: Axes) -> None:
        if panel.image is not None and len(panel.image):
            pen.image(axes.box, Palette(*panel.limits, turned=True).colours(panel.image[::-1]))
            for y, text in ((axes.box.top() + 5, "new"), (axes.box.bottom() - 5, "old")):
                pen.label(axes.box.left() - 4, y, text, self._theme.muted, "right")
