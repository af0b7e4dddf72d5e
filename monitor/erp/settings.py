"""The settings in the ``[erp]`` table, and which of its conditions a marker belongs to."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Annotated, Literal, TypeAlias

from pydantic import BeforeValidator

from entrowatch.monitor.measures.dsp.filter_bank import SPLINE, causal_filters
from entrowatch.monitor.measures.setting_errors import SettingError, require_between
from entrowatch.streamer.items import Marker
from entrowatch.streamer.text import printable

Interval: TypeAlias = tuple[float, float]
"""A start and an end in seconds from the marker. Both belong to the interval."""

FILTER_KEYS = ("high_pass", "low_pass", "notch")
# The intervals before and after the stimulus are those of Çek et al. 2010.
_DEFAULT_BEFORE = (-0.4, -0.2)
_DEFAULT_AFTER = ((0.05, 0.2), (0.35, 0.5))
_DEFAULT_PEAK = (0.25, 0.6)
_EPOCH_BOUNDS = (-30.0, 30.0)
_MIN_EPOCH_SECONDS = 0.3
_MIN_INTERVAL_SECONDS = 0.02
_MAX_INTERVALS = 16

MAX_CONDITIONS = 32
_MAX_TEXT_LENGTH = 200
_MAX_UNUSED_TEXTS = 100


def _is_number(value: object) -> bool:
    """Unlike ``isinstance``, this is false for a bool."""
    return type(value) in (int, float)


def _to_texts(value: object) -> list[str]:
    """Accept one text or number, or a list of them."""
    values = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str) or _is_number(item) for item in values):
        raise ValueError(f"should be a text, a number or a list of them, not {value!r}")
    return [item if isinstance(item, str) else f"{item:.15g}" for item in values]


def _number_to_text(value: object) -> object:
    return _to_texts(value)[0] if _is_number(value) else value


def _require_bool_or_interval(value: object) -> object:
    is_interval = isinstance(value, list | tuple) and len(value) == 2 and all(map(_is_number, value))
    if not (is_interval or isinstance(value, bool)):
        raise ValueError(f"should be true, false or [start, end], not {value!r}")
    return value


Texts: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_to_texts)]


@dataclass(frozen=True)
class ErpSettings:
    """How epochs are cut, measured and tested. As in ``mne.Epochs``, by default only the baseline changes a sample."""

    epoch: Interval = (-1.0, 1.0)
    """The interval that is cut out around each marker. It lasts at least 0.3 s and lies within ±30 s, and each end is
    rounded to a sample. The flag ``--epoch`` sets it."""
    baseline: Annotated[Interval | bool, BeforeValidator(_require_bool_or_interval)] = True
    """The interval whose mean is subtracted. ``true`` means the epoch up to the marker, and ``false`` subtracts
    nothing. The flag ``--baseline`` sets it."""
    high_pass: float = 0.0
    """The corner in Hz of a causal Butterworth high-pass of first order, or 0 for none. ``--filter`` sets it."""
    low_pass: float = 0.0
    """The corner in Hz of a causal Butterworth low-pass of second order, or 0 for none. At 30 Hz, it delays peaks by
    about 8 ms. ``--filter`` sets it."""
    notch: float = 0.0
    """The centre in Hz of a causal notch filter with Q = 12, or 0 for none."""
    reject: float = 0.0
    """A trial is rejected if any channel spans more µV than this from peak to peak, after filtering. With 0, none is.
    The flag ``--reject`` sets it."""
    flat: float = 0.0
    """A trial is rejected if any channel spans fewer µV than this from peak to peak. With 0, none is."""
    conditions: dict[str, Texts] = field(default_factory=dict)
    """The markers of up to 32 conditions, as in ``{ standard = 1, target = [2, "target_*"] }``, where ``*`` matches any
    text. Without any, every marker text is a condition. The flags ``--condition`` replace the whole table."""
    reference: Annotated[str, BeforeValidator(_number_to_text)] = ""
    """The condition that the others are compared with. Without one, that is the commonest."""
    before: Interval | None = None
    """The interval before the stimulus that the tests use. If it is not set, it is ``[-0.4, -0.2]``, or the whole part
    before the marker if that does not fit into the epoch."""
    after: tuple[Interval, ...] | None = None
    """Up to 16 intervals after the stimulus that the tests use. If it is not set, they are those of ``[[0.05, 0.2],
    [0.35, 0.5]]`` that fit into the epoch, or else the whole part after the marker."""
    peak: Interval | None = None
    """Where the largest deflection is looked for. If it is not set, that is ``[0.25, 0.6]``, as far as it fits."""
    window: float = 0.128
    """The seconds over which the power of the continuous transform is averaged, up to the epoch's length."""
    q: float = 2.0
    """The order of the Tsallis entropy. Higher values discount weak bands, and 1 gives Shannon's entropy."""
    block: int = 5
    """The number of successive sweeps in each of the small averages that are tested."""
    correction: Literal["holm", "fdr"] = "holm"
    """The correction for multiple comparisons: Holm's method, or Benjamini and Hochberg's false discovery rate."""
    show: Texts = ()
    """The channels that get a figure. The window starts on the first. Without any, the four with the clearest peak
    do."""
    wavelet: str = SPLINE
    """The wavelet of the bands and of the 128 ms entropy: ``spline``, the papers' quadratic B-spline, or an orthogonal
    wavelet of PyWavelets such as ``db4``."""
    average: float | None = None
    """If each file is an average already, the seconds from its first sample to the stimulus. ``--average`` sets it."""

    def __post_init__(self) -> None:
        _require_within("epoch", self.epoch, _EPOCH_BOUNDS, _MIN_EPOCH_SECONDS)
        self._check_numbers()
        try:
            causal_filters(self.wavelet)
        except ValueError as error:
            raise SettingError("wavelet", str(error)) from None
        self._check_conditions()
        self._fill_default_intervals()
        self._check_intervals()

    @property
    def intervals(self) -> tuple[Interval, ...]:
        """The distinct intervals that are tested, with ``before`` first."""
        after = self.after or ()
        return tuple(dict.fromkeys((self.before, *after) if self.before else after))

    @property
    def baseline_interval(self) -> Interval | None:
        """The interval whose mean is subtracted, if any. It begins at minus infinity if it is the epoch's start."""
        return (-math.inf, 0.0) if self.baseline is True else self.baseline or None

    @property
    def filter_corners(self) -> tuple[float, float, float]:
        return self.high_pass, self.low_pass, self.notch

    def _fill_default_intervals(self) -> None:
        """Use the defaults that fit into the epoch, or else its whole part before or after the marker."""
        start, end = self.epoch
        pre_stimulus = (start, min(end, 0.0)) if start <= -_MIN_INTERVAL_SECONDS else None
        post_stimulus = (max(start, 0.0), end) if end >= _MIN_INTERVAL_SECONDS else self.epoch
        peak = (_DEFAULT_PEAK[0], min(end, _DEFAULT_PEAK[1]))
        defaults = {
            "before": _DEFAULT_BEFORE if self._fits(_DEFAULT_BEFORE) else pre_stimulus,
            "after": tuple(filter(self._fits, _DEFAULT_AFTER)) or (post_stimulus,),
            "peak": peak if self._fits(peak) else post_stimulus,
        }
        for key, default in defaults.items():
            if getattr(self, key) is None:
                object.__setattr__(self, key, default)
        if self.baseline is True and start >= 0:
            object.__setattr__(self, "baseline", False)

    def _fits(self, interval: Interval) -> bool:
        start, end = interval
        return self.epoch[0] <= start and start + _MIN_INTERVAL_SECONDS - 1e-9 <= end <= self.epoch[1]

    def _check_intervals(self) -> None:
        if not self.after or len(self.after) > _MAX_INTERVALS:
            raise SettingError("after", f"takes 1 to {_MAX_INTERVALS} intervals")
        for key in ("baseline", "before", "peak"):
            interval = getattr(self, key)
            if isinstance(interval, tuple):
                _require_within(key, interval, self.epoch, _MIN_INTERVAL_SECONDS)
        for interval in self.after:
            _require_within("after", interval, self.epoch, _MIN_INTERVAL_SECONDS)

    def _check_numbers(self) -> None:
        for key in FILTER_KEYS:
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
        if len(self.conditions) > MAX_CONDITIONS:
            raise SettingError("conditions", f"there are {len(self.conditions)}; the limit is {MAX_CONDITIONS}")
        condition_of: dict[str, str] = {}
        for name, markers in self.conditions.items():
            if not name or name != tidy_marker(name):
                raise SettingError("conditions", f"{name!r} cannot be a name")
            if not markers or not all(map(tidy_marker, markers)):
                raise SettingError(f"conditions.{name}", "needs at least one marker, and no empty one")
            for marker in map(tidy_marker, markers):
                if condition_of.setdefault(marker, name) != name:
                    raise SettingError(f"conditions.{name}", f"the marker {marker!r} belongs to {condition_of[marker]}")
        if self.reference and self.conditions and self.reference not in self.conditions:
            raise SettingError("reference", f"{self.reference!r} is not one of {', '.join(self.conditions)}")


def _require_within(key: str, interval: Interval, bounds: Interval, min_seconds: float) -> None:
    start, end = interval
    if not end - start >= min_seconds - 1e-9:
        raise SettingError(key, f"{start:g} to {end:g} s should last at least {min_seconds:g} s")
    if start < bounds[0] or end > bounds[1]:
        raise SettingError(key, f"{start:g} to {end:g} s reaches outside {bounds[0]:g} to {bounds[1]:g} s")


def tidy_marker(text: str) -> str:
    """A marker's text as a user would type it: one printable line with single spaces, and ``2`` for ``2.0``."""
    line = " ".join(printable(text[:_MAX_TEXT_LENGTH], " ").split())
    return re.sub(r"^(-?\d+)\.0*$", r"\1", line)


class Conditions:
    """Assigns markers to conditions.

    ``markers_by_name`` lists the marker texts of each condition, in which ``*`` stands for anything. If it is empty,
    each marker text is its own condition.
    """

    def __init__(self, markers_by_name: Mapping[str, Sequence[str]]) -> None:
        self.unused: Counter[str] = Counter()
        """The number of markers without a condition, by their text. Texts beyond the limit are counted under ``…``."""
        self._names = {tidy_marker(text): name for name, texts in markers_by_name.items() for text in texts}
        # Only the asterisk is special, so the other wildcards of fnmatch are escaped.
        self._patterns = {re.sub(r"([\[?])", r"[\1]", text): name for text, name in self._names.items() if "*" in text}
        self._accepts_any_text = not markers_by_name

    def marks_bad_signal(self, marker: Marker) -> bool:
        """Whether the marker annotates bad signal, which in MNE's convention begins with "bad".

        A stimulus may be called ``badger``, so the marker must also have a duration or a separator after that word.
        """
        text = tidy_marker(marker.text)
        prefixes = ("bad",) if marker.duration > 0 else ("bad_", "bad ")
        return text not in self._names and text.lower().startswith(prefixes)

    def assign(self, marker: Marker) -> str | None:
        """The name of the marker's condition. If it has none, it is counted in ``unused``."""
        text = tidy_marker(marker.text)
        if self._accepts_any_text and text and len(self._names) < MAX_CONDITIONS:
            self._names.setdefault(text, text)
        matches = (name for pattern, name in self._patterns.items() if fnmatchcase(text, pattern))
        name = self._names.get(text) or next(matches, None)
        if name is None and text:
            has_room = text in self.unused or len(self.unused) < _MAX_UNUSED_TEXTS
            self.unused[text if has_room else "…"] += 1
        return name
