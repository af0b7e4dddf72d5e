"""A vispy canvas for lines that scroll from right to left.

The lines are drawn into a texture that is used as a ring buffer of pixel columns. A frame uploads only the new line
segments and copies the visible part of the texture to the screen, so its cost does not depend on how many there are.
All places are in device pixels, from the top and from the left edge of the canvas.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget
from vispy import app, gloo

from entrowatch.monitor.viewmodel.theme import rgb
from entrowatch.streamer.items import Floats

_SPARE_COLUMNS = 250
"""The texture is this many pixels wider than the page, for segments that reach past its edge."""
_CORNERS = np.array([(0, -1), (1, -1), (0, 1), (0, 1), (1, -1), (1, 1)], np.float32)
"""The two triangles of a rectangle, as (along, across)."""
_SEGMENT_VERTEX = np.dtype([("ends", np.float32, 4), ("corner", np.float32, 3)])
_MARK_VERTEX = np.dtype([("place", np.float32, 2), ("colour", np.float32, 4), ("dash", np.float32)])

# The texture's red, green and blue hold how much of a pixel each of three inks covers.
# Blending by maximum makes the joints between segments seamless.
_SEGMENT_SHADERS = (
    """
    attribute vec4 ends;
    attribute vec3 corner;
    uniform vec2 size;
    uniform float shift;
    uniform float radius;
    uniform float strength;
    varying vec3 place, coverage;
    void main() {
        float span = distance(ends.xy, ends.zw), reach = radius + 0.5;
        vec2 along = span > 1e-4 ? (ends.zw - ends.xy) / span : vec2(1.0, 0.0);
        place = vec3(mix(-reach, span + reach, corner.x), corner.y * reach, span);
        coverage = strength * vec3(equal(vec3(corner.z), vec3(0.0, 1.0, 2.0)));
        vec2 pixel = ends.xy + vec2(shift, 0.0) + place.x * along + place.y * vec2(-along.y, along.x);
        gl_Position = vec4(2.0 * pixel / size - 1.0, 0.0, 1.0);
    }""",
    """
    uniform float radius;
    varying vec3 place, coverage;
    void main() {
        float away = length(vec2(place.x - clamp(place.x, 0.0, place.z), place.y));
        gl_FragColor = vec4(coverage * clamp(radius + 0.5 - away, 0.0, 1.0), 1.0);
    }""",
)
_PAGE_SHADERS = (
    """
    attribute vec2 corner;
    uniform vec2 part;
    uniform vec2 rows;
    varying vec2 place;
    void main() {
        place = vec2(part.x + corner.x * part.y, mix(rows.x, rows.y, corner.y));
        gl_Position = vec4(2.0 * vec2(corner.x, place.y) - 1.0, 0.0, 1.0);
    }""",
    """
    uniform sampler2D traces;
    uniform vec4 background;
    uniform vec4 upper;
    uniform vec4 middle;
    uniform vec4 lower;
    varying vec2 place;
    void main() {
        vec3 coverage = texture2D(traces, place).rgb;
        gl_FragColor = mix(mix(mix(background, lower, coverage.b), middle, coverage.g), upper, coverage.r);
    }""",
)
_MARK_SHADERS = (
    """
    attribute vec2 place;
    attribute vec4 colour;
    attribute float dash;
    varying vec4 shade;
    varying float period;
    void main() { shade = colour; period = dash; gl_Position = vec4(2.0 * place - 1.0, 0.0, 1.0); }""",
    """
    varying vec4 shade;
    varying float period;
    void main() { gl_FragColor = vec4(shade.rgb, shade.a * step(fract(gl_FragCoord.x / period), 0.6)); }""",
)
_UNBROKEN = 1e6


class Mark(NamedTuple):
    """A translucent box over the lines, or under them."""

    left: float
    right: float
    top: float
    bottom: float
    colour: str
    opacity: float
    dash: float = _UNBROKEN
    """The distance from one dash to the next."""


class ScrollingCanvas:
    """Its ``widget`` shows what ``draw`` draws. That calls ``scroll_to``, ``add_segments``, ``show`` and ``mark``."""

    def __init__(self, parent: QWidget) -> None:
        self.uploaded_segments = 0
        self.error: Exception | None = None
        """What went wrong in drawing. The window raises it, as Qt and vispy would only print it."""
        self._canvas = app.Canvas(app="pyside6", parent=parent, config={"depth_size": 0})
        self._canvas.events.draw.connect(self._draw_safely)
        self.widget: QWidget = self._canvas.native
        self._texture = gloo.Texture2D((1, 1, 4), wrapping="repeat")
        self._target = gloo.FrameBuffer(self._texture)
        self._segment_program = gloo.Program(*_SEGMENT_SHADERS)
        self._page_program = gloo.Program(*_PAGE_SHADERS)
        self._mark_program = gloo.Program(*_MARK_SHADERS)
        self._segment_buffer = gloo.VertexBuffer(np.zeros(6, _SEGMENT_VERTEX))
        self._mark_buffer = gloo.VertexBuffer(np.zeros(6, _MARK_VERTEX))
        self._page_program["corner"] = np.array([(0, 0), (1, 0), (0, 1), (1, 1)], np.float32)
        self._page_program["traces"] = self._texture
        self.widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.widget.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._setup: object = None
        self._first_column = 0
        """The column of pixels at the left edge, counted from run time 0."""
        self._shown_state: object = None

    @property
    def size(self) -> tuple[int, int]:
        ratio = self.widget.devicePixelRatioF()
        return max(1, int(self.widget.width() * ratio + 0.5)), max(1, int(self.widget.height() * ratio + 0.5))

    def draw(self) -> None:
        raise NotImplementedError

    def update_if_changed(self, state: object) -> None:
        """Ask Qt to draw the canvas again, unless ``state`` is what it was the last time."""
        if state != self._shown_state:
            self._shown_state = state
            self.widget.update()

    def scroll_to(self, first_column: int, setup: object) -> bool:
        """Clear the columns that have left the canvas. Returns whether that was all of them.

        It is so after a jump, and whenever the size or ``setup``, on which the lines depend, has changed.
        """
        width, height = self.size
        ring_width = width + _SPARE_COLUMNS
        starts_anew = (setup, width, height) != self._setup or not 0 <= first_column - self._first_column < width
        if self._texture.shape[:2] != (height, ring_width):
            self._target.resize((height, ring_width))
        cleared_to = first_column if starts_anew else self._first_column + ring_width
        self._setup = setup, width, height
        self._first_column = first_column
        for _ in self._turns_from(cleared_to):
            gloo.clear(color=(0, 0, 0, 1), depth=False, stencil=False)
        return starts_anew

    def add_segments(
        self, x: Floats, y: Floats, inks: NDArray[np.intp] | int, radius: float, strength: float = 1.0
    ) -> None:
        """Draw (segments, 2) for good, each in the ink 0, 1 or 2. ``radius`` is half their width in logical pixels."""
        if not len(x):
            return
        width, height = self.size
        vertices = np.empty((len(x), 6), _SEGMENT_VERTEX)
        vertices["ends"][..., 0::2] = x[:, None]
        vertices["ends"][..., 1::2] = height - y[:, None]  # OpenGL counts from the bottom.
        vertices["corner"][..., :2] = _CORNERS
        vertices["corner"][..., 2] = np.reshape(inks, (-1, 1))
        self._segment_buffer.set_data(vertices.ravel())
        self._segment_program.bind(self._segment_buffer)
        self._segment_program["size"] = width + _SPARE_COLUMNS, height
        self._segment_program["radius"] = radius * self.widget.devicePixelRatioF()
        self._segment_program["strength"] = strength
        self.uploaded_segments += len(x)
        for origin in self._turns_from(self._first_column + max(0, math.floor(x.min()) - 4)):
            self._segment_program["shift"] = self._first_column - origin
            self._segment_program.draw("triangles")

    def show(self, background: str | None, inks: Sequence[str], top: float = 0.0, bottom: float = math.inf) -> None:
        """Copy the lines between two heights to the screen. The first of the three inks lies on top.

        Without a background, they are laid over what has been marked so far.
        """
        width, height = self.size
        ring_width = width + _SPARE_COLUMNS
        self._page_program["part"] = self._first_column % ring_width / ring_width, width / ring_width
        self._page_program["rows"] = 1 - min(bottom, height) / height, 1 - top / height
        for name, colour in zip(("background", "upper", "middle", "lower"), (background, *inks), strict=True):
            self._page_program[name] = (*rgb(colour), 1.0) if colour else (0.0, 0.0, 0.0, 0.0)
        self._aim_at_screen(blend=background is None, blend_func=("one", "one_minus_src_alpha"))
        self._page_program.draw("triangle_strip")

    def mark(self, marks: Sequence[Mark]) -> None:
        """Draw boxes over what is on show, for this frame only."""
        if not marks:
            return
        width, height = self.size
        edges = np.array([mark[:4] for mark in marks], np.float64)
        vertices = np.empty((len(marks), 6), _MARK_VERTEX)
        vertices["place"][..., 0] = edges[:, _CORNERS[:, 0].astype(int)].clip(-9, width + 9) / width
        vertices["place"][..., 1] = 1 - edges[:, 2 + (_CORNERS[:, 1] > 0)] / height
        vertices["colour"] = np.array([(*rgb(mark.colour), mark.opacity) for mark in marks])[:, None]
        vertices["dash"] = np.array([mark.dash for mark in marks])[:, None]
        self._mark_buffer.set_data(vertices.ravel())
        self._mark_program.bind(self._mark_buffer)
        self._aim_at_screen(blend=True, blend_func=("src_alpha", "one_minus_src_alpha", "one", "one"))
        self._mark_program.draw("triangles")

    def fill(self, colour: str) -> None:
        self._aim_at_screen()
        gloo.clear(color=rgb(colour), depth=False, stencil=False)

    def _aim_at_screen(self, **state: object) -> None:
        gloo.set_viewport(0, 0, *self.size)
        gloo.set_state(scissor_test=False, depth_test=False, blend_equation="func_add", **state)

    def _draw_safely(self, _: object) -> None:
        try:
            self.draw()
        except Exception as error:
            self.error = error

    def _turns_from(self, start: int) -> Iterator[int]:
        """Confine drawing to the texture from a column on, one turn of the ring at a time. Yields each turn's first."""
        width, height = self.size
        ring_width = width + _SPARE_COLUMNS
        stop = self._first_column + ring_width
        if start >= stop:
            return
        with self._target:
            gloo.set_viewport(0, 0, ring_width, height)
            gloo.set_state(scissor_test=True, blend=True, depth_test=False, blend_equation="max")
            for origin in range(start // ring_width * ring_width, stop, ring_width):
                left = max(start - origin, 0)
                gloo.set_scissor(left, 0, min(stop - origin, ring_width) - left, height)
                yield origin
