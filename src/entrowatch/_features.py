"""The wavelet measures of epochs, as a transformer for scikit-learn."""

import math
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.bands import exceeds_nyquist
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.filter_bank import SPLINE
from entrowatch.monitor.measures.live import energy
from entrowatch.monitor.measures.offline.invalid_samples import missing_or_flat
from entrowatch.monitor.measures.offline.octaves import PAPER_BAND, wavelet_energies
from entrowatch.monitor.measures.offline.resampling import resample
from entrowatch.streamer.kinds import numbered_name

try:
    from sklearn.base import BaseEstimator, TransformerMixin
    from sklearn.utils.validation import check_is_fitted
except ImportError as error:
    raise ImportError("WaveletFeatures needs scikit-learn; install it with: pip install scikit-learn") from error

_EEG_TYPES = ("eeg", "seeg", "ecog", "dbs")
_HIGHEST_ANALYSIS_RATE = 819.2
_SERIES_AT_A_TIME = 1024
"""The transform mirrors each series over thousands of samples, so all epochs at once could fill the memory."""


class WaveletFeatures(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Gives each epoch and channel's wavelet entropy, complexity and relative energy of each octave.

    It takes ``mne.Epochs``, or an array (epochs, channels, samples), of 1 s or more. Of ``Epochs`` it takes the EEG
    channels that are not marked as bad. The features are ratios, so the unit of the samples does not matter. Those of a
    channel are NaN in an epoch in which it is missing or flat.

    They are those of ``wavelet_energies``, with the epoch as one window. The live columns of the same names have the
    same definitions but causal filters, so their values differ.

    Args:
        rate: The sampling frequency of the epochs in Hz. It is at least twice the top of ``band``.
        band: The edges in Hz between which octaves count. Each is 0.8 times a power of 2, such as 1.6 or 25.6.
        wavelet: Either ``spline``, the paper's orthogonal cubic spline, or an orthogonal wavelet of PyWavelets.

    Attributes:
        channels_: The names of the fitted channels, in the order of the features. An array's are numbered.
        n_features_in_: The number of those channels.
    """

    __module__ = "entrowatch.methods"  # A pickled model then names no private module.

    def __init__(self, rate: float, band: tuple[float, float] = PAPER_BAND, wavelet: str = SPLINE) -> None:
        self.rate = rate
        self.band = band
        self.wavelet = wavelet

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the arguments and the epochs, and note the channels. Nothing is learnt from the samples."""
        self._analysis()
        samples, names = self._samples(X, None)
        self._has_names = names is not None
        self.n_features_in_ = samples.shape[1]
        self.channels_ = names or tuple(map(numbered_name, range(self.n_features_in_)))
        return self

    def transform(self, X: Any) -> Floats:
        """The (epochs, features), channel by channel. If it was fitted to ``Epochs``, those are matched by name."""
        check_is_fitted(self)
        samples, _ = self._samples(X, self.channels_ if self._has_names else None)
        epochs, channels, length = samples.shape
        if channels != self.n_features_in_:
            raise ValueError(f"the epochs have {channels} channels, but it was fitted to {self.n_features_in_}")
        series = samples.reshape(-1, length)
        starts = range(0, len(series), _SERIES_AT_A_TIME)
        parts = [self._measure(series[start : start + _SERIES_AT_A_TIME].T) for start in starts]
        return np.concatenate(parts).reshape(epochs, -1)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Names such as ``C3_entropy`` and ``C3_rwe_6.4_12.8``. ``input_features`` are other names for the channels."""
        check_is_fitted(self)
        channels = self.channels_ if input_features is None else input_features
        if len(channels) != self.n_features_in_:
            raise ValueError(f"input_features should name the {self.n_features_in_} channels, not {len(channels)}")
        columns = energy.Settings().columns(self._analysis())
        return np.array([f"{channel}_{column.name}" for channel in channels for column in columns], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        tags.input_tags.three_d_array = True
        tags.input_tags.allow_nan = True
        return tags

    def _analysis(self) -> Analysis:
        """The checked arguments, with the lowest rate of the engine that holds the band."""
        if not (isinstance(self.rate, Real) and 0 < self.rate < math.inf):
            raise ValueError(f"rate is the sampling frequency in Hz, not {self.rate!r}")
        low, high = self.band
        if any(exceeds_nyquist({"band": (low, high)}, self.rate)):
            raise ValueError(f"a band up to {high:g} Hz needs a rate of {2 * high:g} Hz or more, not {self.rate:g} Hz")
        rate = Analysis.rate
        while rate < min(2 * high, _HIGHEST_ANALYSIS_RATE):
            rate *= 2
        return Analysis(rate=rate, wavelet=self.wavelet, band=(low, high))

    def _samples(self, X: Any, names: tuple[str, ...] | None) -> tuple[Floats, tuple[str, ...] | None]:
        """(epochs, channels, samples), and the names of the channels if ``X`` has any. ``names`` chooses them."""
        # Cross-validation cuts Epochs into a list of them.
        parts = X if isinstance(X, list | tuple) and X else [X]
        if all(hasattr(part, "ch_names") for part in parts):
            names = names or _good_eeg_channels(parts[0])
            X = np.concatenate([self._samples_of_epochs(part, names) for part in parts])
        else:
            names = None
        samples = np.asarray(X, dtype=np.float64)
        if samples.ndim != 3 or not samples.size:
            raise ValueError(f"it takes Epochs or an array of (epochs, channels, samples), not of {samples.shape}")
        if samples.shape[2] < int(self.rate):
            raise ValueError(
                f"an epoch needs 1 s, which is {int(self.rate)} samples, but (epochs, channels, samples) is"
                f" {samples.shape}"
            )
        return samples, names

    def _samples_of_epochs(self, epochs: Any, names: tuple[str, ...]) -> Any:
        if not math.isclose(epochs.info["sfreq"], self.rate, rel_tol=1e-4):
            raise ValueError(f"the epochs are sampled at {epochs.info['sfreq']:g} Hz, but rate is {self.rate:g}")
        if absent := [name for name in names if name not in epochs.ch_names]:
            raise ValueError(f"the epochs have no {', '.join(absent)}, to which it was fitted")
        return epochs.get_data(picks=[epochs.ch_names.index(name) for name in names], verbose="warning")

    def _measure(self, series: Floats) -> Floats:
        """The (series, columns) of (samples, series)."""
        rate = self._analysis().rate
        # Resampling would make a flat series ripple.
        known = np.where(missing_or_flat(series, self.rate), np.nan, series)
        resampled = resample(known, self.rate, rate)
        octaves = wavelet_energies(resampled, rate, self.band, len(resampled) / rate, self.wavelet)
        return np.column_stack((octaves.entropy[0], octaves.complexity[0], octaves.shares[0]))


def _good_eeg_channels(epochs: Any) -> tuple[str, ...]:
    """A trigger channel among the features would give the classes away."""
    typed = zip(epochs.ch_names, epochs.get_channel_types(), strict=True)
    names = tuple(name for name, kind in typed if kind in _EEG_TYPES and name not in epochs.info["bads"])
    if not names:
        raise ValueError("the epochs have no EEG channel that is not marked as bad")
    return names
