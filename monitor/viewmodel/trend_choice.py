"""Which trends the user has chosen to see, and the baseline against which they can be shown."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.trend_kinds import trend_kinds
from entrowatch.monitor.viewmodel.trends import DAY

BASELINE_SECONDS = 300.0
_MIN_BASELINE_SECONDS = 20.0
_HOUR = 3600.0


def trend_set(name: str) -> tuple[str, ...]:
    return tuple(kind for kind, trend in trend_kinds().items() if name in trend.sets)


@dataclass(frozen=True)
class Strip:
    kind: str
    measure: str = ""
    """The column that a map or the means show."""
    as_change: bool = False
    """Whether a map or the spectrogram shows the change from the baseline."""


class TrendChoice:
    """The trends on show for one history, from the top."""

    def __init__(self, history: History) -> None:
        self._history = history
        self.kinds: tuple[str, ...] = ()
        """The kinds of trend that are chosen. One that this run's measures do not allow gets no strip."""
        self.strips: tuple[Strip, ...] = ()
        self.baseline_end: float | None = None
        """The run time at which the user's own baseline ends. None takes it from the start of the run."""
        self.focus_measure = SCORE if SCORE in history.columns else next(iter(history.default_measures), "")
        """The measure of the scalp map in the details."""
        self.show(trend_set("standard"))

    @property
    def map_measures(self) -> list[str]:
        """The measures of the maps, or the default ones while no map is on show."""
        return [strip.measure for strip in self.strips if strip.kind == "map"] or self._history.default_measures

    @property
    def available(self) -> list[str]:
        return [kind for kind in self._history.kinds if self._default_strips(kind)]

    def show(self, kinds: Iterable[str]) -> None:
        """Show just these kinds of trend. Those that are on show already stay as they are."""
        wanted = set(kinds)
        self.kinds = tuple(kind for kind in self._history.kinds if kind in wanted)
        strips: list[Strip] = []
        for kind in self.kinds:
            strips += [strip for strip in self.strips if strip.kind == kind] or self._default_strips(kind)
        self.strips = tuple(strips)

    def toggle(self, kind: str) -> None:
        self.show(set(self.kinds) ^ {kind})

    def set_measure(self, index: int, measure: str) -> None:
        """Let the map or the means at ``index`` show another measure."""
        self._put(index, replace(self.strips[index], measure=measure))

    def toggle_change(self, index: int) -> None:
        self._put(index, replace(self.strips[index], as_change=not self.strips[index].as_change))

    @property
    def baseline_times(self) -> tuple[float, float]:
        """The start and the stop of the baseline. A live run keeps only a day, so its default then moves hourly."""
        if self.baseline_end is not None:
            stop = max(self.baseline_end, _MIN_BASELINE_SECONDS)
            return max(stop - BASELINE_SECONDS, 0.0), stop
        history = self._history
        forgotten = history.end - max(history.horizon, DAY)
        start = _HOUR * (forgotten // _HOUR + 1) if forgotten > 0 else 0.0
        alerts = history.events.between("physiological", start, start + BASELINE_SECONDS)
        return default_baseline(start, history.end, [event.start for event in alerts])

    def _default_strips(self, kind: str) -> list[Strip]:
        history = self._history
        trend = history.kinds[kind]
        if trend.measure_count:
            return [Strip(kind, name) for name in history.default_measures[: trend.measure_count]]
        return [] if trend.column and trend.column not in history.columns else [Strip(kind)]

    def _put(self, index: int, strip: Strip) -> None:
        self.strips = (*self.strips[:index], strip, *self.strips[index + 1 :])


def default_baseline(start: float, end: float, onsets: Iterable[float]) -> tuple[float, float]:
    """The start and the stop of the baseline of a run between two run times, whose patient alerts have these onsets.

    It is the first 5 minutes, but at most a third of the run, and it ends before the first alert.
    """
    stop = min(start + BASELINE_SECONDS, start + (end - start) / 3, *onsets)
    return start, max(stop, start + _MIN_BASELINE_SECONDS)
