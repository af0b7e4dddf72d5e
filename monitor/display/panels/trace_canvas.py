"""The traces of the EEG page, drawn with vispy.

They are drawn into a texture that is used as a ring buffer of pixel columns. A frame uploads only the new line
segments and copies the visible part of the texture to the screen, so its cost does not depend on the sampling rate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from PySide6.QtWidgets import QWidget
from vispy import app, gloo

from entrowatch.monitor.alerts.event import in_painting_order
from entrowatch.monitor.display.panels.plots import event_colour
from entrowatch.monitor.viewmodel.rows import PageLayout
from entrowatch.monitor.viewmodel.theme import rgb
from entrowatch.monitor.viewmodel.traces import LineSegments, TraceBuilder, TraceDefinition
from entrowatch.monitor.viewmodel.view import View

_SPARE_COLUMNS = 250
"""The texture is this many pixels wider than the page, for segments that reach past its edge."""
_COLOUR_CHANNEL_BY_SIDE = {"left": 0, "right": 1, "midline": 2, None: 2}
_CORNERS = np.array([(0, -1), (1, -1), (0, 1), (0, 1), (1, -1), (1, 1)], np.float32)
"""The two triangles of a rectangle, as (along, across)."""
_SEGMENT_VERTEX = np.dtype([("ends", np.float32, 4), ("corner", np.float32, 3)])
_MARK_VERTEX = np.dtype([("place", np.float32, 2), ("colour", np.float32, 4)])

# The texture's red, green and blue hold how much of a pixel the left, right and midline traces cover.
# Blending by maximum makes the joints between segments seamless.
_SEGMENT_SHADERS = (
    """
    attribute vec4 ends;
    attribute vec3 corner;
    uniform vec2 size;
    uniform float shift;
    uniform float radius;
    varying vec3 place, coverage;
    void main() {
        float span = distance(ends.xy, ends.zw), reach = radius + 0.5;
        vec2 along = span > 1e-4 ? (ends.zw - ends.xy) / span : vec2(1.0, 0.0);
        place = vec3(mix(-reach, span + reach, corner.x), corner.y * reach, span);
        coverage = vec3(equal(vec3(corner.z), vec3(0.0, 1.0, 2.0)));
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
    varying vec2 place;
    void main() {
        place = vec2(part.x + corner.x * part.y, corner.y);
        gl_Position = vec4(2.0 * corner - 1.0, 0.0, 1.0);
    }""",
    """
    uniform sampler2D traces;
    uniform vec3 background;
    uniform vec3 left;
    uniform vec3 right;
    uniform vec3 midline;
    varying vec2 place;
    void main() {
        vec3 coverage = texture2D(traces, place).rgb;
        gl_FragColor = vec4(mix(mix(mix(background, midline, coverage.b), right, coverage.g), left, coverage.r), 1.0);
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


@dataclass(frozen=True)
class _PageSetup:
    """When any of this changes, the whole texture is drawn again. Sizes are in device pixels."""

    definition: TraceDefinition
    ecg_definition: TraceDefinition | None
    layout: PageLayout
    width: int
    height: int
    pixels_per_second: float
    eeg_gain: float
    ecg_gain: float
    sample_sources: object
    """The history's samples in memory and on disk."""


class TraceCanvas:
    """Its ``widget`` shows the traces between ``view.start`` and ``view.end``."""

    def __init__(self, view: View, parent: QWidget) -> None:
        self.uploaded_segments = 0
        self.error: Exception | None = None
        """What went wrong in drawing. The window raises it, as Qt and vispy would only print it."""
        self._view = view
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
        self._setup: _PageSetup | None = None
        self._builder: TraceBuilder | None = None
        self._ecg_builder: TraceBuilder | None = None
        self._cleared_to = 0
        """The column of pixels, counted from run time 0, up to which the texture has been cleared."""
        self._shown_state: object = None

    @property
    def gaps(self) -> list[tuple[float, float]]:
        """The start and stop, in run time, of each stretch of the page that has no samples."""
        if self._builder is None:
            return []
        last = min(self._view.end, self._view.history.end - 0.1)
        return [(start, stop) for start, stop in self._builder.gaps if start < last]

    def refresh(self) -> None:
        """Ask Qt to draw the canvas again if it has changed. The window calls this every frame."""
        view = self._view
        history = view.history
        if self._builder is not None:
            view.fit_amplitude(self._builder.typical_amplitude)
        if self._ecg_builder is not None:
            view.fit_ecg(self._ecg_builder.peak_amplitude)
        setup = self._current_setup()
        last_column = round(view.end * setup.pixels_per_second) if setup else None
        state = setup, last_column, view.theme, history.events.version, min(history.end, view.end + 1)
        if state != self._shown_state:
            self._shown_state = state
            self.widget.update()

    def _current_setup(self) -> _PageSetup | None:
        view = self._view
        history = view.history
        definition = view.trace_definition
        if definition is None:
            return None
        ecg_definition = view.ecg_definition
        ratio = self.widget.devicePixelRatioF()
        width = max(1, int(self.widget.width() * ratio + 0.5))
        height = max(1, int(self.widget.height() * ratio + 0.5))
        return _PageSetup(
            definition,
            ecg_definition,
            PageLayout(len(definition.rows), ecg_definition is not None),
            width,
            height,
            pixels_per_second=width / view.page_seconds,
            eeg_gain=view.eeg_gain,
            ecg_gain=view.ecg_gain if ecg_definition else 0.0,
            sample_sources=(history.recent, history.recorded),
        )

    def _draw_safely(self, _: object) -> None:
        try:
            self._draw()
        except Exception as error:
            self.error = error

    def _draw(self) -> None:
        theme = self._view.theme
        setup = self._current_setup()
        if setup is None:
            gloo.clear(color=rgb(theme.panel), depth=False, stencil=False)
            return
        first_column = round(self._view.end * setup.pixels_per_second) - setup.width
        self._update_texture(setup, first_column)
        ring_width = setup.width + _SPARE_COLUMNS
        self._page_program["part"] = first_column % ring_width / ring_width, setup.width / ring_width
        self._page_program["background"] = rgb(theme.panel)
        for side in ("left", "right", "midline"):
            self._page_program[side] = rgb(theme.of_side(side))
        gloo.set_viewport(0, 0, setup.width, setup.height)
        gloo.set_state(blend=False, scissor_test=False, depth_test=False)
        self._page_program.draw("triangle_strip")
        self._draw_marks(setup, first_column)

    def _update_texture(self, setup: _PageSetup, first_column: int) -> None:
        """Clear the columns that have left the page, and draw the segments that have entered it."""
        view = self._view
        ring_width = setup.width + _SPARE_COLUMNS
        moved = first_column + ring_width - self._cleared_to
        if setup != self._setup or self._builder is None or not 0 <= moved < setup.width:
            if self._texture.shape[:2] != (setup.height, ring_width):
                self._target.resize((setup.height, ring_width))
            self._setup = setup
            self._cleared_to = first_column
            self._builder = TraceBuilder(view.history, setup.definition, setup.pixels_per_second, view.start)
            self._ecg_builder = None
            if setup.ecg_definition is not None:
                self._ecg_builder = TraceBuilder(view.ecg, setup.ecg_definition, setup.pixels_per_second, view.start)
        segments = self._new_segments(setup)
        with self._target:
            gloo.set_viewport(0, 0, ring_width, setup.height)
            gloo.set_state(scissor_test=True, blend=True, depth_test=False, blend_equation="max")
            for _ in _scissor_each_turn(self._cleared_to, first_column + ring_width, ring_width, setup.height):
                gloo.clear(color=(0, 0, 0, 1), depth=False, stencil=False)
            self._cleared_to = first_column + ring_width
            if segments is not None and len(segments.rows):
                self._upload(setup, segments, first_column)
                left = max(first_column, math.floor(segments.times.min() * setup.pixels_per_second) - 4)
                for origin in _scissor_each_turn(left, first_column + ring_width, ring_width, setup.height):
                    self._segment_program["shift"] = first_column - origin
                    self._segment_program.draw("triangles")

    def _new_segments(self, setup: _PageSetup) -> LineSegments | None:
        """The segments that have entered the page. The ECG's row comes after those of the EEG."""
        parts = []
        for builder, first_row in ((self._builder, 0), (self._ecg_builder, setup.layout.row_count)):
            if builder is not None:
                builder.forget_before(self._view.start)
                if part := builder.advance(self._view.end):
                    parts.append((part.rows + first_row, part.times, part.microvolts))
        return LineSegments(*map(np.concatenate, zip(*parts, strict=True))) if parts else None

    def _upload(self, setup: _PageSetup, segments: LineSegments, first_column: int) -> None:
        rows = setup.definition.rows
        layout = setup.layout
        zero_lines = np.array([*layout.zero_lines, layout.ecg_zero_line])[segments.rows, None]
        gains = np.where(segments.rows < len(rows), setup.eeg_gain, setup.ecg_gain)[:, None]
        swings = np.clip(segments.microvolts * gains, -layout.max_swing, layout.max_swing)
        heights = (1 - zero_lines - swings) * setup.height  # OpenGL counts from the bottom.
        vertices = np.empty((len(segments.rows), 6), _SEGMENT_VERTEX)
        vertices["ends"][..., 0::2] = (segments.times * setup.pixels_per_second - first_column)[:, None]
        vertices["ends"][..., 1::2] = heights[:, None]
        vertices["corner"][..., :2] = _CORNERS
        colour_channels = np.array(
            [_COLOUR_CHANNEL_BY_SIDE[row.side] for row in rows] + [_COLOUR_CHANNEL_BY_SIDE[None]]
        )
        vertices["corner"][..., 2] = colour_channels[segments.rows, None]
        self._segment_buffer.set_data(vertices.ravel())
        self._segment_program.bind(self._segment_buffer)
        self._segment_program["size"] = setup.width + _SPARE_COLUMNS, setup.height
        self._segment_program["radius"] = 0.55 * self.widget.devicePixelRatioF()
        self.uploaded_segments += len(segments.rows)

    def _draw_marks(self, setup: _PageSetup, first_column: int) -> None:
        """Draw the one-second grid, the gaps and a line at each event, all as translucent vertical bars."""
        view = self._view
        theme = view.theme
        seconds = map(float, range(max(0, math.ceil(view.start)), math.floor(view.end) + 1))
        # Each bar has a start, a stop, a colour and an opacity.
        bars = [(second, second, theme.muted, 0.2) for second in seconds]
        bars += [(start, stop, theme.muted, 0.16) for start, stop in self.gaps]
        for kind in ("marker", "note", "physiological"):
            events = view.history.events.between(kind, view.start, view.end, 2 / setup.pixels_per_second)
            bars += [
                (event.start, event.start, event_colour(event, theme), 0.55) for event in in_painting_order(events)
            ]
        if not bars:
            return
        edges = np.floor(np.array([bar[:2] for bar in bars]) * setup.pixels_per_second) - first_column
        edges[:, 1] += round(self.widget.devicePixelRatioF())
        vertices = np.empty((len(bars), 6), _MARK_VERTEX)
        vertices["place"][..., 0] = edges[:, _CORNERS[:, 0].astype(int)].clip(-9, setup.width + 9) / setup.width
        vertices["place"][..., 1] = _CORNERS[:, 1] > 0
        vertices["colour"] = np.array([(*rgb(colour), opacity) for _, _, colour, opacity in bars])[:, None]
        self._mark_buffer.set_data(vertices.ravel())
        self._mark_program.bind(self._mark_buffer)
        gloo.set_state(blend=True, blend_equation="func_add", blend_func=("src_alpha", "one_minus_src_alpha"))
        self._mark_program.draw("triangles")


def _scissor_each_turn(start: int, stop: int, ring_width: int, height: int) -> Iterator[int]:
    """Confine drawing to some columns, one turn of the ring at a time. Yields the first column of each turn."""
    for origin in range(start // ring_width * ring_width, stop, ring_width):
        left = max(start - origin, 0)
        right = min(stop - origin, ring_width)
        gloo.set_scissor(left, 0, right - left, height)
        yield origin
