"""A user's own measure, which can be any function of a window of samples."""

import math
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from entrowatch._failures import log_failure
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Block, Column, Context, Lookback, MeasureSettings
from entrowatch.monitor.measures.setting_errors import SettingError, require_between

_RECOVERY_SECONDS = 10.0
"""A function is reported as working again once it has not failed for this long."""


@dataclass(frozen=True, kw_only=True)
class CustomSettings(MeasureSettings):
    """A table ``[measures.NAME]`` that has the key ``function``."""

    name: str
    """The NAME of the table, which is also the name of the column."""
    function: str | Callable[..., Any]
    """``module:function``, or from Python the function itself.

    It is given a (samples, channels) window without its mean and the rate in Hz, and returns one number per channel.
    """
    enabled: bool = True
    """Whether the measure is computed."""
    window: float | None = None
    """The length of the window in seconds. By default it is ``analysis.window``."""
    unit: str = ""
    """The unit that is shown beside the values."""

    def __post_init__(self) -> None:
        if self.window is not None:
            require_between("window", self.window, 0.05, 60)

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """One column, named after the table."""
        return (Column(self.name, self.name.replace("_", " ").capitalize(), self.unit),)

    def resolve(self) -> Callable[..., Any]:
        """Import the function. Opening a stored run does not call this, because the module may be absent by then."""
        try:
            function = pkgutil.resolve_name(self.function) if isinstance(self.function, str) else self.function
        except (Exception, SystemExit) as error:
            problem = f"{self.function!r} cannot be imported ({error}); is its folder on PYTHONPATH?"
            raise SettingError("function", problem) from error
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
        self._window_samples = round((settings.window or context.analysis.window) * context.analysis.rate)
        self._lookback = Lookback(self._window_samples, len(context.channels))
        self._last_failure_time = -math.inf
        self._reported_working = False

    def update(self, block: Block) -> dict[str, Floats]:
        """The function's (steps, channels) values. Its faults and recoveries are added to ``block.faults``."""
        name = self._settings.name
        signal = self._lookback.extend(block.signal)
        window_is_valid = block.valid_seconds >= self._window_samples / self._analysis.rate
        values = np.full(window_is_valid.shape, np.nan)
        for step in np.flatnonzero(window_is_valid.any(axis=1)):
            start = (step + 1) * self._analysis.step_samples
            time = float(block.times[step])
            try:
                values[step] = self._call_function(signal[start : start + self._window_samples])
            except (Exception, SystemExit) as error:  # sys.exit() would otherwise end the engine's thread silently.
                log_failure(f"The measure {name} failed", error)
                self._last_failure_time = time
                self._reported_working = False
                block.faults.append((time, name, f"{type(error).__name__}: {error}"))
            if time - self._last_failure_time > _RECOVERY_SECONDS and not self._reported_working:
                self._reported_working = True
                block.faults.append((time, name, ""))
        return {name: np.where(window_is_valid & np.isfinite(values), values, np.nan)}

    def _call_function(self, window: Floats) -> Floats:
        # The import happens here, so that a module that a stored run names and that is gone is an ordinary fault.
        if self._function is None:
            self._function = self._settings.resolve()
        result = np.asarray(self._function(window - window.mean(axis=0), self._analysis.rate))
        if result.shape != window.shape[1:] or np.iscomplexobj(result):
            raise ValueError(f"it gave {result.dtype} of shape {result.shape}, not one real number a channel")
        return result


def custom_names(measures: Mapping[str, MeasureSettings]) -> list[str]:
    """The names of the user's own measures that are enabled."""
    return [name for name, measure in measures.items() if isinstance(measure, CustomSettings) and measure.enabled]
