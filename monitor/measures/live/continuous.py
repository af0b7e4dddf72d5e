"""Live continuous wavelet energies, with their Shannon and Tsallis entropy (Çek et al. 2010, eqs. 3–7)."""

from dataclasses import dataclass

import numpy as np

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.bands import CONTINUOUS_BANDS, exceeds_nyquist, wavelet_frequencies
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.dsp.band_energy import BandEnergy
from entrowatch.monitor.measures.dsp.cwt import ContinuousWaveletBank, wavelet_delay
from entrowatch.monitor.measures.entropy import entropy_and_complexity, relative_energy, tsallis_entropy
from entrowatch.monitor.measures.measure import FRACTION, NOT_NEGATIVE, Block, Column, Context, MeasureSettings
from entrowatch.monitor.measures.setting_errors import require_between

_COLUMNS = (
    Column("cwt_entropy", "Continuous wavelet entropy", limits=FRACTION, possible=FRACTION),
    Column("cwt_tsallis", "Tsallis entropy", limits=FRACTION, possible=FRACTION),
    Column("cwt_power", "Power of 1–48 Hz", "µV²", possible=NOT_NEGATIVE),
    *(Column(f"cwt_{band}", f"Share of {band}", limits=FRACTION, possible=FRACTION) for band in CONTINUOUS_BANDS),
)


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """The entropy of five bands of a continuous wavelet transform, from 1 to 48 Hz (Çek et al. 2010)."""

    q: float = 2.0
    """The order of the Tsallis entropy. Higher values discount weak bands, and 1 gives Shannon's entropy."""

    def __post_init__(self) -> None:
        require_between("q", self.q, 0.1, 10)

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """The two entropies, the total power, and each band's fraction of it."""
        return _COLUMNS

    def build(self, context: Context) -> "ContinuousEntropy":
        """Start the measure for a stream."""
        return ContinuousEntropy(context, self.q)


def continuous_columns(powers: Floats, q: float, source_rate: float) -> dict[str, Floats]:
    """The values of the columns by name, from (..., bands) powers in µV².

    A band that lies wholly above the source's Nyquist frequency counts as empty. The fraction of a band that lies
    even partly above it is NaN.
    """
    band_weights = [1.0 if low < source_rate / 2 else 0.0 for low, _ in CONTINUOUS_BANDS.values()]
    powers = powers * band_weights
    fractions = np.where(exceeds_nyquist(CONTINUOUS_BANDS, source_rate), np.nan, relative_energy(powers))
    return {
        "cwt_entropy": entropy_and_complexity(powers)[0],
        "cwt_tsallis": tsallis_entropy(powers, q),
        "cwt_power": powers.sum(axis=-1),
        **{f"cwt_{band}": fractions[..., index] for index, band in enumerate(CONTINUOUS_BANDS)},
    }


class ContinuousEntropy:
    """Averages each band's wavelet power over the last ``analysis.window`` seconds, and gives the entropies of that."""

    def __init__(self, context: Context, q: float) -> None:
        analysis = context.analysis
        channels = len(context.channels)
        bands = wavelet_frequencies(analysis.rate)
        self._q = q
        self._source_rate = context.source_rate
        self._window_samples = analysis.window_samples
        # BandEnergy expects the highest band first, like the levels of a filter bank.
        self._bank = ContinuousWaveletBank(analysis.rate, bands[::-1], channels)
        self._energy = BandEnergy(range(1, len(bands) + 1), channels, self._window_samples, analysis.step_samples)
        lowest_frequency = bands[0][0]
        self._warm_up_seconds = analysis.window + 2 * wavelet_delay(lowest_frequency)

    def update(self, block: Block) -> dict[str, Floats]:
        """The (steps, channels) values of each column."""
        energies = self._energy.update(self._bank.process(block.signal))
        powers = np.divide(energies.transpose(1, 2, 0), self._window_samples, order="C")
        powers[block.valid_seconds < self._warm_up_seconds] = np.nan
        return continuous_columns(powers, self._q, self._source_rate)
