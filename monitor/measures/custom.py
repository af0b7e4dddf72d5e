"""A user's own measure, which can be any function of a window of samples."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from entrowatch._failures import log_failure
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Booleans, Floats
from entrowatch.monitor.measures.measure import Block, Column, Context, Lookback, MeasureSettings
from entrowatch.monitor.measures.setting_errors import SettingError, require_between
from entrowatch.monitor.own_code import import_function

_KEY = re.compile(r"\w+", re.ASCII)
_RECOVERY_SECONDS = 10.0
"""A function is reported as working again once it has not failed for this long."""


@dataclass(frozen=True, kw_only=True)
class CustomSettings(MeasureSettings):
    """A table ``[measures.NAME]`` that has the key ``function``."""

    name: str
    """The NAME of the table, which is also the name of the column."""
    function: str | Callable[..., Any]
    """The function as ``module:function``, or from Python the function itself.

    It is given a (samples, channels) window in µV without its mean, and the rate in Hz. It returns one number for each
    channel, or one for the whole head. Further parameters without a default may be ``channels`` and ``time``.
    A value for the whole head is NaN while any measured channel is missing or flat, so exclude a dead one.
    """
    enabled: bool = True
    window: float | None = None
    """The length of the window in seconds. By default it is ``analysis.window``."""
    unit: str = ""
    """The unit that is shown beside the values."""
    values: tuple[str, ...] | None = None
    """The keys of the dictionary that the function returns, if it gives several values. Each is a column
    ``NAME_KEY``."""
    folder: str | None = None
    """Where the module is, if Python does not find it. A module beside the settings file is found without this."""

    def __post_init__(self) -> None:
        if self.window is not None:
            require_between("window", self.window, 0.05, 60)
        if self.values is not None and not (self.values and all(map(_KEY.fullmatch, self.values))):
            raise SettingError("values", "should be a list of names, each of letters, digits and underscores")

    @property
    def column_names(self) -> list[str]:
        return [f"{self.name}_{key}" for key in self.values] if self.values else [self.name]

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return tuple(Column(name, name.replace("_", " ").capitalize(), self.unit) for name in self.column_names)

    def resolve(self) -> Callable[..., Any]:
        """Import the function. Opening a stored run does not call this, because the module may be absent by then."""
        try:
            function = import_function(self.function, self.folder) if isinstance(self.function, str) else self.function
        except (Exception, SystemExit) as error:
            advice = "; put it beside the settings file, or on PYTHONPATH" if isinstance(error, ImportError) else ""
            raise SettingError("function", f"{self.function!r} cannot be imported ({error}){advice}") from error
        if not callable(function):
            raise SettingError("function", f"{self.function!r} is not a function; write module:function")
        return function

    def build(self, context: Context) -> "CustomMeasure":
        """Start the measure for a stream."""
        return CustomMeasure(self, context)


class CustomMeasure:
    """Calls a user's function at every step.

    If the function fails, its column is left empty and the fault is reported. The other measures go on.
    """

    def __init__(self, settings: CustomSettings, context: Context) -> None:
        self._settings = settings
        self._analysis = context.analysis
        self._function: Callable[..., Any] | None = None
        self._asks_for: list[str] = []
        self._channels = tuple(map(str, context.channels))
        self._columns = settings.column_names
        self._window_samples = round((settings.window or context.analysis.window) * context.analysis.rate)
        self._lookback = Lookback(self._window_samples, len(context.channels))
        self._last_failure_time = -math.inf
        self._reported_working = False

    def update(self, block: Block) -> dict[str, Floats]:
        """The function's (steps, channels) values. Its faults and recoveries are added to ``block.faults``."""
        name = self._settings.name
        signal = self._lookback.extend(block.signal)
        window_is_valid = block.valid_seconds >= self._window_samples / self._analysis.rate
        values = np.full((len(self._columns), *window_is_valid.shape), np.nan)
        for step in np.flatnonzero(window_is_valid.any(axis=1)):
            start = (step + 1) * self._analysis.step_samples
            time = float(block.times[step])
            try:
                results = self._call_function(signal[start : start + self._window_samples], time)
                values[:, step] = [_by_channel(result, window_is_valid[step]) for result in results]
            except (Exception, SystemExit) as error:  # sys.exit() would otherwise end the engine's thread silently.
                log_failure(f"The measure {name} failed", error)
                self._last_failure_time = time
                self._reported_working = False
                block.faults.append((time, name, f"{type(error).__name__}: {error}"))
            if time - self._last_failure_time > _RECOVERY_SECONDS and not self._reported_working:
                self._reported_working = True
                block.faults.append((time, name, ""))
        return dict(zip(self._columns, np.where(np.isfinite(values), values, np.nan), strict=True))

    def _call_function(self, window: Floats, time: float) -> list[Any]:
        """What it returns for each column."""
        # The import happens here, so that a module that a stored run names and that is gone is an ordinary fault.
        if self._function is None:
            self._function = self._settings.resolve()
            self._asks_for = _further_parameters(self._function)
        offered = {"channels": self._channels, "time": time}
        asked = {name: offered[name] for name in self._asks_for if name in offered}
        result = self._function(window - window.mean(axis=0), self._analysis.rate, **asked)
        keys = self._settings.values
        if not isinstance(result, Mapping):
            if keys:
                raise ValueError(f"it gave {type(result).__name__}, not a dictionary with the keys {', '.join(keys)}")
            return [result]
        if not (keys and all(key in result for key in keys)):
            raise ValueError(f"it gave the values {list(result)}, but its setting `values` is {list(keys or ())}")
        return [result[key] for key in keys]


def _further_parameters(function: Callable[..., Any]) -> list[str]:
    """Those after the window and the rate. One with a default is the function's own business, whatever its name."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # A compiled function may not tell.
        return []
    return [parameter.name for parameter in parameters[2:] if parameter.default is parameter.empty]


def _by_channel(result: Any, is_valid: Booleans) -> Floats:
    """A value of the whole head goes to every channel. It may rest on any of them, so it needs them all to be valid."""
    values = np.asarray(result)
    if (values.shape != is_valid.shape and values.size != 1) or np.iscomplexobj(values) or result is None:
        raise ValueError(f"it gave {values.dtype} of shape {values.shape}, not one real number or one for each channel")
    counts = is_valid if values.shape == is_valid.shape else np.full(is_valid.shape, is_valid.all())
    return np.where(counts, values.astype(np.float64).ravel(), np.nan)


def own_measures(measures: Mapping[str, MeasureSettings]) -> list[CustomSettings]:
    """The user's own among these measures. One that is not enabled still runs if a rule reads it."""
    return [measure for measure in measures.values() if isinstance(measure, CustomSettings)]
