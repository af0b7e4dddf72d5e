"""The settings that all live measures have in common: rate, step, window, wavelet and band."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from entrowatch.monitor.measures.dsp.filter_bank import SPLINE, causal_filters
from entrowatch.monitor.measures.rounding import round_down
from entrowatch.monitor.measures.setting_errors import SettingError, require_between

RATES_HZ = (102.4, 204.8, 409.6, 819.2)
_LOWEST_EDGE_HZ = 0.1


@dataclass(frozen=True)
class Analysis:
    """The table ``[analysis]``. Wavelet levels are numbered from 1, which is the octave just below ``rate / 2``."""

    rate: float = 102.4
    """Every source is resampled to this rate in Hz, so that an octave and a threshold mean the same on every
    amplifier."""
    step: float = 0.3125
    """The seconds from one value to the next, from one sample up to ``window``. They are rounded down to samples."""
    window: float = 2.5
    """The seconds of signal behind each value. They are rounded to whole samples."""
    wavelet: str = SPLINE
    """Either ``spline``, the orthogonal cubic spline, or an orthogonal wavelet of PyWavelets such as ``db4``."""
    band: tuple[float, float] = (0.8, 12.8)
    """The entropy is computed from the octaves between these two edges in Hz, and there must be at least two. Each edge
    is ``rate`` halved one or more times, and at least 0.1 Hz."""
    reference: tuple[str, ...] | Mapping[str, tuple[str, ...]] | None = None
    """What is subtracted from each channel before it is measured. The channels of the reference must be measured too.

    - ``"average"`` is the mean of the measured channels. One that is flat, missing, saturated, popping or marked as bad
      stays out of the mean until 10 s after that.
    - ``["M1", "M2"]`` is the mean of these channels. While one of them has no signal, there are no values.
    - ``"laplacian"`` is the mean of each electrode's four nearest neighbours, and of any that are just as near. While
      one of them has no signal, that electrode has no values. Exclude it to get the next nearest.
    - ``{ C3 = "C4", Cz = ["FCz", "CPz"] }`` gives these channels a reference each, and leaves the others as they are.

    A column keeps its channel's name. The reference reaches the feedback, which its artefacts pause, and the rules on
    recorded channels. It does not change the artefact flags, the recording, the drawn EEG, the offline mode or the
    bipolar montage, which the seizure rule reads if there are enough channels for it.
    """
    notch: float | None = None
    """The frequency of mains in Hz, which is filtered out for every live measure, with a width of a twelfth of it. An
    electrode with much mains is still flagged."""

    def __post_init__(self) -> None:
        if self.rate not in RATES_HZ:
            raise SettingError("rate", f"{self.rate:g} is none of {', '.join(map(str, RATES_HZ))}")
        require_between("window", self.window, 0.1, 60)
        require_between("step", self.step, 1 / self.rate, self.window)
        if self.notch is not None:
            require_between("notch", self.notch, 10, 400)
        try:
            causal_filters(self.wavelet)
        except ValueError as error:
            raise SettingError("wavelet", str(error)) from None
        self._check_band()

    def _check_band(self) -> None:
        octave_edges = [self.rate / 2**level for level in range(self.level_below(_LOWEST_EDGE_HZ), 0, -1)]
        for edge in self.band:
            if not any(math.isclose(edge, allowed) for allowed in octave_edges):
                choices = ", ".join(f"{allowed:g}" for allowed in octave_edges)
                raise SettingError("band", f"{edge:g} Hz is not an octave edge; these are {choices}")
        if len(self.levels) < 2:
            raise SettingError("band", f"{self.band[0]:g} to {self.band[1]:g} Hz holds fewer than 2 octaves")

    @property
    def step_samples(self) -> int:
        """The step in samples at the analysis rate."""
        return round_down(self.step * self.rate)

    @property
    def step_seconds(self) -> float:
        """The step that is in force after rounding to whole samples."""
        return self.step_samples / self.rate

    @property
    def window_samples(self) -> int:
        """The window in samples at the analysis rate."""
        return round(self.window * self.rate)

    @property
    def levels(self) -> range:
        """The wavelet levels within ``band``, finest first."""
        low, high = self.band
        return range(self.level_below(high), self.level_below(low))

    def level_below(self, edge: float) -> int:
        """The level whose upper edge is ``edge`` Hz."""
        return round(math.log2(self.rate / edge))

    def edges(self, level: int) -> tuple[float, float]:
        """The lower and the upper edge of a level, in Hz."""
        return self.rate / 2 ** (level + 1), self.rate / 2**level
