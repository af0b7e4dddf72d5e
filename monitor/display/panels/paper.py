"""The traces, drawn with vispy as a chart recorder would: new strokes go on a ring of paper, which then moves.

A frame uploads only the new strokes and copies the paper to the screen, whatever the sampling rate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from PySide6.QtWidgets import QWidget
from vispy import app, gloo

from entrowatch.monitor.display.panels.plots import colour_of
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.viewmodel.rows import AVERAGE
from entrowatch.monitor.viewmodel.theme import rgb
from entrowatch.monitor.viewmodel.tracer import Strokes, Tracer, TraceSource
from entrowatch.monitor.viewmodel.view import View

_AHEAD = 250
"""Pixels of blank paper beyond the page, for strokes that reach past its edge."""
_MARGIN = 0.8
"""Rows of free paper, shared between top and bottom."""
_SWING = 3.0
"""Rows that a trace may leave its own by."""
_OUT_OF_AVERAGE = Artefact.FLAT | Artefact.SATURATED | Artefact.MAINS
_INKS = {"left": 0, "right": 1, "midline": 2, None: 2}
_CORNERS = np.array([(0, -1), (1, -1), (0, 1), (0, 1), (1, -1), (1, 1)], np.float32)
_STROKE = np.dtype([("ends", np.float32, 4), ("corner", np.float32, 3)])
_MARK = np.dtype([("place", np.float32, 2), ("colour", np.float32, 4)])

# The paper holds how much of each of three inks covers a pixel. Blending by maximum makes joints seamless.
_STROKE_SHADERS = (
    """
    attribute vec4 ends;
    attribute vec3 corner;
    uniform vec2 size;
    uniform float shift;
    uniform float radius;
    varying vec3 place, ink;
    void main() {
        float span = distance(ends.xy, ends.zw), reach = radius + 0.5;
        vec2 along = span > 1e-4 ? (ends.zw - ends.xy) / span : vec2(1.0, 0.0);
        place = vec3(mix(-reach, span + reach, corner.x), corner.y * reach, span);
        ink = vec3(equal(vec3(corner.z), vec3(0.0, 1.0, 2.0)));
        vec2 pixel = ends.xy + vec2(shift, 0.0) + place.x * along + place.y * vec2(-along.y, along.x);
        gl_Position = vec4(2.0 * pixel / size - 1.0, 0.0, 1.0);
    }""",
    """
    uniform float radius;
    varying vec3 place, ink;
    void main() {
        float away = length(vec2(place.x - clamp(place.x, 0.0, place.z), place.y));
        gl_FragColor = vec4(ink * clamp(radius + 0.5 - away, 0.0, 1.0), 1.0);
    }""",
)
_PAGE_SHADERS = (
    """
    attribute vec2 corner;
    uniform vec2 part;
    varying vec2 place;
    void main() {
        place = vec2(part.x + corner.x * part.y, corner.y);
        gl_Position = vec4(2.0 * corner - 1.0, 0.0, 1.0);
    }""",
    """
    uniform sampler2D paper;
    uniform vec3 blank;
    uniform vec3 left;
    uniform vec3 right;
    uniform vec3 midline;
    varying vec2 place;
    void main() {
        vec3 ink = texture2D(paper, place).rgb;
        gl_FragColor = vec4(mix(mix(mix(blank, midline, ink.b), right, ink.g), left, ink.r), 1.0);
    }""",
)
_MARK_SHADERS = (
    """
    attribute vec2 place;
    attribute vec4 colour;
    varying vec4 shade;
    void main() { shade = colour; gl_Position = vec4(2.0 * place - 1.0, 0.0, 1.0); }""",
    "varying vec4 shade; void main() { gl_FragColor = shade; }",
)


def row_middles(count: int) -> tuple[np.typing.NDArray[np.float64], float]:
    """Each row's zero line as a share of the page's height from the top, and the share between rows."""
    pitch = 1 / (count + _MARGIN)
    return (np.arange(count, dtype=np.float64) + 0.5 + _MARGIN / 2) * pitch, pitch


@dataclass(frozen=True)
class _Setup:
    """When any of this changes, the paper is drawn afresh."""

    derivation: TraceSource
    width: int
    height: int
    pixels_per_second: float
    pixels_per_microvolt: float
    source: object


class TraceCanvas:
    """``widget`` shows the page between ``view.start`` and ``view.end``."""

    def __init__(self, view: View, parent: QWidget) -> None:
        self.uploaded_points = 0
        self.error: Exception | None = None
        """What went wrong in drawing; Qt and vispy would only print it."""
        self._view = view
        self._canvas = app.Canvas(app="pyside6", parent=parent, config={"depth_size": 0})
        self._canvas.events.draw.connect(self._draw_safely)
        self.widget: QWidget = self._canvas.native
        self._texture = gloo.Texture2D((1, 1, 4), wrapping="repeat")
        self._target = gloo.FrameBuffer(self._texture)
        self._strokes, self._page, self._marks = (
            gloo.Program(*shaders) for shaders in (_STROKE_SHADERS, _PAGE_SHADERS, _MARK_SHADERS)
        )
        self._stroke_buffer, self._mark_buffer = (gloo.VertexBuffer(np.zeros(6, kind)) for kind in (_STROKE, _MARK))
        self._page["corner"] = np.array([(0, 0), (1, 0), (0, 1), (1, 1)], np.float32)
        self._page["paper"] = self._texture
        self._setup: _Setup | None = None
        self._tracer: Tracer | None = None
        self._blank_to = 0
        """The column of pixels, counted from run time 0, up to which the paper has been wiped."""
        self._shown: object = None

    @property
    def gaps(self) -> list[tuple[float, float]]:
        last = min(self._view.end, self._view.history.end - 0.1)
        return [gap for gap in self._tracer.gaps if gap[0] < last] if self._tracer else []

    def refresh(self) -> None:
        view, history = self._view, self._view.history
        if self._tracer is not None:
            view.make_room_for(self._tracer.swing)
        setup = self._wanted()
        edge = setup and round(view.end * setup.pixels_per_second)
        state = setup, edge, view.theme, history.events.version, min(history.end, view.end + 1)
        if state != self._shown:
            self._shown = state
            self.widget.update()

    def _wanted(self) -> _Setup | None:
        view, history = self._view, self._view.history
        if (info := view.info) is None or not view.rows:
            return None
        average: tuple[int, ...] = ()
        if view.montage == AVERAGE:
            bad = {name for name, faults in history.faults_at(view.moment).items() if faults & _OUT_OF_AVERAGE}
            average = tuple(i for i, name in enumerate(info.channel_names) if name not in bad) or (0,)
        ratio = self.widget.devicePixelRatioF()
        width, height = (max(1, int(side * ratio + 0.5)) for side in (self.widget.width(), self.widget.height()))
        gain = height / view.page_millimetres / view.sensitivity
        derivation = TraceSource(info, view.rows, view.filters, average)
        source = history.recent, history.recorded
        return _Setup(derivation, width, height, width / view.page_seconds, gain, source)

    def _draw_safely(self, _: object) -> None:
        try:
            self._draw()
        except Exception as error:
            self.error = error

    def _draw(self) -> None:
        theme = self._view.theme
        if (setup := self._wanted()) is None:
            gloo.clear(color=rgb(theme.panel), depth=False, stencil=False)
            return
        first = round(self._view.end * setup.pixels_per_second) - setup.width
        self._write(setup, first)
        ring = setup.width + _AHEAD
        self._page["part"] = first % ring / ring, setup.width / ring
        self._page["blank"] = rgb(theme.panel)
        for side in ("left", "right", "midline"):
            self._page[side] = rgb(theme.of_side(side))
        gloo.set_viewport(0, 0, setup.width, setup.height)
        gloo.set_state(blend=False, scissor_test=False, depth_test=False)
        self._page.draw("triangle_strip")
        self._draw_marks(setup, first)

    def _write(self, setup: _Setup, first: int) -> None:
        """Bring the paper up to the page that begins at column ``first``."""
        ring, view = setup.width + _AHEAD, self._view
        moved = first + ring - self._blank_to
        if setup != self._setup or self._tracer is None or not 0 <= moved < setup.width:
            if self._texture.shape[:2] != (setup.height, ring):
                self._target.resize((setup.height, ring))
            self._setup, self._blank_to = setup, first
            self._tracer = Tracer(view.history, setup.derivation, setup.pixels_per_second, view.start)
        self._tracer.forget_before(view.start)
        strokes = self._tracer.advance(view.end)
        with self._target:
            gloo.set_viewport(0, 0, ring, setup.height)
            gloo.set_state(scissor_test=True, blend=True, depth_test=False, blend_equation="max")
            for _ in _pieces(self._blank_to, first + ring, ring, setup.height):
                gloo.clear(color=(0, 0, 0, 1), depth=False, stencil=False)
            self._blank_to = first + ring
            if strokes is not None and len(strokes.rows):
                self._upload(setup, strokes, first)
                left = max(first, math.floor(strokes.times.min() * setup.pixels_per_second) - 4)
                for origin in _pieces(left, first + ring, ring, setup.height):
                    self._strokes["shift"] = first - origin
                    self._strokes.draw("triangles")

    def _upload(self, setup: _Setup, strokes: Strokes, first: int) -> None:
        rows = setup.derivation.rows
        middles, pitch = row_middles(len(rows))
        swing = _SWING * pitch * setup.height
        # Negative is up, and OpenGL counts from the bottom.
        heights = -np.clip(strokes.microvolts * setup.pixels_per_microvolt, -swing, swing)
        vertices = np.empty((len(strokes.rows), 6), _STROKE)
        vertices["ends"][..., 0::2] = (strokes.times * setup.pixels_per_second - first)[:, None]
        vertices["ends"][..., 1::2] = (heights + (1 - middles[strokes.rows, None]) * setup.height)[:, None]
        vertices["corner"][..., :2] = _CORNERS
        vertices["corner"][..., 2] = np.array([_INKS[row.side] for row in rows])[strokes.rows, None]
        self._stroke_buffer.set_data(vertices.ravel())
        self._strokes.bind(self._stroke_buffer)
        self._strokes["size"] = setup.width + _AHEAD, setup.height
        self._strokes["radius"] = 0.55 * self.widget.devicePixelRatioF()
        self.uploaded_points += len(strokes.rows)

    def _draw_marks(self, setup: _Setup, first: int) -> None:
        """The one-second grid, gaps, and a line at each event: upright, translucent bars."""
        view, theme = self._view, self._view.theme
        seconds = map(float, range(max(0, math.ceil(view.start)), math.floor(view.end) + 1))
        bars = [(second, second, theme.muted, 0.2) for second in seconds]
        bars += [(start, stop, theme.muted, 0.16) for start, stop in self.gaps]
        for kind in ("marker", "note", "physiological"):
            events = view.history.events.between(kind, view.start, view.end, 2 / setup.pixels_per_second)
            bars += [(event.start, event.start, colour_of(event, theme), 0.55) for event in events]
        if not bars:
            return
        edges = np.floor(np.array([bar[:2] for bar in bars]) * setup.pixels_per_second) - first
        edges[:, 1] += round(self.widget.devicePixelRatioF())
        vertices = np.empty((len(bars), 6), _MARK)
        vertices["place"][..., 0] = edges[:, _CORNERS[:, 0].astype(int)].clip(-9, setup.width + 9) / setup.width
        vertices["place"][..., 1] = _CORNERS[:, 1] > 0
        vertices["colour"] = np.array([(*rgb(colour), opacity) for _, _, colour, opacity in bars])[:, None]
        self._mark_buffer.set_data(vertices.ravel())
        self._marks.bind(self._mark_buffer)
        gloo.set_state(blend=True, blend_equation="func_add", blend_func=("src_alpha", "one_minus_src_alpha"))
        self._marks.draw("triangles")


def _pieces(start: int, stop: int, ring: int, height: int) -> Iterator[int]:
    """Confine drawing to some columns, one turn of the ring at a time; yields each turn's first column."""
    for origin in range(start // ring * ring, stop, ring):
        left, right = max(start - origin, 0), min(stop - origin, ring)
        gloo.set_scissor(left, 0, right - left, height)
        yield origin
