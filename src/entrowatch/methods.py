"""The papers' methods on numpy arrays, without LSL or a window. See docs/methods.md.

Time runs along axis 0; further axes (channels, sweeps) are kept, and bands come last. NaN means not evaluated.
``LiveMeasures`` is causal. The functions are the offline forms, which see the whole signal.
"""

from entrowatch.monitor.measures.entropy import complexity_bounds, entropy_and_complexity, tsallis_entropy
from entrowatch.monitor.measures.offline.continuous import continuous_energies, scalogram
from entrowatch.monitor.measures.offline.erp import erp_bands, erp_coefficients, erp_energies
from entrowatch.monitor.measures.offline.gabor import gabor_dynamics, gabor_spectrogram
from entrowatch.monitor.measures.offline.lags import lag_correlation, phase_portrait
from entrowatch.monitor.measures.offline.leaders import wavelet_leaders
from entrowatch.monitor.measures.offline.octaves import rebuild, wavelet_coefficients, wavelet_energies
from entrowatch.monitor.measures.offline.resampling import resample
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
