"""What the user has chosen to see, and the times that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from entrowatch.monitor.live.status import Status
from entrowatch.monitor.measures.dsp.iir import Filters
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.viewmodel.events import Event
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.rows import REFERENTIAL, by_side, montages_for, sheets_of
from entrowatch.monitor.viewmodel.theme import DARK, Theme
from entrowatch.monitor.viewmodel.trends import DAY

PAGE_SECONDS = (2, 5, 10, 15, 20, 30, 60)
SENSITIVITIES = (0.1, 0.3, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 200, 500, 2000)
SPANS = (60, 120, 300, 600, 1800, 3600, 7200, 14_400, 28_800, 43_200, DAY)
HIGH_PASSES = (0.1, 0.3, 0.5, 1.0, 1.6, 5.0)
LOW_PASSES = (15.0, 30.0, 40.0, 70.0, 100.0, None)
NOTCHES = (None, 50.0, 60.0)

_MICROVOLTS_A_ROW = 115
_ROW_OVER_SWING = 3.6
_EVENT_AT = 0.3
"""How far across the page an event is put."""
_FOLLOWING = 0.15
"""Seconds in which the page catches up with the newest sample: chunks arrive in bursts, but the paper glides."""
_BEAT = 0.5

_Choice = TypeVar("_Choice")


def neighbour(choices: Sequence[_Choice], current: _Choice, by: int, wrap: bool = False) -> _Choice:
    index = (choices.index(current) if current in choices else 0) + by
    return choices[index % len(choices) if wrap else min(max(index, 0), len(choices) - 1)]


@dataclass(eq=False)
class View:
    history: History
    status: Status | None = None
    """None in a review."""
    theme: Theme = DARK
    page_seconds: float = 10
    chosen_sensitivity: float | None = None
    """µV/mm; None fits it to the height of a row, and to large traces."""
    filters: Filters = field(default_factory=Filters)
    chosen_montage: str = REFERENTIAL
    chosen_span: float | None = None
    """Seconds of trend; None follows the length of the run."""
    chosen_channel: str = ""
    suggested_channel: str = "C3"
    sheet: int = 0
    """Which page of channels."""
    paused: bool = False
    end: float = 0.0
    """Run time at the right edge of the EEG page."""
    newest: float = 0.0
    """The history's end as of the last beat. What is costly to draw follows this, twice a second."""
    event: Event | None = None
    """The one last gone to."""
    room: int = 32
    """Rows that fit on the page."""
    page_millimetres: float = 150.0
    """The page's height."""

    def __post_init__(self) -> None:
        self.info, self.channels = self.history.stream
        """The stream as of this frame: the history's may change at any moment."""
        self.maps = self.history.headlines
        """The measures of the heat maps."""
        self.focus = self.maps[0] if self.maps else ""
        """The measure of the side means, the scalp map and the first curve."""
        self._trend_stop: float | None = None
        self._since_beat = math.inf
        self._microvolts_a_row: float = _MICROVOLTS_A_ROW

    def advance(self, seconds: float) -> None:
        """Move on by one frame."""
        self.info, self.channels = self.history.stream
        self._since_beat += seconds
        if self._since_beat >= _BEAT:
            self._since_beat, self.newest = 0.0, self.history.end
        if not self.paused:
            behind = self.history.end - self.end
            gliding = 0.002 < behind < 2
            self.end = self.end + behind * (1 - math.exp(-seconds / _FOLLOWING)) if gliding else self.history.end

    def make_room_for(self, microvolts: float) -> None:
        """Shrink traces whose usual swing would hide each other. Never enlarge: suppression has to look flat."""
        wanted = max(_MICROVOLTS_A_ROW, _ROW_OVER_SWING * microvolts)
        if wanted == _MICROVOLTS_A_ROW or not 0.75 < wanted / self._microvolts_a_row < 1.33:
            self._microvolts_a_row = wanted

    @property
    def start(self) -> float:
        return self.end - self.page_seconds

    @property
    def moment(self) -> float:
        """The time that values and details are shown for."""
        return self.end if self.paused else self.newest

    def hold_at(self, end: float) -> None:
        self.paused, self.event = True, None
        self.end = min(max(end, self.page_seconds), self.history.end)
        start, stop = self.trend_times
        if not start <= max(self.start, 0) <= self.end <= stop:
            stop = self.end + self.span / 2
            self._trend_stop = stop if stop < self.history.end else None

    def scroll(self, seconds: float) -> None:
        """Going forward past the newest sample goes live."""
        if seconds > 0 and (not self.paused or self.end + seconds >= self.history.end):
            self.resume()
        else:
            self.hold_at(self.end + seconds)

    def resume(self) -> None:
        """Follow the newest sample again; in a review, go to the end."""
        self.hold_at(self.history.end)
        self.paused, self._trend_stop = self.status is None, None

    def go_to(self, event: Event) -> None:
        self.hold_at(event.start + (1 - _EVENT_AT) * self.page_seconds)
        self.event = event
        if event.alert and event.alert.channels and self.channel not in event.alert.channels:
            self.select(event.alert.channels[0])

    def event_beside(self, events: Sequence[Event], by: int) -> Event | None:
        """The next (``by`` is 1) or the previous (−1) of ``events``, which are in order of time."""
        for index, event in enumerate(events):
            if self.is_current(event):
                index += by
                while 0 <= index < len(events) and self.is_current(events[index]):
                    index += by
                return events[index] if 0 <= index < len(events) else None
        if by > 0:
            return next((event for event in events if event.start >= self.start), None)
        return next((event for event in reversed(events) if event.start <= self.end), None)

    def is_current(self, event: Event) -> bool:
        return self.event is not None and replace(event, stop=self.event.stop) == self.event

    @property
    def span(self) -> float:
        if self.chosen_span is not None:
            return self.chosen_span
        if self.status is None:
            return max(self.history.end, 1.0)
        return next((span for span in SPANS if span >= self.newest), DAY)

    def set_span(self, span: float | None) -> None:
        self.chosen_span, self._trend_stop = span, None
        if self.paused:
            event = self.event
            self.hold_at(self.end)
            self.event = event

    def zoom_trends(self, by: int) -> None:
        longer, shorter = [span for span in SPANS if span > self.span], [span for span in SPANS if span < self.span]
        for span in longer[:1] if by > 0 else shorter[-1:]:
            self.set_span(span)

    @property
    def trend_times(self) -> tuple[float, float]:
        stop = max(self.newest if self._trend_stop is None else self._trend_stop, self.span)
        return stop - self.span, stop

    def set_filter(self, key: str, corner: Any) -> None:
        self.filters = replace(self.filters, **{key: corner})

    @property
    def montage(self) -> str:
        return self.chosen_montage if self.chosen_montage in montages_for(self.channels) else REFERENTIAL

    @property
    def sheets(self) -> tuple[tuple[Derivation, ...], ...]:
        return sheets_of(self.channels, self.montage, self.room)

    @property
    def rows(self) -> tuple[Derivation, ...]:
        sheets = self.sheets
        return sheets[self.sheet % len(sheets)]

    @property
    def sensitivity(self) -> float:
        """µV/mm"""
        fitted = max(7, self._microvolts_a_row * max(*map(len, self.sheets), 1) / self.page_millimetres)
        return self.chosen_sensitivity or min(SENSITIVITIES, key=lambda choice: abs(math.log(choice / fitted)))

    @property
    def channel(self) -> str:
        """The one shown in detail."""
        channels = self.channels
        for name in (self.chosen_channel, self.suggested_channel):
            if name in channels:
                return name
        return by_side(channels)[0].label if channels else ""

    def select(self, channel: str) -> None:
        """Show a channel in detail, and turn to its page."""
        channels = self.channels
        if channel in channels:
            self.chosen_channel, index = channel, channels.index(channel)
            pages = [n for n, rows in enumerate(self.sheets) if any(row.channel == index for row in rows)]
            if pages and self.sheet % len(self.sheets) not in pages:
                self.sheet = pages[0]
