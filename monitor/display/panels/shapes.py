"""The three square plots of the detail panel: scalp map, entropy–complexity plane and phase portrait."""

import math
from collections.abc import Callable
from functools import cache, lru_cache, partial

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor

from entrowatch.monitor.display.panels.pen import Pen, text_width, tint
from entrowatch.monitor.display.panels.plots import Axes, Palette, round_up
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.measures.entropy import complexity_bounds
from entrowatch.monitor.measures.offline.portrait import phase_portrait
from entrowatch.monitor.viewmodel.spectrogram import thinned_rate, thinned_signal
from entrowatch.monitor.viewmodel.summary import name_and_unit
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.electrodes import position
from entrowatch.streamer.items import Floats

TITLE, FOOT = 16, 16
"""Heights above and below each square."""
_HEAD, _GRID = 1.3, 40
_FEWEST_FOR_A_MAP = 8
_TRAIL, _PORTRAIT = 30.0, 3.0
_bounds = cache(complexity_bounds)


@lru_cache(maxsize=4)
def places_of(channels: tuple[str, ...]) -> dict[str, tuple[float, float]]:
    return {name: place for name in channels if (place := position(name))}


@lru_cache(maxsize=4)
def _weights(channels: tuple[str, ...]) -> Floats:
    """(pixels, electrodes) by inverse distance, which never leaves the range of the values."""
    axis = np.linspace(-_HEAD, _HEAD, _GRID)
    pixels = np.stack(np.meshgrid(axis, -axis), axis=-1).reshape(-1, 1, 2)
    return np.asarray(1 / (((pixels - np.array(list(places_of(channels).values()))) ** 2).sum(-1) + 0.03) ** 2)


def _title(pen: Pen, view: View, box: QRectF, text: str) -> None:
    pen.text(QRectF(box.left(), box.top(), box.width(), TITLE - 2), text, view.theme.text)


def draw_scalp(
    pen: Pen, view: View, box: QRectF, on_click: Callable[[QRectF, Callable[[QPointF], object]], None]
) -> None:
    theme, history = view.theme, view.history
    column, places = history.columns[view.focus], places_of(view.channels)
    values = history.trends.at(view.moment, list(places)).get(column.name, np.full(len(places), np.nan))
    palette = Palette.of(column, values)
    _title(pen, view, box, name_and_unit(column))
    radius = min(box.width() - 8, box.height() - TITLE - FOOT - 8) / 2
    x, y = box.center().x(), box.top() + TITLE + 7 + radius
    head = QRectF(x - radius, y - radius, 2 * radius, 2 * radius)
    pen.disc(x, y, radius, theme.raised)
    known = np.isfinite(values)
    mapped = known.sum() >= _FEWEST_FOR_A_MAP
    if mapped:
        weights = _weights(view.channels)[:, known]
        pen.clip_to_disc(head)
        pen.image(head, palette.colours((weights @ values[known] / weights.sum(1)).reshape(_GRID, _GRID)), True)
        pen.clip(None)
    pen.disc(x, y, radius, None, theme.muted)
    pen.curve(x + np.array([-6.0, 0, 6]), y - radius - np.array([0.0, 6, 0]), theme.muted)
    pen.label(head.left(), head.top() + 4, "L", theme.left, bold=True)
    pen.label(head.right(), head.top() + 4, "R", theme.right, "right", bold=True)
    for (name, (right, front)), colour in zip(places.items(), palette.colours(values).tolist(), strict=True):
        scale = radius / max(_HEAD, 1.1 * np.hypot(right, front))
        across, down = x + right * scale, y - front * scale
        if mapped:
            pen.disc(across, down, 1.3, tint("#ffffff", 0.7))
        else:
            pen.disc(across, down, min(7, radius / 6), QColor.fromRgba(colour), theme.muted)
        if name == view.channel:
            pen.disc(across, down, 4.5 if mapped else min(7, radius / 6) + 2, None, "#ffffff" if mapped else theme.text)
        on_click(QRectF(across - 7, down - 7, 14, 14), partial(lambda name, _: view.select(name), name))
    bar = QRectF(x - radius / 2, box.bottom() - 10, radius, 6)
    pen.image(bar, palette.colours(np.linspace(palette.low, palette.high, 64)[None]))
    pen.label(bar.left() - 4, bar.center().y(), f"{palette.low:g}", theme.muted, "right")
    pen.label(bar.right() + 4, bar.center().y(), f"{palette.high:g}", theme.muted)


def draw_plane(pen: Pen, view: View, box: QRectF, bands: int) -> None:
    theme, history = view.theme, view.history
    entropy, least, greatest = _bounds(bands)
    top = np.ceil(greatest.max() * 10) / 10
    axes = Axes(box.adjusted(22, TITLE, 0, -FOOT), 0, 1, 0, top)
    _title(pen, view, box, f"Complexity, last {_TRAIL:g} s")
    pen.fill(axes.box, theme.raised)
    pen.area(axes.x(entropy), axes.y(least), axes.y(greatest), theme.grid)
    for bound in (least, greatest):
        pen.curve(axes.x(entropy), axes.y(bound), theme.muted, bold=False)
    axes.draw_range(pen, theme)
    foot = axes.box.bottom() + 9
    pen.label(axes.box.left(), foot, "0", theme.muted)
    pen.label(axes.box.center().x(), foot, "Entropy", theme.muted, "centre")
    pen.label(axes.box.right(), foot, "1", theme.muted, "right")
    across, up = (
        history.trends.series(name, view.moment - _TRAIL, view.moment, 128, [view.channel]).values[:, 0]
        for name in ("entropy", "complexity")
    )
    count = min(len(across), len(up))
    x, y = axes.x(across[:count]), axes.y(up[:count])
    for age in range(4):
        part = slice(count * age // 4, count * (age + 1) // 4 + 1)
        pen.curve(x[part], y[part], tint(theme.accent, 0.25 * (age + 1)))
    now = history.trends.at(view.moment, [view.channel])
    if now and np.isfinite(now["entropy"][0]):
        pen.disc(float(axes.x(now["entropy"][0])), float(axes.y(now["complexity"][0])), 3.5, theme.text, theme.panel)


def draw_portrait(pen: Pen, view: View, box: QRectF, colour: str) -> None:
    theme, history, info = view.theme, view.history, view.info
    square = box.adjusted(0, TITLE, 0, -FOOT)
    title = "Phase: x(t + τ) on x(t)"
    _title(pen, view, box, title if text_width(title) <= box.width() else "Phase portrait")
    pen.fill(square, theme.raised)
    pen.line(square.left(), square.center().y(), square.right(), square.center().y(), theme.grid)
    pen.line(square.center().x(), square.top(), square.center().x(), square.bottom(), theme.grid)
    if info is None or view.channel not in info.channel_names:
        return
    rate = thinned_rate(info)
    raw = thinned_signal(
        history, info, info.channel_names.index(view.channel), view.moment, round((_PORTRAIT + 1) * rate)
    )
    signal = RunningFilter(Filters(0.5, 15), rate, 1).process(raw[:, None])[round(rate) :, 0]
    if (np.abs(signal) > 1e-9).sum() < rate:
        return
    points, lag = phase_portrait(signal, rate)
    largest = float(np.nanmax(np.abs(signal)))
    notch = round_up(largest / 5)
    reach = notch * math.ceil(largest / notch)
    side = min(square.width(), square.height()) / 2 / reach
    pen.curve(square.center().x() + side * points[:, 0], square.center().y() - side * points[:, 1], colour, bold=False)
    foot = QRectF(box.left(), square.bottom() + 2, box.width(), FOOT - 2)
    pen.text(foot, f"±{reach:g} µV, τ {1000 * lag:.0f} ms", theme.muted, align="centre")
