"""What the user has chosen to see, and the times that follow from it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from entrowatch.monitor.alerts.event import Event
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.measures.dsp.iir import Filters
from entrowatch.monitor.measures.quality.artefacts import Artefact
from entrowatch.monitor.montage import Derivation, find_derivation
from entrowatch.monitor.settings.model import DisplaySettings
from entrowatch.monitor.viewmodel.detail import strongest_label
from entrowatch.monitor.viewmodel.events import page_start
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.other_channels import OtherRow, rows_on_show
from entrowatch.monitor.viewmodel.rows import (
    AVERAGE,
    BUILT_IN_MONTAGES,
    REFERENTIAL,
    PageLayout,
    by_side,
    channel_pages,
    montages_for,
    own_rows,
)
from entrowatch.monitor.viewmodel.summary import why_stale
from entrowatch.monitor.viewmodel.theme import DARK, LIGHT, Theme
from entrowatch.monitor.viewmodel.traces import TraceDefinition
from entrowatch.monitor.viewmodel.trend_choice import TrendChoice
from entrowatch.monitor.viewmodel.trends import DAY

PAGE_SECONDS = (2, 5, 10, 15, 20, 30, 60)
SENSITIVITIES = (0.1, 0.3, 1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 200, 500, 2000)
"""In µV/mm."""
PAGES_PER_SECOND = (0.25, 0.5, 1, 2, 4, 8)
TREND_SECONDS = (30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 28_800, 43_200, DAY)
FILTER_CHOICES_HZ: dict[str, tuple[float | None, ...]] = {
    "high_pass": (0.1, 0.3, 0.5, 1.0, 1.6, 5.0),
    "low_pass": (15.0, 30.0, 40.0, 70.0, 100.0, None),
    "notch": (None, 50.0, 60.0),
}
"""By the field of ``Filters``. None switches the filter off."""

_USUAL_ROW_MICROVOLTS = 115
_ROW_HEIGHT_IN_AMPLITUDES = 3.6
_MIN_AUTO_SENSITIVITY = 7
_OUT_OF_AVERAGE = Artefact.FLAT | Artefact.SATURATED | Artefact.MAINS | Artefact.BAD
_CATCH_UP_SECONDS = 0.15
"""The longest time constant with which the page follows the newest sample. It smooths over long chunks."""
_THROTTLE_SECONDS = 0.5
_LIVE_MEASURES_SECONDS = 120

_Choice = TypeVar("_Choice")


def neighbour(choices: Sequence[_Choice], current: _Choice, by: int, wrap: bool = False) -> _Choice:
    """The choice that is ``by`` places after ``current``. At either end it stops, or with ``wrap`` starts again."""
    index = choices.index(current) if current in choices else 0
    if wrap:
        return choices[(index + by) % len(choices)]
    return choices[min(max(index + by, 0), len(choices) - 1)]


def _rows_nearest_to(derivation: Derivation, rows: Sequence[Derivation]) -> list[Derivation]:
    """The derivation itself if it is among ``rows``, and otherwise the rows that hold its first channel."""
    if derivation in rows:
        return [derivation]
    return [row for row in rows if derivation.channel in (row.channel, row.reference)]


@dataclass(eq=False)
class View:
    """The state that all the panels of a window draw from. Its times are run times in seconds."""

    history: History
    status: SessionStatus | None = None
    """It is None in a review."""
    theme: Theme = DARK
    page_seconds: float = 10
    usual_page_seconds: float | None = None
    """The user's own page length, while the page is longer for giving verdicts."""
    chosen_sensitivity: float | None = None
    """In µV/mm. None fits it to the height of a row, and to large traces."""
    filters: Filters = field(default_factory=Filters)
    chosen_montage: str = ""
    """It is empty for the default of these channels."""
    chosen_trend_seconds: float | None = None
    """None follows the length of the run."""
    chosen_channel: str = ""
    suggested_channel: str = "C3"
    """The channel that is shown in detail until the user chooses one."""
    channel_page: int = 0
    """An index into ``channel_pages``, which wraps round."""
    paused: bool = False
    is_paging: bool = False
    """Whether a paused page turns by itself, until the user moves it."""
    pages_per_second: float = 1
    end: float = 0.0
    """The time at the right edge of the EEG page."""
    throttled_end: float = 0.0
    """The end of the history, updated only twice a second. Panels that are costly to draw follow it."""
    current_event: Event | None = None
    """The event that the user went to, until the page is moved again."""
    max_rows: int = 32
    """How many rows fit on the EEG page."""
    page_height_mm: float = 150.0
    saved_montages: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The rows of the montages that the user has made in the window, by name."""
    shows_others: bool = True
    """Whether any of the channels that are not measured are shown."""
    chosen_others: Mapping[str, bool] = field(default_factory=dict)
    """By name, those that the user has switched on or off."""
    unseen_alert: Event | None = None
    """A patient alert that was raised while the page was paused, until the user goes live or goes to it."""
    shows_measures: bool = False
    """Whether the page of measures is on show, and not the clinical page."""
    chosen_measures: Sequence[str] = ()
    """The columns of the page of measures. It is empty for the default ones."""
    shows_channel_alone: bool = False
    """Whether ``channel`` fills the page of measures."""
    cursor: float | None = None
    """The moment of a paused page that the user has pointed at."""
    pane_sizes: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """The sizes that the user has given to the parts of each divided pane."""

    def __post_init__(self) -> None:
        # The stream is copied once a frame, because another thread may change the history's at any moment.
        self.info, self.channels = self.history.stream
        self.trend_choice = TrendChoice(self.history)
        self._trend_stop: float | None = None
        self._since_throttled = math.inf
        self._newest = 0.0
        self._catch_up_seconds = 0.0
        self._since_turned = 0.0
        self.seconds_untouched = 0.0
        """How long ago the user last moved the page or worked in it."""
        self._row_microvolts: float = _USUAL_ROW_MICROVOLTS
        self.display = self.history.settings.display if self.history.settings else DisplaySettings()
        """The run's bed label and its own montages."""
        self._other_sizes: dict[str, float] = {}
        self._other_trend_seconds: float | None = _LIVE_MEASURES_SECONDS if self.status else None
        """Each page has a time span of its own. This is that of the page that is not on show."""
        feedback = self.history.settings.feedback if self.history.settings else FeedbackSettings()
        self._feedback_channels = feedback.channels if feedback.enabled else ()
        self.suggested_channel = next(iter(self._feedback_channels), self.suggested_channel)
        if self.display.page == "measures":
            self.turn_page()

    def switch_theme(self) -> None:
        self.theme = LIGHT if self.theme is DARK else DARK

    def turn_page(self) -> None:
        self.shows_measures = not self.shows_measures
        self.channel_page = 0
        seconds, self._other_trend_seconds = self._other_trend_seconds, self.chosen_trend_seconds
        self.set_trend_seconds(seconds)

    @property
    def measures(self) -> tuple[str, ...]:
        """The columns on the page of measures, as far as the run has them."""
        names = [column.name for column in self.history.measures]
        return tuple([name for name in self.chosen_measures if name in names] or self.history.default_measures)

    def toggle_measure(self, name: str) -> None:
        """Add a column to the page of measures, or take it away unless it is the last."""
        shown = self.measures
        self.chosen_measures = [each for each in shown if each != name] or shown if name in shown else [*shown, name]

    @property
    def is_one_channel(self) -> bool:
        return self.shows_measures and (self.shows_channel_alone or len(self.channels) == 1)

    @property
    def is_stale(self) -> bool:
        """Whether the page is live, but its data is not current."""
        return not self.paused and bool(why_stale(self.status))

    def advance(self, seconds: float) -> None:
        """Move on to the next frame, which comes ``seconds`` after the last."""
        self._follow_stream()
        self._since_throttled += seconds
        self.seconds_untouched += seconds
        if self._since_throttled >= _THROTTLE_SECONDS:
            self._since_throttled = 0.0
            self.throttled_end = self.history.end
        self._since_turned += seconds
        if self.is_paging and self._since_turned >= 1 / self.pages_per_second:
            self._turn_to_next_page()
        if self.paused:
            return
        newest = self.history.end
        if newest != self._newest:
            # Samples that come with every frame need no smoothing, which would only delay them.
            self._catch_up_seconds = min(newest - self._newest - 2 * seconds, _CATCH_UP_SECONDS)
            self._newest = newest
        seconds_behind = newest - self.end
        if 0.002 < seconds_behind < 2 and self._catch_up_seconds > 0:
            self.end += seconds_behind * (1 - math.exp(-seconds / self._catch_up_seconds))
        else:
            self.end = self.history.end

    def toggle_paging(self) -> None:
        self.is_paging = self.paused and not self.is_paging
        self._since_turned = 0.0

    def _turn_to_next_page(self) -> None:
        """A slow frame makes the paging slower, and never skips a page."""
        untouched = self.seconds_untouched
        self.scroll(self.page_seconds)
        self.seconds_untouched = untouched
        self.is_paging = self.paused and self.end < self.history.end
        self._since_turned = 0.0

    def go_to_time(self, typed: str) -> None:
        """Hold the page so that it begins at a time as the user typed it. Raises ``InputError``."""
        time = self.history.clock.run_time_of(typed, max(self.start, 0), self.history.end)
        self.pause_at(time + self.page_seconds)

    def _follow_stream(self) -> None:
        """A paused page has the channels and the rate that the stream had in its middle."""
        middle = self.end - self.page_seconds / 2
        self.info, self.channels = self.history.stream_at(middle if self.paused else math.inf)

    def fit_amplitude(self, microvolts: float) -> None:
        """Shrink traces of this typical amplitude if they would hide each other.

        Traces are never enlarged beyond the usual scale, because suppression has to look flat.
        """
        wanted = max(_USUAL_ROW_MICROVOLTS, _ROW_HEIGHT_IN_AMPLITUDES * microvolts)
        is_small_change = 0.75 < wanted / self._row_microvolts < 1.33
        if wanted == _USUAL_ROW_MICROVOLTS or not is_small_change:
            self._row_microvolts = wanted

    def fit_other(self, row: OtherRow, peak: float) -> None:
        """Make the peaks of a trace under the EEG about as high as a row."""
        self._other_sizes[row.channel.name] = row.fitted_size(peak, self.size_of(row))

    def size_of(self, row: OtherRow) -> float:
        """How much of that trace, in its own unit, is as high as a row."""
        return self._other_sizes.get(row.channel.name) or row.fitted_size(0, 1)

    @property
    def start(self) -> float:
        return self.end - self.page_seconds

    @property
    def detail_time(self) -> float:
        """The time for which values, faults and details are shown."""
        if self.shows_measures and self.cursor is not None:
            return self.cursor
        return self.end if self.paused else self.throttled_end

    def put_cursor(self, time: float) -> None:
        """Hold the page around a run time, and point at it."""
        self.pause_at(time + self.page_seconds / 2)
        self.cursor = min(max(time, 0.0), self.end)

    def pause_at(self, end: float) -> None:
        """Hold the page so that it ends at ``end``, and move the trends if they do not include it."""
        if self.shows_measures and not self.paused:
            self._trend_stop = self.end
        self.cursor = None
        self.paused = True
        self.is_paging = False
        self.seconds_untouched = 0.0
        self.current_event = None
        self.end = min(max(end, self.page_seconds), self.history.end)
        self._follow_stream()
        start, stop = self.trend_times
        # The measures may span little more than a page, so they move only when its middle has left them.
        margin = self.page_seconds / 2 if self.shows_measures else 0.0
        if not (start <= max(self.start + margin, 0) and self.end - margin <= stop):
            stop = self.end - margin + self.trend_seconds / 2
            self._trend_stop = stop if stop < self.history.end else None
        if self.shows_measures and self.status is not None:
            self._trend_stop = self.trend_times[1]  # The cursor must not scroll away.

    def scroll(self, seconds: float) -> None:
        """Move the page forward, or back if ``seconds`` is negative. Going past the newest sample goes live."""
        if seconds > 0 and (not self.paused or self.end + seconds >= self.history.end):
            self.resume()
        else:
            self.pause_at(self.end + seconds)

    def resume(self) -> None:
        """Follow the newest sample again. In a review, go to the end."""
        self.pause_at(self.history.end)
        self.paused = self.status is None
        self.unseen_alert = None
        self._trend_stop = None

    def go_to(self, event: Event) -> None:
        """Show the start of an event, and for an alert or a candidate its strongest channel in detail."""
        self.pause_at(page_start(event, self.page_seconds) + self.page_seconds)
        self.current_event = event
        if event.alert:
            self.select_channel(strongest_label(event.alert, self.history), is_own_choice=False)
            self.cursor = event.alert.time if self.start <= event.alert.time <= self.end else None
        elif event.kind == "candidate":
            self.select_channel(event.channels[0], is_own_choice=False)
            self.cursor = event.peak if self.start <= event.peak <= self.end else None

    def adjacent_event(self, events: Sequence[Event], by: int) -> Event | None:
        """The next (``by`` is 1) or the previous (−1) of ``events``, which are in order of time."""
        for index, event in enumerate(events):
            if self.is_current(event):
                index += by
                while 0 <= index < len(events) and self.is_current(events[index]):
                    index += by
                return events[index] if 0 <= index < len(events) else None
        if by > 0:
            return next((event for event in events if event.onset >= self.start), None)
        return next((event for event in reversed(events) if event.onset <= self.end), None)

    def is_current(self, event: Event) -> bool:
        """Whether the user went to this event."""
        current = self.current_event
        if current is None:
            return False
        # The notes and the added seizures are made anew whenever the verdicts change.
        is_alike = (event.kind, event.start, event.title) == (current.kind, current.start, current.title)
        return event.key == current.key if event.key else is_alike

    @property
    def trend_seconds(self) -> float:
        if self.chosen_trend_seconds is not None:
            return self.chosen_trend_seconds
        if self.status is None:
            return max(self.history.end, 1.0)
        return next((seconds for seconds in TREND_SECONDS if seconds >= max(self.throttled_end, 60)), DAY)

    def set_trend_seconds(self, seconds: float | None) -> None:
        """Choose the length of the trends, and keep a paused page within them. None shows the whole run."""
        self.chosen_trend_seconds = seconds
        self._trend_stop = None
        if self.paused:
            pointed_at = self.current_event, self.cursor
            self.pause_at(self.end)
            self.current_event, self.cursor = pointed_at

    def zoom_trends(self, by: int) -> None:
        """Choose the next longer (``by`` is 1) or shorter (−1) trends, if there are any."""
        longer = [seconds for seconds in TREND_SECONDS if seconds > self.trend_seconds]
        shorter = [seconds for seconds in TREND_SECONDS if seconds < self.trend_seconds]
        if by > 0 and longer:
            self.set_trend_seconds(longer[0])
        elif by < 0 and shorter:
            self.set_trend_seconds(shorter[-1])

    @property
    def trend_times(self) -> tuple[float, float]:
        newest = self.end if self.shows_measures and not self.paused else self.throttled_end
        stop = newest if self._trend_stop is None else self._trend_stop
        stop = max(stop, self.trend_seconds)
        return stop - self.trend_seconds, stop

    def filter_choices(self, name: str) -> list[float | None]:
        """Those of ``FILTER_CHOICES_HZ`` that lie below half of the stream's rate."""
        highest = self.info.sampling_frequency / 2 if self.info else math.inf
        return [hertz for hertz in FILTER_CHOICES_HZ[name] if (hertz or 0) < highest]

    def filter_in_force(self, name: str) -> float | None:
        """The chosen filter, or None if the stream is too slow for it. The choice is kept for a faster one."""
        hertz: float | None = getattr(self.filters, name)
        return hertz if hertz in self.filter_choices(name) else None

    def set_filter(self, name: str, hertz: Any) -> None:
        """Set one of the page's filters. See ``FILTER_CHOICES_HZ``."""
        self.filters = replace(self.filters, **{name: hertz})

    @property
    def own_montages(self) -> dict[str, tuple[str, ...]]:
        """The rows of the montages from the run's settings and of those that the user has made, by name."""
        montages = {**(self.display.montages or {}), **self.saved_montages}
        return {f"{name} (own)" if name in BUILT_IN_MONTAGES else name: rows for name, rows in montages.items()}

    @property
    def montages(self) -> tuple[str, ...]:
        """The montages that these channels allow, with the default first."""
        own = [name for name, rows in self.own_montages.items() if own_rows(self.channels, rows)]
        settings = self.history.settings
        built_in = montages_for(self.channels, settings is not None and settings.pairs_contacts)
        first = (REFERENTIAL,) if settings is not None and settings.is_experiment else ()
        return (*dict.fromkeys(first + built_in), *own)

    @property
    def montage(self) -> str:
        """The chosen montage if the channels allow it, and otherwise their default.

        The page of measures has the recorded channels, because those are the ones that a run measures.
        """
        montages = (REFERENTIAL,) if self.shows_measures else self.montages
        return self.chosen_montage if self.chosen_montage in montages else montages[0]

    def choose_montage(self, name: str) -> None:
        """Show the first page of a montage."""
        self.chosen_montage = name
        self.channel_page = 0

    @property
    def channel_pages(self) -> tuple[tuple[Derivation, ...], ...]:
        montage = self.montage
        # The feedback's channels head every page of every montage, and may fill half of it.
        first = own_rows(self.channels, self._feedback_channels)[: self.max_rows // 2]
        pages = channel_pages(self.channels, montage, self.max_rows - len(first), self.own_montages.get(montage, ()))
        return tuple(tuple(dict.fromkeys(first + page)) for page in pages) if first else pages

    @property
    def rows(self) -> tuple[Derivation, ...]:
        if self.is_one_channel:
            return tuple(row for row in by_side(self.channels) if row.label == self.channel)
        pages = self.channel_pages
        return pages[self.channel_page % len(pages)]

    @property
    def trace_definition(self) -> TraceDefinition | None:
        """How the rows are computed, or None while there are none."""
        rows = self.rows
        if self.info is None or not rows:
            return None
        averaged: tuple[int, ...] = ()
        if self.montage == AVERAGE:
            faults = self.history.faults_at(self.detail_time)
            usable = [index for index, name in enumerate(self.channels) if not faults.get(name, 0) & _OUT_OF_AVERAGE]
            averaged = tuple(usable) or (0,)
        return TraceDefinition(self.info, rows, self.filters, averaged)

    @property
    def others(self) -> list[OtherRow]:
        """The channels under the EEG, whether they are drawn or written out."""
        info = self.history.others.info if self.shows_others and not self.shows_measures else None
        return rows_on_show(info, self.chosen_others) if info else []

    @property
    def other_traces(self) -> list[OtherRow]:
        return [row for row in self.others if not row.is_number]

    def definition_of(self, row: OtherRow) -> TraceDefinition:
        return TraceDefinition(row.info, (Derivation(row.channel.name, row.index),), row.filters(self.filters.notch))

    @property
    def page_layout(self) -> PageLayout:
        count = len(self.rows)
        if self.shows_measures and not self.is_one_channel:  # A few tall rows would otherwise have wide margins.
            return PageLayout(count, 0, 0.03 * (count + 1))
        return PageLayout(count, len(self.other_traces))

    @property
    def eeg_gain(self) -> float:
        """The fraction of the page's height by which a microvolt moves a trace down. Negative is therefore up."""
        return 1 / self.page_height_mm / self.sensitivity

    def gain_of(self, row: OtherRow) -> float:
        """Like ``eeg_gain``, but for a trace under the EEG."""
        return (1 if row.style.is_negative_up else -1) * self.page_layout.spacing / self.size_of(row)

    @property
    def sensitivity(self) -> float:
        """The sensitivity in force, in µV/mm."""
        if self.chosen_sensitivity:
            return self.chosen_sensitivity
        row_count = 2 if self.is_one_channel else max(1, *map(len, self.channel_pages))
        fitted = max(_MIN_AUTO_SENSITIVITY, self._row_microvolts * row_count / self.page_height_mm)
        return min(SENSITIVITIES, key=lambda choice: abs(math.log(choice / fitted)))

    @property
    def derivation(self) -> Derivation | None:
        """The channel, or the difference of two, that is shown in detail. It is None while there are no channels."""
        for name in (self.chosen_channel, self.suggested_channel):
            if derivation := find_derivation(self.channels, name):
                return derivation
        return by_side(self.channels)[0] if self.channels else None

    @property
    def channel(self) -> str:
        """The name of the first recorded channel of ``derivation``. It is empty while there are no channels."""
        derivation = self.derivation
        return self.channels[derivation.channel] if derivation else ""

    @property
    def marked_rows(self) -> list[Derivation]:
        """The rows on the page that stand for what is shown in detail."""
        derivation = self.derivation
        return _rows_nearest_to(derivation, self.rows) if derivation else []

    def select_channel(self, name: str, is_own_choice: bool = True) -> None:
        """Show a channel, or a derivation such as ``F8-T4``, in detail, and turn to a page that has it.

        A new alert shows its own channel instead, unless this one is the user's own choice.
        """
        derivation = find_derivation(self.channels, name)
        if derivation is None:
            return
        self.chosen_channel = name if is_own_choice else ""
        self.suggested_channel = name
        nearest = _rows_nearest_to(derivation, [row for rows in self.channel_pages for row in rows])
        pages = [page for page, rows in enumerate(self.channel_pages) if any(row in rows for row in nearest)]
        if pages and self.channel_page % len(self.channel_pages) not in pages:
            self.channel_page = pages[0]
