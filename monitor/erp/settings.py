"""The ``[erp]`` table."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, TypeAlias

from pydantic import BeforeValidator

from entrowatch.monitor.erp.conditions import MOST_CONDITIONS, tidy
from entrowatch.monitor.measures.validation import SettingError, require_between

Interval: TypeAlias = tuple[float, float]
"""Seconds from the marker; both ends belong to it."""

_BEFORE, _AFTER, _PEAK = (-0.4, -0.2), ((0.05, 0.2), (0.35, 0.5)), (0.25, 0.6)
_FARTHEST, _SHORTEST_EPOCH, _SHORTEST_INTERVAL, _MOST_INTERVALS = 30.0, 0.3, 0.02, 16


def _texts(value: object) -> list[str]:
    """One text or number, or a list of them."""
    values = value if isinstance(value, list | tuple) else [value]
    if any(type(item) not in (str, int, float) for item in values):
        raise ValueError(f"should be a text, a number or a list of them, not {value!r}")
    return [item if isinstance(item, str) else f"{item:.15g}" for item in values]


def _text(value: object) -> object:
    return _texts(value)[0] if type(value) in (int, float) else value


def _switch_or_interval(value: object) -> object:
    is_pair = isinstance(value, list | tuple) and [type(end) in (int, float) for end in value] == [True, True]
    if not (is_pair or isinstance(value, bool)):
        raise ValueError(f"should be true, false or [start, end], not {value!r}")
    return value


Texts: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_texts)]


@dataclass(frozen=True)
class ErpSettings:
    """The defaults change no sample except by the baseline, as with ``mne.Epochs``."""

    epoch: Interval = (-1.0, 1.0)
    baseline: Annotated[Interval | bool, BeforeValidator(_switch_or_interval)] = True
    """Its mean is subtracted. True: from the epoch's first sample to the marker."""
    high_pass: float = 0.0
    """Hz; 0 is off, as for the next four."""
    low_pass: float = 0.0
    notch: float = 0.0
    reject: float = 0.0
    """µV from peak to peak, above which one channel rejects the trial."""
    flat: float = 0.0
    """µV from peak to peak, below which one channel rejects the trial."""
    conditions: dict[str, Texts] = field(default_factory=dict)
    """Markers by the name of their condition. Empty: every marker text is a condition."""
    reference: Annotated[str, BeforeValidator(_text)] = ""
    """The condition that the others are compared with. Empty: the commonest."""
    before: Interval | None = None
    """The tests' pre-stimulus interval. By default, this and the next two are what fits into the epoch."""
    after: tuple[Interval, ...] | None = None
    peak: Interval | None = None
    window: float = 0.128
    """Seconds over which the continuous transform's power is averaged."""
    q: float = 2.0
    """Of Tsallis entropy."""
    block: int = 5
    """Sweeps in each of the small averages that are tested."""
    correction: Literal["holm", "fdr"] = "holm"
    show: Texts = ()
    """The channels that get a figure of their own. Empty: the four with the clearest peak."""

    def __post_init__(self) -> None:
        start, end = self.epoch
        _require_within("epoch", self.epoch, (-_FARTHEST, _FARTHEST), _SHORTEST_EPOCH)
        self._check_filter_and_limits()
        self._check_conditions()
        pre_stimulus = [(start, min(end, 0.0))] if start <= -_SHORTEST_INTERVAL else []
        post_stimulus = (max(start, 0.0), end) if end >= _SHORTEST_INTERVAL else self.epoch
        defaults = {
            "before": next(iter(self._fitting(_BEFORE, *pre_stimulus)), None),
            "after": self._fitting(*_AFTER) or (post_stimulus,),
            "peak": self._fitting((_PEAK[0], min(end, _PEAK[1])), post_stimulus)[0],
        }
        for key, default in defaults.items():
            if getattr(self, key) is None:
                object.__setattr__(self, key, default)
        if self.baseline is True and start >= 0:
            object.__setattr__(self, "baseline", False)
        if not 1 <= len(self.after or ()) <= _MOST_INTERVALS:
            raise SettingError("after", f"takes 1 to {_MOST_INTERVALS} intervals")
        given = [("baseline", self.baseline), ("before", self.before), ("peak", self.peak)]
        for key, interval in (*given, *(("after", interval) for interval in self.after or ())):
            if isinstance(interval, tuple):
                _require_within(key, interval, self.epoch, _SHORTEST_INTERVAL)

    @property
    def intervals(self) -> tuple[Interval, ...]:
        """All that are tested, ``before`` first."""
        return tuple(dict.fromkeys(filter(None, (self.before, *(self.after or ())))))

    def _fitting(self, *intervals: Interval) -> tuple[Interval, ...]:
        start, end = self.epoch
        return tuple((a, b) for a, b in intervals if start <= a and a + _SHORTEST_INTERVAL - 1e-9 <= b <= end)

    def _check_filter_and_limits(self) -> None:
        for key in ("high_pass", "low_pass", "notch"):
            require_between(key, getattr(self, key), 0, 10_000)
        for key in ("reject", "flat"):
            require_between(key, getattr(self, key), 0, 1e12)
        require_between("window", self.window, 0, self.epoch[1] - self.epoch[0])
        require_between("block", self.block, 1, 1000)
        require_between("q", self.q, 0.1, 10)
        if 0 < self.low_pass <= self.high_pass:
            raise SettingError("low_pass", f"{self.low_pass:g} Hz is not above high_pass, {self.high_pass:g} Hz")
        if 0 < self.reject <= self.flat:
            raise SettingError("reject", f"{self.reject:g} is not above flat, {self.flat:g}")

    def _check_conditions(self) -> None:
        if len(self.conditions) > MOST_CONDITIONS:
            raise SettingError("conditions", f"there are {len(self.conditions)}; the limit is {MOST_CONDITIONS}")
        owners: dict[str, str] = {}
        for name, markers in self.conditions.items():
            if not name or name != tidy(name):
                raise SettingError("conditions", f"{name!r} cannot be a name")
            if not markers or not all(map(tidy, markers)):
                raise SettingError(f"conditions.{name}", "needs at least one marker, and no empty one")
            for marker in map(tidy, markers):
                if owners.setdefault(marker, name) != name:
                    raise SettingError(f"conditions.{name}", f"the marker {marker!r} belongs to {owners[marker]}")
        if self.reference and self.conditions and self.reference not in self.conditions:
            raise SettingError("reference", f"{self.reference!r} is not one of {', '.join(self.conditions)}")


def _require_within(key: str, interval: Interval, bounds: Interval, shortest: float) -> None:
    start, end = interval
    if not end - start >= shortest - 1e-9:
        raise SettingError(key, f"{start:g} to {end:g} s should last at least {shortest:g} s")
    if start < bounds[0] or end > bounds[1]:
        raise SettingError(key, f"{start:g} to {end:g} s reaches outside {bounds[0]:g} to {bounds[1]:g} s")
