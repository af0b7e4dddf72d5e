"""The power in a band of the user's choice, or the ratio of the powers in two."""

import math
from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.measure import NOT_NEGATIVE, Block, Column, Context, Lookback, MeasureSettings
from entrowatch.monitor.measures.setting_errors import SettingError

FLAT_FRACTION = 0.4
"""Resampling leaves the spectrum as it is up to this fraction of the slower rate."""
_POINTS_PER_BIN = 4
"""The spectrum is evaluated this densely, so that a band's edges need not lie on the bins of a Fourier transform."""


@dataclass(frozen=True, kw_only=True)
class BandPowerSettings(MeasureSettings):
    """A table ``[measures.NAME]`` that has the key ``band``."""

    name: str
    """The NAME of the table, which is also the name of the column."""
    band: tuple[float, float]
    """The lower and the upper edge in Hz, up to 0.4 × ``analysis.rate``. The column is the power between them in µV²,
    from the periodogram of the last ``analysis.window`` with a Hann taper. A window of 1 s spreads a rhythm over about
    1 Hz to either side."""
    over: tuple[float, float] | None = None
    """A second band, by whose power that of the first is divided."""
    decibels: bool = False
    """Whether to give ten times the logarithm, whose distribution suits a z-score far better."""
    enabled: bool = True

    @property
    def bands(self) -> dict[str, tuple[float, float]]:
        """One band or two, by their keys."""
        return {"band": self.band} | ({"over": self.over} if self.over else {})

    @property
    def frequencies(self) -> str:
        return " over ".join(f"{low:g}–{high:g} Hz" for low, high in self.bands.values())

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """One column, named after the table."""
        top = FLAT_FRACTION * analysis.rate
        for key, (low, high) in self.bands.items():
            if not 0 <= low < high:
                raise SettingError(key, f"should be two rising frequencies such as [12, 15], not [{low:g}, {high:g}]")
            if high > top:
                raise SettingError(key, f"reaches above {top:g} Hz; double analysis.rate, which is {analysis.rate:g}")
        label = f"Power of {self.frequencies}"
        if self.decibels:
            return (Column(self.name, label, "dB"),)
        return (Column(self.name, label, "" if self.over else "µV²", possible=NOT_NEGATIVE),)

    def build(self, context: Context) -> "BandPower":
        return BandPower(self, context)


class BandPower:
    """Integrates the periodogram of the last window, which has its mean removed and a Hann taper."""

    def __init__(self, settings: BandPowerSettings, context: Context) -> None:
        self._settings = settings
        self._analysis = context.analysis
        self._bases = [_basis(band, context.analysis) for band in settings.bands.values()]
        self._lookback = Lookback(context.analysis.window_samples, len(context.channels))

    def update(self, block: Block) -> dict[str, Floats]:
        step, window = self._analysis.step_samples, self._analysis.window_samples
        signal = self._lookback.extend(block.signal)
        # One product for each step is rounded alike however the steps are grouped.
        windows = [signal[start : start + window] for start in range(step, len(block.signal) + 1, step)]
        values, *divisor = (np.array([np.square(basis @ each).sum(0) for each in windows]) for basis in self._bases)
        if divisor:
            values = values / np.where(divisor[0] > 0, divisor[0], np.nan)
        if self._settings.decibels:
            values = 10 * np.log10(np.where(values > 0, values, np.nan))
        return {self._settings.name: block.once_valid(values, window / self._analysis.rate)}


def _basis(band: tuple[float, float], analysis: Analysis) -> Floats:
    """Tapered cosines and sines as (waves, samples). Their squared products with a window add up to its power."""
    low, high = band
    samples = np.arange(analysis.window_samples)
    count = math.ceil(_POINTS_PER_BIN * (high - low) * analysis.window)
    spacing = (high - low) / count
    phases = 2 * np.pi * np.outer(low + spacing * (np.arange(count) + 0.5), samples) / analysis.rate
    taper = np.sin(np.pi * samples / len(samples)) ** 2
    waves = np.concatenate((np.cos(phases), np.sin(phases))) * taper
    waves -= waves.mean(axis=1, keepdims=True)  # This has the effect of removing the window's mean.
    return np.asarray(waves * math.sqrt(2 * spacing / (analysis.rate * np.sum(taper**2))))
