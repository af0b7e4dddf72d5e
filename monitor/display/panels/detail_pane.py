"""One derivation in detail: its values, and a minute of its curves, band energies and spectrum."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QRectF

from entrowatch.monitor.alerts.alert import SEIZURE_RULE, Alert
from entrowatch.monitor.alerts.event import in_painting_order
from entrowatch.monitor.alerts.limit import Limit
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.display.panels import square_plots
from entrowatch.monitor.display.panels.panel import Panel
from entrowatch.monitor.display.panels.pen import (
    Axes,
    FloatArray,
    Pen,
    colours_of,
    draw_colour_bar,
    event_colour,
    text_width,
    with_opacity,
)
from entrowatch.monitor.measures.gabor_spectra import mean_and_peak
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.viewmodel.detail import HOP_SECONDS, ChannelSpectrogram, DerivationMeasures
from entrowatch.monitor.viewmodel.history import baseline_key, limit_key
from entrowatch.monitor.viewmodel.measure_plots import is_based_on
from entrowatch.monitor.viewmodel.plots import ColourScale, plot_range
from entrowatch.monitor.viewmodel.text import fault_text, name_and_unit, number_text
from entrowatch.monitor.viewmodel.theme import HEAT_COLOURS
from entrowatch.monitor.viewmodel.trends import TrendSeries
from entrowatch.monitor.viewmodel.view import View
from entrowatch.monitor.viewmodel.wording import evidence_entries

_SECONDS = 60.0
_SECONDS_AHEAD = 20.0
"""While the page is paused, the plots go on for this long after the moment that the values are for."""
_MAX_EVIDENCE_CURVES = 2
# These sizes are in pixels.
_PADDING = 10
_LEFT_MARGIN = 36
_RIGHT_MARGIN = 38
_TITLE_HEIGHT = 17
_CLOSED_HEIGHT = 76
_LEAST_OPEN_HEIGHT = 360
_MIN_CURVE_HEIGHT = 58
_LEAST_PLOT_HEIGHT = 42
"""The band energies are left out if the curves would otherwise be lower than this."""

_BAND_COLOURS = ("#4b3f9e", "#3577b8", "#2fa79b", "#a5cf5d", "#f2d05a", "#f09a4e", "#d9667a", "#b57fc9")
_MEAN_FREQUENCY_COLOUR = "#ffffff"
_PEAK_FREQUENCY_COLOUR = "#5fe3d0"
_LOWEST_DECIBELS = -10
_HIGHEST_DECIBELS = 40


class _ReferenceLine(NamedTuple):
    """A baseline or a limit, which is drawn dashed behind a curve."""

    series: TrendSeries
    label: str
    colour: str


class DetailPane(Panel):
    """Shows ``view.derivation`` at the alert that the user went to, or else at ``view.detail_time``.

    Its values are always on show, and its plots are behind a tab.
    """

    def __init__(self, view: View) -> None:
        super().__init__(view)
        self._shown: DerivationMeasures
        self._spectrogram: ChannelSpectrogram
        self._computed_for: object = None
        """The derivation and the samples that those two belong to. They keep what they have computed."""
        self._time = self._stop = 0.0
        self._open_by_page = {False: False, True: False}
        """By whether the page is that of the measures."""
        self.setMinimumWidth(400)

    @property
    def is_open(self) -> bool:
        """Whether the plots are on show."""
        return self._open_by_page[self.view.shows_measures]

    def toggle(self) -> None:
        self._open_by_page[self.view.shows_measures] = not self.is_open

    def fit_height(self) -> None:
        """Take room for the plots only while they are on show."""
        self.setMinimumHeight(_LEAST_OPEN_HEIGHT if self.is_open else _CLOSED_HEIGHT)
        self.setMaximumHeight(self.window().maximumHeight() if self.is_open else _CLOSED_HEIGHT)

    def state(self) -> object:
        """The time, the derivation and the measures that are shown, and how much is known of them."""
        view = self.view
        history = view.history
        time, stop = _moment_and_stop(view)
        known_to = [min(reached, stop) for reached in (history.trends.newest, *history.computed_to.values())]
        measures = view.trend_choice.focus_measure, *view.trend_choice.map_measures
        return (
            time,
            stop,
            known_to,
            view.derivation,
            measures,
            history.recorded,
            view.is_stale,
            history.events.version,
            self.is_open,
        )

    def draw(self, pen: Pen, box: QRectF) -> None:
        """Paint, from the top: the heading, the values, the square plots and the plots over time."""
        view = self.view
        derivation = view.derivation
        if view.info is None or derivation is None or not view.trend_choice.focus_measure:
            return
        key = view.info, derivation, view.history.recent, view.history.recorded
        if key != self._computed_for:
            self._shown = DerivationMeasures(view.history, view.info, derivation)
            self._spectrogram = ChannelSpectrogram(view.history, view.info, derivation)
            self._computed_for = key
        self._time, self._stop = _moment_and_stop(self.view)
        self._shown.look_at(self._stop - _SECONDS, self._stop)
        inner = box.adjusted(_PADDING, 4, -_PADDING, 0)
        self._draw_heading(pen, QRectF(inner.left(), inner.top(), inner.width(), 24))
        self._draw_values(pen, QRectF(inner.left(), inner.top() + 26, inner.width(), 42))
        if self.is_open:
            squares_height = min(inner.width() / 3 + 14, 0.25 * box.height())
            self._draw_square_plots(pen, QRectF(inner.left(), inner.top() + 74, inner.width(), squares_height))
            self._draw_time_plots(pen, inner.top() + 78 + squares_height, box.bottom() - 20)
        if view.is_stale:
            pen.fill(box, with_opacity(view.theme.panel, 0.6))

    def _alerts(self) -> list[Alert]:
        """The patient alerts of the plots' minute that concern the derivation."""
        events = self.view.history.events.between("physiological", self._stop - _SECONDS, self._stop)
        alerts = [event.alert for event in events if event.alert]
        return [alert for alert in alerts if not alert.channels or set(self._shown.sources) & set(alert.channels)]

    def _tile_measures(self) -> list[str]:
        score = [SCORE] if SCORE in self.view.history.columns else []
        return list(dict.fromkeys([*score, *self.view.trend_choice.map_measures]))

    def _curve_measures(self) -> list[str]:
        """The measures of the tiles, which are always drawn, and then what an alert has judged and what has a limit."""
        judged = [str(entry.get("measure")) for alert in self._alerts()[-1:] for entry in evidence_entries(alert)]
        judged = [name for name in dict.fromkeys(judged) if name not in self._tile_measures()]
        limited = [limit.measure for limit in sorted(self._limits(), key=lambda limit: limit.baseline is None)]
        names = [*self._tile_measures(), *judged[:_MAX_EVIDENCE_CURVES], *limited]
        return [name for name in dict.fromkeys(names) if name in self._shown.columns]

    def _limits(self) -> list[Limit]:
        return self.view.history.limits_of(self._shown.derivation.reference is None, self._shown.is_in_bipolar_montage)

    def _band_measures(self) -> list[str]:
        return [name for name in self.view.history.columns if name.startswith("rwe_")]

    def _series(self, name: str, axes: Axes) -> TrendSeries:
        return self._shown.series(name, axes.start, axes.stop, int(axes.box.width()))

    def _value(self, name: str) -> float:
        """A measure at the moment that is shown. An alert holds the exact score of its strongest derivation."""
        value = self._shown.at(name, self._time)
        if name != SCORE:
            return value
        alert = _current_alert(self.view)
        if alert and alert.values.get("strongest") == self._shown.derivation.label:
            exact = alert.values.get("score")
            value = exact if isinstance(exact, float) else value
        return round(value, 2)

    def _limit_series(self, key: str, axes: Axes) -> TrendSeries:
        limit_trends = self.view.history.limit_trends
        return limit_trends.series(key, axes.start, axes.stop, int(axes.box.width()), self._shown.sources[:1])

    def _channel_colour(self) -> str:
        return self.view.theme.of_side(self._shown.derivation.side)

    def _draw_heading(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        history = view.history
        derivation = self._shown.derivation
        clock_text = history.clock.text(self._time)
        when = f"At the alert, {clock_text}" if _current_alert(view) else clock_text
        if history.mode != "live":
            when += " · offline" if derivation.reference is None else " · not offline"
        box = box.adjusted(0, 0, -self._draw_tab(pen, box) - 10, 0)
        when_width = pen.text(box, when, view.theme.muted, align="right")
        free = box.adjusted(0, 0, -when_width - 8, 0)
        name_width = pen.text(free, derivation.label, self._channel_colour(), 18, bold=True)
        free.setLeft(free.left() + name_width + 8)
        side_width = pen.text(free, derivation.side or "", view.theme.muted, 12)
        free.setLeft(free.left() + side_width + 8)
        faults = Artefact(0)
        for name, found in history.faults_at(self._time).items():
            if name in self._shown.sources:
                faults |= found
        pen.text(free, fault_text(faults), view.theme.warning, 12, bold=True)

    def _draw_tab(self, pen: Pen, heading: QRectF) -> float:
        """Draw the tab of the plots at the right of the heading, and return its width."""
        theme = self.view.theme
        text = f"Details (D) {'▾' if self.is_open else '▴'}"
        width = text_width(text, 12) + 18
        tab = QRectF(heading.right() - width, heading.top(), width, heading.height() - 2)
        pen.fill(tab, theme.accent if self.is_open else theme.grid, 4)
        pen.text(tab, text, theme.panel if self.is_open else theme.text, 12, "centre")
        self.on_click(tab, self.toggle, "The scalp map, the phase portrait, the curves and the spectrum")
        return width

    def _draw_values(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        theme = view.theme
        names = self._tile_measures()
        width = (box.width() + 4) / len(names)
        for index, name in enumerate(names):
            tile = QRectF(box.left() + index * width, box.top(), width - 4, box.height())
            pen.fill(tile, theme.raised, 4)
            if name == view.trend_choice.focus_measure:
                pen.fill(QRectF(tile.left(), tile.top(), 3, tile.height()), theme.accent, 1.5)
            pen.text(tile.adjusted(7, 2, -1, -25), name_and_unit(view.history.columns[name]), theme.muted)
            value = math.nan if view.is_stale else self._value(name)
            if math.isfinite(value):
                pen.text(tile.adjusted(7, 16, -1, -2), number_text(value), theme.text, 20, bold=True)
            else:
                pen.text(tile.adjusted(7, 16, -1, -2), "not evaluated", theme.muted, 12)
            self.on_click(tile, partial(setattr, view.trend_choice, "focus_measure", name))

    def _draw_square_plots(self, pen: Pen, box: QRectF) -> None:
        view = self.view
        band_count = len(self._band_measures())
        plots: list[Callable[..., None]] = []
        if len(square_plots.scalp_positions(view.channels)) >= 2:
            plots.append(partial(square_plots.draw_scalp_map, panel=self))
        if band_count >= 2 and {"entropy", "complexity"} <= view.history.columns.keys():
            plots.append(partial(square_plots.draw_complexity_plane, bands=band_count))
        plots.append(square_plots.draw_phase_portrait)
        width = (box.width() + 8) / len(plots)
        for index, draw in enumerate(plots):
            square = QRectF(box.left() + index * width, box.top(), width - 8, box.height())
            draw(pen, view, square, self._shown, self._time)

    def _draw_time_plots(self, pen: Pen, top: float, bottom: float) -> None:
        """Draw the curves, the band energies and the spectrogram, with the time axis below ``bottom``."""
        view = self.view
        # The band energies and the spectrogram together take about as much room as two and a half curves.
        curve_count = max(len(self._tile_measures()), int((bottom - top) / _MIN_CURVE_HEIGHT - 2.5))
        plots = [(partial(self._draw_curve, name=name), 1.0) for name in self._curve_measures()[:curve_count]]
        room = (bottom - top) / _LEAST_PLOT_HEIGHT - curve_count
        if self._band_measures() and room >= 2.6:
            plots.append((partial(self._draw_bands), 1.0))
        plots.append((partial(self._draw_spectrogram), 1.6 if room >= 1.6 else 1.2))
        unit_height = (bottom - top) / sum(relative_height for _, relative_height in plots)
        width = self.width() - _LEFT_MARGIN - _RIGHT_MARGIN
        times = self._stop - _SECONDS, self._stop
        for draw, relative_height in plots:
            height = relative_height * unit_height
            box = QRectF(_LEFT_MARGIN, round(top + _TITLE_HEIGHT), width, round(height - _TITLE_HEIGHT))
            axes = Axes(box, *times)
            draw(pen, axes)
            if self._time < self._stop:
                pen.line(axes.x(self._time), box.top(), axes.x(self._time), box.bottom() - 1, view.theme.text)
            top += height
        Axes(QRectF(_LEFT_MARGIN, bottom, width, 20), *times).draw_times(pen, view.history.clock, view.theme)

    def _draw_title(self, pen: Pen, box: QRectF, title: str, legend: list[tuple[str, str]]) -> None:
        """Write a title above a plot, and from the right as many of the legend's (text, colour) as fit."""
        theme = self.view.theme
        x = self.width() - float(_PADDING)
        y = box.top() - 8
        for text, colour in reversed(legend):
            if x - text_width(text, 10) - 12 < _PADDING + min(text_width(title), 190):
                break
            x -= pen.label(x, y, text, theme.muted, "right", 10) + 11
            pen.fill(QRectF(x - 0.5, y - 4, 9, 9), theme.grid, 2)
            pen.fill(QRectF(x + 0.5, y - 3, 7, 7), colour, 1.5)
            x -= 7
        pen.text(QRectF(_PADDING, y - 7, x - _PADDING, 14), title, theme.text)

    def _draw_curve(self, pen: Pen, times: Axes, name: str) -> None:
        theme = self.view.theme
        box = times.box
        column = self._shown.columns[name]
        series = self._series(name, times)
        lines = self._reference_lines(name, times)
        # A limit far beyond the curve would squash it flat, so it does not count for the range.
        farthest = 4 * np.abs(series.values[np.isfinite(series.values)]).max(initial=0)
        near_values = [line.series.values[np.abs(line.series.values) <= farthest] for line in lines]
        low, high = plot_range(column, series.values, *near_values)
        lines = [line for line in lines if ((line.series.values >= low) & (line.series.values <= high)).any()]
        legend = {line.label: line.colour for line in lines}

        axes = Axes(box, times.start, times.stop, low, high)
        self._draw_title(pen, box, name_and_unit(column), list(legend.items()))
        pen.fill(box, theme.raised)
        axes.draw_range(pen, theme)
        with pen.clipped(box):
            self._mark_alerts(pen, axes, name)
            for line in lines:
                pen.curve(
                    axes.x(line.series.times), axes.y(line.series.values[:, 0]), line.colour, bold=False, dashed=True
                )
            pen.curve(axes.x(series.times), axes.y(series.values[:, 0]), self._channel_colour())
        value_box = QRectF(box.right() + 4, box.top(), _RIGHT_MARGIN - 4, box.height())
        pen.text(value_box, number_text(self._value(name)), self._channel_colour())

    def _mark_alerts(self, pen: Pen, axes: Axes, name: str) -> None:
        """Tint the score during a seizure, and any measure during an alert that it raised on this derivation."""
        for event in in_painting_order(self.view.history.events.between("physiological", axes.start, axes.stop)):
            if is_based_on(event, name) and (event.is_seizure or set(self._shown.sources) & set(event.channels)):
                for colour in (self.view.theme.raised, with_opacity(event_colour(event, self.view.theme), 0.2)):
                    pen.fill(axes.box_between(event.onset, event.end), colour)

    def _reference_lines(self, name: str, axes: Axes) -> list[_ReferenceLine]:
        theme = self.view.theme
        limits = [limit for limit in self._limits() if limit.measure == name]
        with_baseline = [limit for limit in limits if limit.baseline is not None]
        lines = []
        if with_baseline:
            baseline = self._limit_series(baseline_key(with_baseline[0]), axes)
            lines.append(_ReferenceLine(baseline, "baseline", theme.muted))
        elif name != SCORE and self._shown.is_saved(name):
            # No rule keeps a baseline, so show the median of the five minutes that ended half a minute ago.
            past = self._shown.series(name, self._time - 330, self._time - 30, 300).values
            if np.isfinite(past).any():
                at_both_edges = np.full((2, 1), np.nanmedian(past), np.float32)
                median = TrendSeries(axes.start - _SECONDS / 2, _SECONDS, at_both_edges)
                lines.append(_ReferenceLine(median, "5-min median", theme.muted))
        is_one_rule = len({limit.rule for limit in limits}) == 1
        for limit in limits:
            label = f"{limit.rule.replace('_', ' ')} limit" if is_one_rule else "limits"
            if (limit.rule, name) == (SEIZURE_RULE, SCORE):
                label = "threshold"
            lines.append(_ReferenceLine(self._limit_series(limit_key(limit), axes), label, theme.warning))
        return lines

    def _draw_bands(self, pen: Pen, axes: Axes) -> None:
        names = self._band_measures()
        box = axes.box
        colours = [_BAND_COLOURS[index % len(_BAND_COLOURS)] for index in range(len(names))]
        labels = [name.removeprefix("rwe_").replace("_", "–") for name in names]
        labels[-1] += " Hz"
        self._draw_title(pen, box, "Energy share", list(zip(labels, colours, strict=True)))
        pen.fill(box, self.view.theme.raised)
        axes.draw_range(pen, self.view.theme)
        bands = [self._series(name, axes) for name in names]
        if len({len(band.values) for band in bands}) > 1:  # The finest bins ran out between two of the reads.
            return
        x = axes.x(bands[0].times)
        tops = axes.y(np.cumsum([band.values[:, 0] for band in bands], axis=0))
        with pen.clipped(box):
            for top, colour in zip(tops[::-1], colours[::-1], strict=True):
                pen.area(x, np.full(len(x), box.bottom()), top, colour)

    def _draw_spectrogram(self, pen: Pen, times: Axes) -> None:
        theme = self.view.theme
        box = times.box
        pen.fill(box, theme.raised)
        frequencies = self._spectrogram.frequencies
        end_times, power = self._spectrogram.between(times.start, times.stop)
        axes = Axes(box, times.start, times.stop, 0, round(frequencies[-1]))
        decibels = 10 * np.log10(power + 1e-20)
        colour_scale = _decibel_scale(decibels)
        image = colours_of(colour_scale, decibels.T[::-1])
        axes.draw_image(pen, end_times[0] - HOP_SECONDS, end_times[-1], image, smooth=True)

        mean, peak = mean_and_peak(frequencies, power, 0.5, axes.high)
        x = axes.x(end_times - HOP_SECONDS / 2)
        with pen.clipped(box):
            pen.curve(x, axes.y(mean), _MEAN_FREQUENCY_COLOUR, bold=False)
            pen.dots(x, axes.y(peak), _PEAK_FREQUENCY_COLOUR)
        axes.draw_range(pen, theme)
        pen.label(box.left() - 4, box.center().y(), "Hz", theme.muted, "right")
        draw_colour_bar(pen, QRectF(box.right() + 4, box.top(), 7, box.height()), colour_scale, theme)
        now = max(int(np.searchsorted(end_times, self._time, "right")) - 1, 0)
        legend = [
            (_frequency_label("mean", mean[now]), _MEAN_FREQUENCY_COLOUR),
            (_frequency_label("peak", peak[now]), _PEAK_FREQUENCY_COLOUR),
        ]
        self._draw_title(pen, box, "Spectrum (dB µV²/Hz)", legend)


def _current_alert(view: View) -> Alert | None:
    """The patient alert that the user went to, if any."""
    event = view.current_event
    return event.alert if event is not None and event.kind == "physiological" else None


def _moment_and_stop(view: View) -> tuple[float, float]:
    """The run time that the values are for, and the one at which the plots end."""
    alert = _current_alert(view)
    time = alert.time if alert else view.detail_time
    if not view.paused:
        return time, time
    return time, max(time, min(max(time + _SECONDS_AHEAD, _SECONDS), view.throttled_end))


def _decibel_scale(decibels: FloatArray) -> ColourScale:
    """The usual scale, shifted in steps of 20 dB if the samples are clearly not in microvolts."""
    not_flat = decibels[decibels > -150]
    typical = float(np.median(not_flat[::7])) if len(not_flat) else 0.0
    shift = 20 * round(typical / 20) if abs(typical) > 30 else 0
    return ColourScale(_LOWEST_DECIBELS + shift, _HIGHEST_DECIBELS + shift, stops=HEAT_COLOURS)


def _frequency_label(name: str, hertz: float) -> str:
    return f"{name} {hertz:.1f} Hz" if math.isfinite(hertz) else name
