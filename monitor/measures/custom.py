"""A user's own measure: any function of a window of samples."""

import math
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings
from entrowatch.monitor.measures.validation import SettingError, require_between

_RECOVERY_SECONDS = 10.0


@dataclass(frozen=True, kw_only=True)
class CustomSettings(MeasureSettings):
    """A table ``[measures.NAME]`` that has a ``function``. NAME becomes the column."""

    name: str
    function: str | Callable[..., Any]
    """``module:function``, or from Python the function itself: (window, rate) in, a number per channel out."""
    enabled: bool = True
    window: float | None = None
    """Seconds. Unset: ``analysis.window``."""
    unit: str = ""

    def __post_init__(self) -> None:
        if self.window is not None:
            require_between("window", self.window, 0.05, 60)

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return (Column(self.name, self.name.replace("_", " ").capitalize(), self.unit),)

    def resolve(self) -> Callable[..., Any]:
        """Import the function. Merely opening a run does not, as its module may be absent there."""
        try:
            function = pkgutil.resolve_name(self.function) if isinstance(self.function, str) else self.function
        except (Exception, SystemExit) as error:
            problem = f"{self.function!r} cannot be imported ({error}); is its folder on PYTHONPATH?"
            raise SettingError("function", problem) from error
        if not callable(function):
            raise SettingError("function", f"{self.function!r} is not a function; write module:function")
        return function

    def build(self, context: Context) -> "CustomMeasure":
        return CustomMeasure(self, context)


class CustomMeasure:
    """A function that fails leaves its column empty and is reported; the other measures go on."""

    def __init__(self, settings: CustomSettings, context: Context) -> None:
        self._settings, self._name, self._analysis = settings, settings.name, context.analysis
        self._function: Callable[..., Any] | None = None
        self._size = round((settings.window or context.analysis.window) * context.analysis.rate)
        self._past = np.zeros((self._size, len(context.channels)))
        self._failed = -math.inf
        self._told_it_works = False

    def update(self, block: Block) -> dict[str, Floats]:
        signal = np.concatenate((self._past, block.signal))
        self._past = signal[-self._size :]
        whole = block.valid_seconds >= self._size / self._analysis.rate
        values = np.full(whole.shape, np.nan)
        for step in np.flatnonzero(whole.any(axis=1)):
            window = signal[(step + 1) * self._analysis.step_samples :][: self._size]
            time = float(block.times[step])
            try:
                self._function = self._function or self._settings.resolve()  # a run's settings may outlive its module
                result = np.asarray(self._function(window - window.mean(axis=0), self._analysis.rate))
                if result.shape != values[step].shape or np.iscomplexobj(result):
                    raise ValueError(f"it gave {result.dtype} of shape {result.shape}, not one real number a channel")
                values[step] = result
            except (Exception, SystemExit) as error:  # sys.exit() would end the engine's thread without a word
                self._failed, self._told_it_works = time, False
                block.faults.append((time, self._name, f"{type(error).__name__}: {error}"))
            if time - self._failed > _RECOVERY_SECONDS and not self._told_it_works:
                self._told_it_works = True
                block.faults.append((time, self._name, ""))
        return {self._name: np.where(whole & np.isfinite(values), values, np.nan)}
