"""Epochs of EEG, from which the clinical trends are computed. These are for the eye only: no rule reads them.

An epoch is 4 s long, and its values describe its middle 2 s. It needs no other epoch, so the results do not depend on
how the samples arrived.
"""

from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from entrowatch.monitor.montage import Montage
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.viewmodel.trends import mean_of_finite
from entrowatch.streamer.electrodes import position, side
from entrowatch.streamer.items import Floats, StreamInfo

Singles: TypeAlias = NDArray[np.float32]

ALL = "all"
"""The one group of a head that has no channels on one of its sides."""
EPOCH_SECONDS = 4.0
HOP_SECONDS = 2.0
BAND_HZ = 0.5
FREQUENCIES: Floats = BAND_HZ * np.arange(1.0, 41.0)
"""The centres in Hz of the bands of a spectrum. A spectrogram may stretch them, to reach higher."""
TOP_HZ = round(FREQUENCIES[-1])
WAVE_RATE_HZ = 64
"""Filtered waves are rebuilt from the spectrum at this rate, whatever the rate of the source."""
WAVE_SAMPLES = round(WAVE_RATE_HZ * EPOCH_SECONDS)
BIN_FREQUENCIES = np.arange(WAVE_SAMPLES // 2) / EPOCH_SECONDS

_TAPER_SECONDS = 0.5
LEAD_SECONDS = (EPOCH_SECONDS - HOP_SECONDS) / 2
_FLAT_PARTS = 4
"""An epoch is left out if one of this many parts of it is exactly flat."""


@lru_cache(maxsize=8)
def hemispheres(names: tuple[str, ...]) -> dict[str, list[int]]:
    """The indices of the ``left`` and the ``right`` channels, or of ``ALL`` if either side has none."""
    groups = {group: [index for index, name in enumerate(names) if side(name) == group] for group in ("left", "right")}
    return groups if all(groups.values()) else {ALL: list(range(len(names)))}


def band_pass(low: float, low_order: int, high: float, high_order: int) -> Floats:
    """The gain at ``BIN_FREQUENCIES`` of a Butterworth high-pass at ``low`` Hz and a low-pass at ``high`` Hz."""
    rising = (BIN_FREQUENCIES / low) ** (2 * low_order)
    falling = (BIN_FREQUENCIES / high) ** (2 * high_order)
    return np.sqrt(rising / (1 + rising) / (1 + falling))


class Layout:
    """The derivations of one stream, by side. They are the bipolar montage, or the rules' pairs of contacts."""

    def __init__(self, info: StreamInfo, settings: Settings) -> None:
        self.info = info
        self.montage = Montage(info.channel_names, bipolar=True, contacts=settings.pairs_contacts)
        self.is_implant = settings.pairs_contacts
        self.spectrogram_top = settings.display.spectrogram_top
        self.groups = hemispheres(self.montage.names)
        has_unit = np.array([channel.scale is not None for channel in info.channels])
        self.has_unit = has_unit[self.montage.first] & has_unit[self.montage.second]
        places = [position(name) for name in self.montage.names]
        by_place = {(round(place[0], 3), round(place[1], 3)): index for index, place in enumerate(places) if place}
        pairs = [(index, by_place[-x, y]) for (x, y), index in by_place.items() if x < 0 and (-x, y) in by_place]
        self.pairs = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        """(pairs, 2): each left derivation that has a mirror image on the right, and that image."""

    def mean_of_each_group(self, values: NDArray[np.floating]) -> dict[str, Floats]:
        """From (derivations, ...) to the mean of each group's derivations."""
        return {group: mean_of_finite(values[members], 0) for group, members in self.groups.items()}

    def epochs(
        self, samples: NDArray[np.floating], starts: NDArray[np.int64], size: int, is_bad: NDArray[np.bool_]
    ) -> Singles:
        """(derivations, epochs, ``size``) from (samples, channels). It is NaN where an electrode is flat or bad."""
        montage = self.montage
        signals = np.ascontiguousarray(samples.T)
        is_derived = montage.first != montage.second
        derived = signals[montage.first]
        derived[is_derived] -= signals[montage.second[is_derived]]
        epochs: Singles = sliding_window_view(derived.astype(np.float32), size, axis=1)[:, starts]
        part_size = max(1, size // _FLAT_PARTS)
        part_starts = starts[:, None] + part_size * np.arange(size // part_size)
        parts = sliding_window_view(signals[:, 1:] != signals[:, :-1], max(1, part_size - 1), axis=1)[:, part_starts]
        is_out = is_bad | ~parts.any(axis=-1).all(axis=-1)
        epochs[is_out[montage.first] | is_out[montage.second]] = np.nan
        return epochs


class Epochs:
    """Consecutive epochs of every derivation, from (derivations, epochs, samples) in µV at 50 Hz or more."""

    def __init__(self, signals: Singles, rate: float, ends: Floats) -> None:
        self.ends = ends
        """The run times at which their middles end."""
        self._rate = rate
        self._detrended = _without_line(signals)
        self._position = np.arange(signals.shape[-1]) / signals.shape[-1]

    @cached_property
    def power(self) -> Singles:
        """(derivations, epochs, frequencies): the power density at ``FREQUENCIES`` in µV²/Hz."""
        return self.stretched_power(1)

    def stretched_power(self, stretch: int) -> Singles:
        """Like ``power``, in bands whose centres and widths are ``stretch`` times as large."""
        hann = np.sin(np.pi * self._position) ** 2
        taper = hann * np.sqrt(2 / (self._rate * (hann @ hann)))
        spectra = _spectra(self._detrended, taper, stretch * len(BIN_FREQUENCIES))
        return _in_bands(spectra.real**2 + spectra.imag**2, stretch)

    @cached_property
    def waves(self) -> NDArray[np.complex64]:
        """(derivations, epochs, bins): the coefficients at ``BIN_FREQUENCIES``, to rebuild filtered waves from."""
        # This taper leaves all but the ends of the epoch as they are, so that the waves keep their true size.
        ramp = np.minimum(np.minimum(self._position, 1 - self._position) * EPOCH_SECONDS / _TAPER_SECONDS, 1)
        return _spectra(self._detrended, np.sin(np.pi / 2 * ramp) ** 2 / len(ramp))


def _without_line(epochs: Singles) -> Singles:
    """Each epoch minus the straight line that fits it best."""
    ramp = np.linspace(-1, 1, epochs.shape[-1], dtype=np.float32)
    centred = epochs - epochs.mean(axis=-1, keepdims=True)
    centred -= (centred @ ramp / (ramp @ ramp))[..., None] * ramp
    return np.asarray(centred)


def _spectra(epochs: Singles, taper: Floats, bins: int = len(BIN_FREQUENCIES)) -> NDArray[np.complex64]:
    """The first Fourier coefficients, which are 0.25 Hz apart. Those that a slow source lacks are 0."""
    from scipy.fft import rfft  # It is twice as fast as numpy's in single precision, but slow to import.

    known = rfft(epochs * taper.astype(np.float32))[..., :bins]
    spectra = np.zeros((*epochs.shape[:-1], bins), np.complex64)
    spectra[..., : known.shape[-1]] = known
    return spectra


def _in_bands(power: Singles, stretch: int) -> Singles:
    """From bins of 0.25 Hz to bands of ``stretch`` × 0.5 Hz. A bin on the edge of two bands counts half in each."""
    between_bins = (power[..., :-1] + power[..., 1:])[..., stretch : stretch * (2 * len(FREQUENCIES) + 1)] / 2
    return np.asarray(between_bins.reshape(*power.shape[:-1], len(FREQUENCIES), -1).mean(axis=-1))


def import_transforms() -> None:
    """Import now what the first epoch needs. On a slow computer, the wait in a live run would look like a fault."""
    import scipy.fft  # noqa: F401
