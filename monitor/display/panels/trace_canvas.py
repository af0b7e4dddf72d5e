"""The traces of the EEG page."""

import math
from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtWidgets import QWidget

from entrowatch.monitor.alerts.event import in_painting_order
from entrowatch.monitor.display.panels.pen import event_colour
from entrowatch.monitor.display.panels.scrolling_canvas import Mark, ScrollingCanvas
from entrowatch.monitor.viewmodel.events import MARKED_KINDS
from entrowatch.monitor.viewmodel.other_channels import OtherRow
from entrowatch.monitor.viewmodel.rows import PageLayout
from entrowatch.monitor.viewmodel.traces import LineSegments, TraceBuilder, TraceDefinition
from entrowatch.monitor.viewmodel.view import View

_INK_BY_SIDE = {"left": 0, "right": 1, "midline": 2, None: 2}


@dataclass(frozen=True)
class _PageSetup:
    """When any of this changes, the whole texture is drawn again."""

    definition: TraceDefinition
    others: tuple[tuple[OtherRow, float], ...]
    """The traces under the EEG, each with its gain."""
    layout: PageLayout
    pixels_per_second: float
    eeg_gain: float
    sample_sources: object
    """The history's samples in memory and on disk."""


class TraceCanvas(ScrollingCanvas):
    """Its ``widget`` shows the traces between ``view.start`` and ``view.end``."""

    def __init__(self, view: View, parent: QWidget) -> None:
        super().__init__(parent)
        self._view = view
        self._builder: TraceBuilder | None = None
        self._other_builders: dict[OtherRow, TraceBuilder] = {}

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
        for row, builder in self._other_builders.items():
            view.fit_other(row, builder.peak_amplitude)
        setup = self._current_setup()
        last_column = round(view.end * setup.pixels_per_second) if setup else None
        newest = min(history.end, view.end + 1)
        self.update_if_changed((setup, last_column, view.theme, history.events.version, newest, self._cursor))

    @property
    def _cursor(self) -> float | None:
        """The run time of the line that the page shares with the measures beside it, if there is one."""
        return self._view.cursor if self._view.shows_measures else None

    def _current_setup(self) -> _PageSetup | None:
        view = self._view
        history = view.history
        definition = view.trace_definition
        if definition is None:
            return None
        others = tuple((row, view.gain_of(row)) for row in view.other_traces)
        return _PageSetup(
            definition,
            others,
            replace(view.page_layout, other_count=len(others)),
            pixels_per_second=self.size[0] / view.page_seconds,
            eeg_gain=view.eeg_gain,
            sample_sources=(history.recent, history.recorded),
        )

    def draw(self) -> None:
        """Draw the segments that have entered the page, show the traces, and mark the seconds and the events."""
        view = self._view
        theme = view.theme
        setup = self._current_setup()
        if setup is None:
            self.fill(theme.panel)
            return
        first_column = round(view.end * setup.pixels_per_second) - self.size[0]
        if self.scroll_to(first_column, setup):
            self._builder = TraceBuilder(view.history, setup.definition, setup.pixels_per_second, view.start)
            self._other_builders = {
                row: TraceBuilder(view.history.others, view.definition_of(row), setup.pixels_per_second, view.start)
                for row, _ in setup.others
            }
        if (segments := self._new_segments(setup)) is not None:
            self._add(setup, segments, first_column)
        self.show(theme.panel, (theme.left, theme.right, theme.midline))
        self._draw_marks(setup, first_column)

    def _new_segments(self, setup: _PageSetup) -> LineSegments | None:
        """The segments that have entered the page. The other channels' rows come after those of the EEG."""
        parts = []
        for first_row, builder in (
            (0, self._builder),
            *enumerate(self._other_builders.values(), setup.layout.row_count),
        ):
            if builder is not None:
                builder.forget_before(self._view.start)
                if part := builder.advance(self._view.end):
                    parts.append((part.rows + first_row, part.times, part.microvolts))
        return LineSegments(*map(np.concatenate, zip(*parts, strict=True))) if parts else None

    def _add(self, setup: _PageSetup, segments: LineSegments, first_column: int) -> None:
        rows = setup.definition.rows
        layout = setup.layout
        zero_lines = np.array([*layout.zero_lines, *layout.other_zero_lines])[segments.rows, None]
        gains = np.array([setup.eeg_gain] * len(rows) + [gain for _, gain in setup.others])[segments.rows, None]
        swings = np.clip(segments.microvolts * gains, -layout.max_swing, layout.max_swing)
        inks = np.array([_INK_BY_SIDE[row.side] for row in rows] + [_INK_BY_SIDE[None]] * len(setup.others))[
            segments.rows
        ]
        x = segments.times * setup.pixels_per_second - first_column
        self.add_segments(x, (zero_lines + swings) * self.size[1], inks, 0.55)

    def _draw_marks(self, setup: _PageSetup, first_column: int) -> None:
        """Draw the one-second grid, the gaps and a line at each event, all as translucent vertical bars."""
        view = self._view
        theme = view.theme
        seconds = map(float, range(max(0, math.ceil(view.start)), math.floor(view.end) + 1))
        # Each bar has a start, a stop, a colour and an opacity.
        bars = [(second, second, theme.muted, 0.2) for second in seconds]
        bars += [(start, stop, theme.muted, 0.16) for start, stop in self.gaps]
        for kind in MARKED_KINDS:
            events = view.history.events.between(kind, view.start, view.end, 2 / setup.pixels_per_second)
            bars += [
                (event.onset, event.onset, event_colour(event, theme), 0.55) for event in in_painting_order(events)
            ]
        if self._cursor is not None:
            bars.append((self._cursor, self._cursor, theme.text, 0.8))
        height = self.size[1]
        line_width = round(self.widget.devicePixelRatioF())

        def x(time: float) -> int:
            return math.floor(time * setup.pixels_per_second) - first_column

        self.mark(
            [Mark(x(start), x(stop) + line_width, 0, height, colour, opacity) for start, stop, colour, opacity in bars]
        )
