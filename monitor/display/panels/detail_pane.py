"""One channel in detail: its values, and the last minute of its curves, band energies and spectrum."""

import math
from functools import partial

import numpy as np
from PySide6.QtCore import QRectF

from entrowatch.monitor.display.panels import shapes
from entrowatch.monitor.display.panels.panel import Panel
from entrowatch.monitor.display.panels.pen import Pen, text_width, tint
from entrowatch.monitor.display.panels.plots import Axes, Palette, range_of
from entrowatch.monitor.measures.gabor_spectra import mean_and_peak
from entrowatch.monitor.viewmodel.spectrogram import HOP, Spectrogram
from entrowatch.monitor.viewmodel.summary import fault_text, name_and_unit, number_text, staleness
from entrowatch.monitor.viewmodel.trends import Series, Trends
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.electrodes import side

SECONDS = 60.0
_PAD, _LEFT, _RIGHT, _TITLE = 10, 36, 38, 17
_CURVE = 58
_BAND_COLOURS = ("#4b3f9e", "#3577b8", "#2fa79b", "#a5cf5d", "#f2d05a", "#f09a4e", "#d9667a", "#b57fc9")
_DECIBELS = (-10, 40)
_MEAN, _PEAK = "#ffffff", "#ff7ad9"


class DetailPane(Panel):
    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._spectrogram: tuple[object, Spectrogram] | None = None
        self.setMinimumSize(340, 360)

    def state(self) -> object:
        view, history = self.view, self.view.history
        known = min(history.trends.newest, view.moment)
        return view.moment, known, view.channel, view.focus, tuple(view.maps), history.recorded, self._is_stale()

    def draw(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        pen.fill(box, view.theme.panel)
        if not view.channel or not view.maps:
            return
        inner = box.adjusted(_PAD, 4, -_PAD, 0)
        self._draw_heading(pen, QRectF(inner.left(), inner.top(), inner.width(), 24))
        self._draw_values(pen, QRectF(inner.left(), inner.top() + 26, inner.width(), 42))
        height = min(inner.width() / 3 + 14, 0.25 * box.height())
        self._draw_shapes(pen, QRectF(inner.left(), inner.top() + 74, inner.width(), height))

        top, bottom = inner.top() + 78 + height, box.bottom() - 20
        curves = self._curves()[: max(1, int((bottom - top) / _CURVE - 2.5))]
        plots = [(partial(self._draw_curve, name=name), 1.0) for name in curves]
        plots += [(partial(self._draw_bands), 1.0)] * bool(self._bands()) + [(partial(self._draw_spectrum), 1.6)]
        unit = (bottom - top) / sum(share for _, share in plots)
        for draw, share in plots:
            place = QRectF(_LEFT, round(top + _TITLE), box.width() - _LEFT - _RIGHT, round(share * unit - _TITLE))
            draw(pen, Axes(place, view.moment - SECONDS, view.moment))
            top += share * unit
        axis = Axes(QRectF(_LEFT, bottom, box.width() - _LEFT - _RIGHT, 20), view.moment - SECONDS, view.moment)
        axis.draw_times(pen, view.history.clock, view.theme)
        if self._is_stale():
            pen.fill(box, tint(view.theme.panel, 0.6))

    def _is_stale(self) -> bool:
        return not self.view.paused and bool(staleness(self.view.history, self.view.status))

    def _curves(self) -> list[str]:
        """The chosen measure, then those that rules have limits on."""
        view = self.view
        limits = sorted(view.history.limits, key=lambda limit: limit.baseline is None)
        limited = [limit.measure for limit in limits if limit.measure in view.history.columns]
        return list(dict.fromkeys([view.focus, *limited, *view.maps]))

    def _bands(self) -> list[str]:
        return [name for name in self.view.history.columns if name.startswith("rwe_")]

    def _series(self, trends: Trends, name: str, axes: Axes) -> Series:
        return trends.series(name, axes.start, axes.stop, int(axes.box.width()), [self.view.channel])

    def _draw_heading(self, pen: Pen, box: QRectF) -> None:
        view, theme, history = self.view, self.view.theme, self.view.history
        when = f"{history.clock.text(view.moment)} · {history.form} form"
        free = box.adjusted(0, 0, -pen.text(box, when, theme.muted, align="right") - 8, 0)
        free.setLeft(free.left() + pen.text(free, view.channel, theme.of_side(side(view.channel)), 18, bold=True) + 8)
        free.setLeft(free.left() + pen.text(free, side(view.channel) or "", theme.muted, 12) + 8)
        if faults := history.faults_at(view.moment).get(view.channel):
            pen.text(free, fault_text(faults), theme.warning, 12, bold=True)

    def _draw_values(self, pen: Pen, box: QRectF) -> None:
        view, theme = self.view, self.view.theme
        values = {} if self._is_stale() else view.history.trends.at(view.moment, [view.channel])
        width = (box.width() + 6) / len(view.maps)
        for index, name in enumerate(view.maps):
            tile = QRectF(box.left() + index * width, box.top(), width - 6, box.height())
            pen.fill(tile, theme.raised, 4)
            if name == view.focus:
                pen.fill(QRectF(tile.left(), tile.top(), 3, tile.height()), theme.accent, 1.5)
            pen.text(tile.adjusted(9, 2, -2, -25), name_and_unit(view.history.columns[name]), theme.muted)
            value = float(values[name][0]) if name in values else math.nan
            if math.isfinite(value):
                pen.text(tile.adjusted(9, 16, -2, -2), number_text(value), theme.text, 20, bold=True)
            else:
                pen.text(tile.adjusted(9, 16, -2, -2), "not evaluated", theme.muted, 12)
            self.on_click(tile, partial(lambda name, _: setattr(view, "focus", name), name))

    def _draw_shapes(self, pen: Pen, box: QRectF) -> None:
        view, plots = self.view, []
        if len(shapes.places_of(view.channels)) >= 2:
            plots.append(partial(shapes.draw_scalp, on_click=self.on_click))
        if len(self._bands()) >= 2 and {"entropy", "complexity"} <= view.history.columns.keys():
            plots.append(partial(shapes.draw_plane, bands=len(self._bands())))
        plots.append(partial(shapes.draw_portrait, colour=view.theme.of_side(side(view.channel))))
        width = (box.width() + 8) / len(plots)
        for index, draw in enumerate(plots):
            draw(pen, view, QRectF(box.left() + index * width, box.top(), width - 8, box.height()))

    def _draw_title(self, pen: Pen, box: QRectF, title: str, legend: list[tuple[str, str]]) -> None:
        """The legend's entries, each a text and the colour of its swatch, end at the right."""
        theme, x, y = self.view.theme, self.width() - float(_PAD), box.top() - 8
        for text, colour in reversed(legend):
            if x - text_width(text, 10) - 12 < _PAD + min(text_width(title), 190):
                break
            x -= pen.label(x, y, text, theme.muted, "right", 10) + 11
            pen.fill(QRectF(x - 0.5, y - 4, 9, 9), theme.grid, 2)
            pen.fill(QRectF(x + 0.5, y - 3, 7, 7), colour, 1.5)
            x -= 7
        pen.text(QRectF(_PAD, y - 7, x - _PAD, 14), title, theme.text)

    def _draw_curve(self, pen: Pen, times: Axes, name: str) -> None:
        view, theme, history, box = self.view, self.view.theme, self.view.history, times.box
        column, series = history.columns[name], self._series(history.trends, name, times)
        guides = self._guides(name, times)
        # A limit far beyond the curve would squash it flat.
        reach = 4 * np.abs(series.values[np.isfinite(series.values)]).max(initial=0)
        near = (np.where(np.abs(guide.values) <= reach, guide.values, np.nan) for guide, _, _ in guides)
        axes = Axes(box, times.start, times.stop, *range_of(column, series.values, *near))
        guides = [each for each in guides if ((each[0].values >= axes.low) & (each[0].values <= axes.high)).any()]
        legend = {words: colour for _, words, colour in guides}
        self._draw_title(pen, box, name_and_unit(column), list(legend.items()))
        pen.fill(box, theme.raised)
        axes.draw_range(pen, theme)
        pen.clip(box)
        for guide, _, colour in guides:
            pen.curve(axes.x(guide.times), axes.y(guide.values[:, 0]), colour, bold=False, dashed=True)
        colour = theme.of_side(side(view.channel))
        pen.curve(axes.x(series.times), axes.y(series.values[:, 0]), colour)
        pen.clip(None)
        value = float(history.trends.at(view.moment, [view.channel]).get(name, [math.nan])[0])
        pen.text(QRectF(box.right() + 4, box.top(), _RIGHT - 4, box.height()), number_text(value), colour)

    def _guides(self, name: str, axes: Axes) -> list[tuple[Series, str, str]]:
        """A measure's baseline and limits, each with its words and its colour."""
        view, history, guides = self.view, self.view.history, []
        limits = [limit for limit in history.limits if limit.measure == name]
        if learnt := [limit for limit in limits if limit.baseline is not None]:
            baseline = self._series(history.guides, history.guides_of(learnt[0])[1], axes)
            guides.append((baseline, "baseline", view.theme.muted))
        else:  # no rule keeps one, so show the median of five minutes that end half a minute ago
            past = history.trends.series(name, axes.stop - 330, axes.stop - 30, 300, [view.channel]).values
            if np.isfinite(past).any():
                level = Series(axes.start - SECONDS / 2, SECONDS, np.full((2, 1), np.nanmedian(past), np.float32))
                guides.append((level, "5-min median", view.theme.muted))
        for limit in limits:
            words = f"{limit.rule} limit" if len({each.rule for each in limits}) == 1 else "limits"
            guides.append((self._series(history.guides, history.guides_of(limit)[0], axes), words, view.theme.warning))
        return guides

    def _draw_bands(self, pen: Pen, axes: Axes) -> None:
        theme, names, box = self.view.theme, self._bands(), axes.box
        colours = [_BAND_COLOURS[index % len(_BAND_COLOURS)] for index in range(len(names))]
        edges = [name.removeprefix("rwe_").replace("_", "–") for name in names]
        legend = list(zip([*edges[:-1], f"{edges[-1]} Hz"], colours, strict=True))
        self._draw_title(pen, box, "Energy share", legend)
        pen.fill(box, theme.raised)
        axes.draw_range(pen, theme)
        shares = [self._series(self.view.history.trends, name, axes) for name in names]
        if len({len(share.values) for share in shares}) == 1:  # unless the finest bins ran out between two reads
            x, tops = axes.x(shares[0].times), axes.y(np.cumsum([share.values[:, 0] for share in shares], axis=0))
            pen.clip(box)
            for top, colour in zip(tops[::-1], colours[::-1], strict=True):
                pen.area(x, np.full(len(x), box.bottom()), top, colour)
            pen.clip(None)

    def _draw_spectrum(self, pen: Pen, times: Axes) -> None:
        view, theme, history, box = self.view, self.view.theme, self.view.history, times.box
        pen.fill(box, theme.raised)
        if (info := view.info) is None or view.channel not in info.channel_names:
            return
        key = info, view.channel, history.recent, history.recorded
        if self._spectrogram is None or self._spectrogram[0] != key:
            self._spectrogram = key, Spectrogram(history, info, info.channel_names.index(view.channel))
        frequencies = self._spectrogram[1].frequencies
        stamps, power = self._spectrogram[1].between(times.start, times.stop)
        axes = Axes(box, times.start, times.stop, 0, round(frequencies[-1]))
        decibels = 10 * np.log10(power + 1e-20)
        usual = np.median(decibels[decibels > -150][::7]) if (decibels > -150).any() else 0
        shift = 20 * round(usual / 20) if abs(usual) > 30 else 0  # for samples that are no microvolts
        palette = Palette(_DECIBELS[0] + shift, _DECIBELS[1] + shift)
        axes.draw_image(pen, stamps[0] - HOP, stamps[-1], palette.colours(decibels.T[::-1]), smooth=True)
        mean, peak = mean_and_peak(frequencies, power, 0.5, axes.high)
        pen.clip(box)
        pen.curve(axes.x(stamps - HOP / 2), axes.y(mean), _MEAN, bold=False)
        pen.dots(axes.x(stamps - HOP / 2), axes.y(peak), _PEAK)
        pen.clip(None)
        axes.draw_range(pen, theme)
        pen.label(box.left() - 4, box.center().y(), "Hz", theme.muted, "right")
        palette.draw_bar(pen, QRectF(box.right() + 4, box.top(), 7, box.height()), theme)
        now = [f" {value:.1f} Hz" if math.isfinite(value) else "" for value in (mean[-1], peak[-1])]
        self._draw_title(pen, box, "Spectrum (dB µV²/Hz)", [(f"mean{now[0]}", _MEAN), (f"peak{now[1]}", _PEAK)])
