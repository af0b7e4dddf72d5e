"""The three square plots of the detail pane: scalp map, entropy–complexity plane and phase portrait."""

import math
from functools import cache, lru_cache, partial

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor

from entrowatch.monitor.display.panels.panel import Panel
from entrowatch.monitor.display.panels.pen import Axes, Pen, colours_of, text_width, with_opacity
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.measures.entropy import complexity_bounds
from entrowatch.monitor.measures.offline.lags import phase_portrait
from entrowatch.monitor.viewmodel.detail import DerivationMeasures, decimated_rate, decimated_signal
from entrowatch.monitor.viewmodel.plots import ColourScale, round_up
from entrowatch.monitor.viewmodel.text import name_and_unit
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.electrodes import position
from entrowatch.streamer.items import Floats

_TITLE_HEIGHT = 16
_FOOT_HEIGHT = 16
_MAP_RADIUS = 1.3
"""In head radii, so that the electrodes below the head's equator fit."""
_MAP_PIXELS = 40
_MIN_MAP_ELECTRODES = 8
"""With fewer, the electrodes are coloured one by one, and nothing is interpolated."""
_TRAIL_SECONDS = 30.0
_TRAIL_SHADES = 4
_PORTRAIT_SECONDS = 3.0
_PORTRAIT_FILTERS = Filters(high_pass=0.5, low_pass=15)
_cached_complexity_bounds = cache(complexity_bounds)


@lru_cache(maxsize=4)
def scalp_positions(channels: tuple[str, ...]) -> dict[str, tuple[float, float]]:
    """The position in head radii, as (right, front), of each channel that has one."""
    positions = {name: position(name) for name in channels}
    return {name: point for name, point in positions.items() if point}


@lru_cache(maxsize=4)
def _interpolation_weights(channels: tuple[str, ...]) -> Floats:
    """Inverse-distance weights as (pixels, electrodes). With them, the map never leaves the range of the values."""
    axis = np.linspace(-_MAP_RADIUS, _MAP_RADIUS, _MAP_PIXELS)
    pixels = np.stack(np.meshgrid(axis, -axis), axis=-1).reshape(-1, 1, 2)
    electrodes = np.array(list(scalp_positions(channels).values()))
    squared_distances = ((pixels - electrodes) ** 2).sum(-1)
    return np.asarray(1 / (squared_distances + 0.03) ** 2)


def _draw_title(pen: Pen, view: View, box: QRectF, text: str) -> None:
    pen.text(QRectF(box.left(), box.top(), box.width(), _TITLE_HEIGHT - 2), text, view.theme.text)


def draw_scalp_map(pen: Pen, view: View, box: QRectF, shown: DerivationMeasures, time: float, panel: Panel) -> None:
    """Draw the focus measure over the head at a run time. A click on an electrode within ``panel`` selects it."""
    theme = view.theme
    column = view.history.columns[view.trend_choice.focus_measure]
    positions = scalp_positions(view.channels)
    measures = view.history.trends.at(time, list(positions))
    values = measures.get(column.name, np.full(len(positions), np.nan))
    colour_scale = ColourScale.of(column, values)
    _draw_title(pen, view, box, name_and_unit(column))

    radius = min(box.width() - 8, box.height() - _TITLE_HEIGHT - _FOOT_HEIGHT - 8) / 2
    x = box.center().x()
    y = box.top() + _TITLE_HEIGHT + 7 + radius
    head = QRectF(x - radius, y - radius, 2 * radius, 2 * radius)
    pen.disc(x, y, radius, theme.raised)
    known = np.isfinite(values)
    is_interpolated = known.sum() >= _MIN_MAP_ELECTRODES
    if is_interpolated:
        weights = _interpolation_weights(view.channels)[:, known]
        image = (weights @ values[known] / weights.sum(1)).reshape(_MAP_PIXELS, _MAP_PIXELS)
        with pen.clipped(head, to_disc=True):
            pen.image(head, colours_of(colour_scale, image), smooth=True)
    pen.disc(x, y, radius, None, theme.muted)
    pen.curve(x + np.array([-6.0, 0, 6]), y - radius - np.array([0.0, 6, 0]), theme.muted)  # This is the nose.
    pen.label(head.left(), head.top() + 4, "L", theme.left, bold=True)
    pen.label(head.right(), head.top() + 4, "R", theme.right, "right", bold=True)

    for (name, (right, front)), colour in zip(
        positions.items(), colours_of(colour_scale, values).tolist(), strict=True
    ):
        scale = radius / max(_MAP_RADIUS, 1.1 * np.hypot(right, front))
        dot_x = x + right * scale
        dot_y = y - front * scale
        if is_interpolated:
            pen.disc(dot_x, dot_y, 1.3, with_opacity("#ffffff", 0.7))
            if name in shown.sources:
                pen.disc(dot_x, dot_y, 4.5, None, "#ffffff")
        else:
            dot_radius = min(7, radius / 6)
            pen.disc(dot_x, dot_y, dot_radius, QColor.fromRgba(colour), theme.muted)
            if name in shown.sources:
                pen.disc(dot_x, dot_y, dot_radius + 2, None, theme.text)
        panel.on_click(QRectF(dot_x - 7, dot_y - 7, 14, 14), partial(view.select_channel, name))

    bar = QRectF(x - radius / 2, box.bottom() - 10, radius, 6)
    pen.image(bar, colours_of(colour_scale, np.linspace(colour_scale.low, colour_scale.high, 64)[None]))
    pen.label(bar.left() - 4, bar.center().y(), f"{colour_scale.low:g}", theme.muted, "right")
    pen.label(bar.right() + 4, bar.center().y(), f"{colour_scale.high:g}", theme.muted)


def draw_complexity_plane(
    pen: Pen, view: View, box: QRectF, shown: DerivationMeasures, time: float, bands: int
) -> None:
    """Draw the path up to a run time in the entropy–complexity plane, between the bounds for this many bands."""
    theme = view.theme
    entropy, least, greatest = _cached_complexity_bounds(bands)
    top = np.ceil(greatest.max() * 10) / 10
    axes = Axes(box.adjusted(22, _TITLE_HEIGHT, 0, -_FOOT_HEIGHT), 0, 1, 0, top)
    _draw_title(pen, view, box, f"Complexity, last {_TRAIL_SECONDS:g} s")
    pen.fill(axes.box, theme.raised)
    pen.area(axes.x(entropy), axes.y(least), axes.y(greatest), theme.grid)
    for bound in (least, greatest):
        pen.curve(axes.x(entropy), axes.y(bound), theme.muted, bold=False)
    axes.draw_range(pen, theme)
    foot = axes.box.bottom() + 9
    pen.label(axes.box.left(), foot, "0", theme.muted)
    pen.label(axes.box.center().x(), foot, "Entropy", theme.muted, "centre")
    pen.label(axes.box.right(), foot, "1", theme.muted, "right")

    entropies = shown.series("entropy", time - _TRAIL_SECONDS, time, 128).values[:, 0]
    complexities = shown.series("complexity", time - _TRAIL_SECONDS, time, 128).values[:, 0]
    count = min(len(entropies), len(complexities))
    x = axes.x(entropies[:count])
    y = axes.y(complexities[:count])
    for shade in range(_TRAIL_SHADES):  # The older parts of the trail are fainter.
        part = slice(count * shade // _TRAIL_SHADES, count * (shade + 1) // _TRAIL_SHADES + 1)
        pen.curve(x[part], y[part], with_opacity(theme.accent, (shade + 1) / _TRAIL_SHADES))
    now_x = float(axes.x(shown.at("entropy", time)))
    now_y = float(axes.y(shown.at("complexity", time)))
    if math.isfinite(now_x + now_y):
        pen.disc(now_x, now_y, 3.5, theme.text, theme.panel)


def draw_phase_portrait(pen: Pen, view: View, box: QRectF, shown: DerivationMeasures, time: float) -> None:
    """Draw the few seconds before a run time against themselves a quarter of a period later."""
    theme = view.theme
    info = shown.info
    colour = theme.of_side(shown.derivation.side)
    square = box.adjusted(0, _TITLE_HEIGHT, 0, -_FOOT_HEIGHT)
    title = "Phase: x(t + τ) on x(t)"
    _draw_title(pen, view, box, title if text_width(title) <= box.width() else "Phase portrait")
    pen.fill(square, theme.raised)
    pen.line(square.left(), square.center().y(), square.right(), square.center().y(), theme.grid)
    pen.line(square.center().x(), square.top(), square.center().x(), square.bottom(), theme.grid)
    rate = decimated_rate(info)
    # One second more is filtered than is shown, so that the filters have settled.
    count = round((_PORTRAIT_SECONDS + 1) * rate)
    raw = decimated_signal(view.history, info, shown.derivation, time, count)
    signal = RunningFilter(_PORTRAIT_FILTERS, rate, 1).process(raw[:, None])[round(rate) :, 0]
    if (np.abs(signal) > 1e-9).sum() < rate:  # All but a second of it is flat or missing.
        return
    points, lag = phase_portrait(signal, rate)
    largest = float(np.nanmax(np.abs(signal)))
    range_step = round_up(largest / 5)
    range_microvolts = range_step * math.ceil(largest / range_step)
    offsets = min(square.width(), square.height()) / 2 / range_microvolts * points
    pen.curve(square.center().x() + offsets[:, 0], square.center().y() - offsets[:, 1], colour, bold=False)
    foot = QRectF(box.left(), square.bottom() + 2, box.width(), _FOOT_HEIGHT - 2)
    pen.text(foot, f"±{range_microvolts:g} µV, τ {1000 * lag:.0f} ms", theme.muted, align="centre")
