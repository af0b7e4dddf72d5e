"""The plots of the ``erp`` window. They are painted with Qt, which is much faster than the saved figure."""

from collections.abc import Mapping, Sequence

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from entrowatch.monitor.display.panels.pen import Pen, with_opacity
from entrowatch.monitor.display.panels.plots import Axes, colours_of, draw_colour_bar
from entrowatch.monitor.erp.panels import ErpPanel
from entrowatch.monitor.erp.settings import ErpSettings
from entrowatch.monitor.viewmodel.plots import ColourScale, round_up
from entrowatch.monitor.viewmodel.theme import Theme

_COLUMN_FRACTIONS = (0.38, 0.31, 0.31)
# These sizes are in pixels.
_SCALE_WIDTH = 44
_COLOUR_BAR_WIDTH = 46
_TITLE_HEIGHT = 24
_TICKS_HEIGHT = 24


class ErpPlots(QWidget):
    """Paints ``columns`` of panels, with each condition in its colour from ``colours``."""

    def __init__(self, settings: ErpSettings, theme: Theme) -> None:
        super().__init__()
        self.columns: Sequence[Sequence[ErpPanel]] = ()
        self.colours: Mapping[str, str] = {}
        self._settings = settings
        self._theme = theme
        self.setMinimumSize(640, 360)

    def paintEvent(self, event: QPaintEvent) -> None:
        """Paint every panel, and the colour bar of the sweeps."""
        with QPainter(self) as painter:
            pen = Pen(painter)
            whole = QRectF(self.rect())
            pen.fill(whole, self._theme.panel, 6)
            if not self.columns:
                pen.text(whole, "The averages appear with the first accepted trial", self._theme.muted, 16, "centre")
                return
            left = 0.0
            for panels, fraction in zip(self.columns, _COLUMN_FRACTIONS, strict=True):
                width = fraction * (whole.width() - _COLOUR_BAR_WIDTH)
                box = QRectF(left + _SCALE_WIDTH, 4, width - _SCALE_WIDTH - 4, whole.height() - _TICKS_HEIGHT - 4)
                self._draw_column(pen, panels, box)
                left += width
            scale = ColourScale(*self.columns[-1][-1].limits, reverse=True)
            draw_colour_bar(pen, QRectF(left + 8, 4 + _TITLE_HEIGHT, 10, 120), scale, self._theme)

    def _draw_column(self, pen: Pen, panels: Sequence[ErpPanel], box: QRectF) -> None:
        top = box.top()
        unit_height = box.height() / sum(panel.height for panel in panels)
        start, end = self._settings.epoch
        step = round_up((end - start) / max(2, box.width() // 60))
        # Adding zero turns a tick at −0 into 0.
        ticks = np.arange(np.ceil(start / step - 1e-9), np.floor(end / step + 1e-9) + 1) * step + 0.0
        for panel in panels:
            pen.text(QRectF(box.left(), top + 4, box.width(), _TITLE_HEIGHT - 4), panel.title, self._theme.text, 12)
            area = QRectF(box.left(), top + _TITLE_HEIGHT, box.width(), unit_height * panel.height - _TITLE_HEIGHT)
            axes = Axes(area, start, end, *panel.limits)
            if panel.image is None:
                self._draw_lines(pen, panel, axes)
            else:
                self._draw_image(pen, panel, axes)
            if start <= 0 <= end:
                pen.line(axes.x(0), area.top(), axes.x(0), area.bottom(), self._theme.muted)
            top += unit_height * panel.height
        for tick in ticks:
            pen.line(axes.x(tick), top, axes.x(tick), top + 3, self._theme.muted)
            pen.label(axes.x(tick), top + 12, f"{tick:g} s", self._theme.muted, "centre")

    def _draw_lines(self, pen: Pen, panel: ErpPanel, axes: Axes) -> None:
        theme = self._theme
        box = axes.box
        pen.fill(box, theme.window)
        for interval in self._settings.intervals:
            pen.fill(axes.box_between(*interval), with_opacity(theme.raised, 0.8))
        pen.line(box.left(), axes.y(0), box.right(), axes.y(0), theme.grid)
        axes.draw_range(pen, theme)
        for line in panel.lines:
            colour = theme.text if line.condition is None else self.colours[line.condition]
            stride = max(1, len(line.times) // max(1, int(box.width())))
            x = axes.x(line.times[::stride])
            values = line.values[::stride]
            if line.error is not None:
                error = line.error[::stride]
                pen.area(x, axes.y(values - error), axes.y(values + error), with_opacity(colour, 0.2))
            pen.curve(x, axes.y(values), colour, bold=line.condition is not None)

    def _draw_image(self, pen: Pen, panel: ErpPanel, axes: Axes) -> None:
        if panel.image is not None and len(panel.image):
            pen.image(axes.box, colours_of(ColourScale(*panel.limits, reverse=True), panel.image[::-1]))
            for y, text in ((axes.box.top() + 5, "new"), (axes.box.bottom() - 5, "old")):
                pen.label(axes.box.left() - 4, y, text, self._theme.muted, "right")
