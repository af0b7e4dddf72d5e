"""Live Gabor band dynamics and engagement (Blanco et al. 1995, eqs. 1–8)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.bands import Bands, exceeds_nyquist
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.gabor_spectra import (
    GABOR_BANDS,
    TOLERANCE,
    WIDTH_SECONDS,
    GaborWindow,
    band_dynamics,
    check_bands,
    count_engaged_steps,
    whole_range,
)
from entrowatch.monitor.measures.measure import (
    FRACTION,
    NOT_NEGATIVE,
    Block,
    Column,
    Context,
    Lookback,
    MeasureSettings,
)
from entrowatch.monitor.measures.setting_errors import SettingError, require_between


@dataclass(frozen=True)
class Settings(MeasureSettings):
    """The power in each band, and for how long one rhythm has dominated it (Blanco et al. 1995)."""

    width: float = WIDTH_SECONDS
    """The length of the Gaussian window in seconds, which spans six standard deviations."""
    tolerance: float = TOLERANCE
    """A band counts as engaged while its mean and peak frequency differ by at most this fraction of its width."""
    bands: Bands | None = None
    """Your own bands in Hz, as in ``{ mu = [8, 13] }``. They replace the paper's delta, theta, alpha, beta1 and beta2,
    and may overlap or leave gaps. Each is at least 0.2 Hz wide, and ends at or below half of ``analysis.rate``."""

    def __post_init__(self) -> None:
        require_between("width", self.width, 1, 30)
        require_between("tolerance", self.tolerance, 0.001, 0.5)
        for name in self.bands_in_force:
            if not (name.isascii() and name.replace("_", "").isalnum()):
                raise SettingError("bands", f"{name!r} goes into column names; use letters, digits and underscores")
        try:
            check_bands(self.bands_in_force)
        except ValueError as error:
            raise SettingError("bands", str(error)) from None

    @property
    def bands_in_force(self) -> Bands:
        """The user's own bands, or else the paper's."""
        return GABOR_BANDS if self.bands is None else self.bands

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        """Five columns for each band."""
        columns = []
        for band, (low, high) in self.bands_in_force.items():
            if high > analysis.rate / 2:
                raise SettingError("bands", f"{band} reaches {high:g} Hz, above half of analysis.rate; raise that rate")
            columns += [
                Column(f"gabor_{band}_share", f"Gabor share of {band}", limits=FRACTION, possible=FRACTION),
                Column(f"gabor_{band}_mean", f"Mean frequency of {band}", "Hz", (low, high), (low, high)),
                Column(f"gabor_{band}_peak", f"Peak frequency of {band}", "Hz", (low, high), (low, high)),
                Column(f"gabor_{band}_deviation", f"Monofrequency deviation of {band}", "Hz", (0, (high - low) / 2)),
                Column(f"gabor_{band}_engagement", f"Engagement of {band}", "s", possible=NOT_NEGATIVE),
            ]
        return tuple(columns)

    def build(self, context: Context) -> "TrailingGabor":
        """Start the measure for a stream."""
        return TrailingGabor(context, self)


def settings_among(measures: Mapping[str, MeasureSettings]) -> Settings:
    """The table ``[measures.gabor]``, which every run's settings have."""
    return next((table for table in measures.values() if isinstance(table, Settings)), Settings())


def gabor_columns(dynamics: Mapping[str, Floats], bands: Bands, source_rate: float) -> dict[str, Floats]:
    """Split the (..., bands) array of each quantity into columns. A band above the Nyquist frequency gets NaN."""
    above_nyquist = exceeds_nyquist(bands, source_rate)
    columns = {}
    for index, band in enumerate(bands):
        for quantity, values in dynamics.items():
            column = np.full(values.shape[:-1], np.nan) if above_nyquist[index] else values[..., index]
            columns[f"gabor_{band}_{quantity}"] = column
    return columns


class TrailingGabor:
    """Gives the band dynamics of the Gaussian window that ends at each step."""

    def __init__(self, context: Context, settings: Settings) -> None:
        self._analysis = context.analysis
        self._source_rate = context.source_rate
        self._tolerance = settings.tolerance
        self._bands = settings.bands_in_force
        self._window = GaborWindow(context.analysis.rate, settings.width, top=whole_range(self._bands)[1])
        self._lookback = Lookback(self._window.size, len(context.channels))
        self._engaged_steps = np.zeros((len(context.channels), len(self._bands)))

    def update(self, block: Block) -> dict[str, Floats]:
        """The (steps, channels) values of each column."""
        step = self._analysis.step_samples
        frames = sliding_window_view(self._lookback.extend(block.signal), self._window.size, axis=0)[step::step]
        invalid = block.valid_seconds < self._window.size / self._analysis.rate
        batches = self._window.power_in_batches(frames, np.arange(len(frames)), invalid)
        dynamics = band_dynamics(self._window.frequencies, batches, self._bands, self._tolerance)
        engaged_steps = count_engaged_steps(dynamics.pop("engaged"), self._engaged_steps)
        self._engaged_steps = engaged_steps[-1]
        dynamics["engagement"] = engaged_steps * self._analysis.step_seconds
        return gabor_columns(dynamics, self._bands, self._source_rate)
