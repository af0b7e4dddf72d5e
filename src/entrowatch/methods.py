"""The papers' methods on numpy arrays, without LSL or a window. See docs/methods.md.

Time runs along axis 0; further axes (channels, sweeps) are kept, and bands come last. NaN means not evaluated.
``LiveMeasures`` is causal. The functions are the offline forms, which see the whole signal.
``WaveletFeatures`` is for scikit-learn, and alone has time last, as MNE does.

For the other methods, turn an array from MNE with ``np.moveaxis(array, -1, 0)``. They warn if its shape shows that this
was forgotten, which a shape does not always do.
"""

import functools
import importlib.util
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from entrowatch.monitor.measures.entropy import complexity_bounds, entropy_and_complexity, tsallis_entropy
from entrowatch.monitor.measures.offline import continuous, erp, gabor, leaders, octaves, resampling
from entrowatch.monitor.measures.offline.lags import lag_correlation, phase_portrait
from entrowatch.monitor.measures.streaming import LiveMeasures

__all__ = [
    "LiveMeasures",
    "complexity_bounds",
    "continuous_energies",
    "entropy_and_complexity",
    "erp_bands",
    "erp_coefficients",
    "erp_energies",
    "gabor_dynamics",
    "gabor_spectrogram",
    "lag_correlation",
    "phase_portrait",
    "rebuild",
    "resample",
    "scalogram",
    "tsallis_entropy",
    "wavelet_coefficients",
    "wavelet_energies",
    "wavelet_leaders",
]

# scikit-learn is optional, and slow to import.
if importlib.util.find_spec("sklearn"):
    __all__ += ["WaveletFeatures"]
if TYPE_CHECKING:
    from entrowatch._features import WaveletFeatures
else:

    def __getattr__(name: str) -> Any:
        if name != "WaveletFeatures":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return importlib.import_module("entrowatch._features").WaveletFeatures


_Method = TypeVar("_Method", bound=Callable[..., Any])
_MOST_CHANNELS_OR_SWEEPS = 1024


def _has_time_last(shape: tuple[int, ...], rate: float) -> bool:
    """Whether the last axis is much the longer, and either the first is too short for time or it is too long."""
    if len(shape) < 2 or shape[-1] <= 2 * shape[0]:
        return False
    return shape[0] < rate / 2 <= shape[-1] or shape[-1] > max(_MOST_CHANNELS_OR_SWEEPS, 10 * shape[0])


def _with_warnings(method: _Method, may_be_empty: bool = False) -> _Method:
    """``method`` with warnings of a caller's mistakes. The program's own calls may have few samples on purpose.

    A method that ``may_be_empty`` promises no times for a short signal. That is then a mistake only with epochs.
    """

    @functools.wraps(method)
    def checked(signal: Any, rate: float, *arguments: Any, **options: Any) -> Any:
        shape = np.shape(signal)
        is_turned = hasattr(signal, "ch_names") or _has_time_last(shape, rate)
        advice = "Time runs along axis 0 here; for an array from MNE, use np.moveaxis(array, -1, 0)"
        if is_turned:
            warnings.warn(f"The signal {shape} seems to have time last. {advice}", stacklevel=2)
        result = method(signal, rate, *arguments, **options)
        is_empty = hasattr(result, "times") and not len(result.times)
        if is_empty and not is_turned and (len(shape) > 2 or not may_be_empty):
            problem = f"The result is empty, as the signal's {shape[0] / rate:g} s hold no whole window"
            warnings.warn(f"{problem}. Choose a shorter one. {advice}", stacklevel=2)
        return result

    checked.__module__ = __name__  # Otherwise it could not be pickled.
    return cast(_Method, checked)


continuous_energies = _with_warnings(continuous.continuous_energies)
scalogram = _with_warnings(continuous.scalogram)
erp_bands = _with_warnings(erp.erp_bands)
erp_coefficients = _with_warnings(erp.erp_coefficients)
erp_energies = _with_warnings(erp.erp_energies)
gabor_dynamics = _with_warnings(gabor.gabor_dynamics, may_be_empty=True)
gabor_spectrogram = _with_warnings(gabor.gabor_spectrogram, may_be_empty=True)
wavelet_leaders = _with_warnings(leaders.wavelet_leaders)
rebuild = _with_warnings(octaves.rebuild)
wavelet_coefficients = _with_warnings(octaves.wavelet_coefficients)
wavelet_energies = _with_warnings(octaves.wavelet_energies)
resample = _with_warnings(resampling.resample)
