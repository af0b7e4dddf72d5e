"""Gabor band dynamics and engagement (Blanco et al. 1995), over the window that has just ended."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.bands import out_of_reach
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.gabor_spectra import (
    GABOR_BANDS,
    TOLERANCE,
    WIDTH,
    GaborWindow,
    band_dynamics,
    count_runs,
)
from entrowatch.monitor.measures.measure import Block, Column, Context, MeasureSettings
from entrowatch.monitor.measures.validation import require_between

COLUMNS = tuple(
    column
    for band, (low, high) in GABOR_BANDS.items()
    for column in (
        Column(f"gabor_{band}_share", f"Gabor share of {band}", limits=(0, 1)),
        Column(f"gabor_{band}_mean", f"Mean frequency of {band}", "Hz", (low, high)),
        Column(f"gabor_{band}_peak", f"Peak frequency of {band}", "Hz", (low, high)),
        Column(f"gabor_{band}_deviation", f"Monofrequency deviation of {band}", "Hz", (0, (high - low) / 2)),
        Column(f"gabor_{band}_engagement", f"Engagement of {band}", "s"),
    )
)


@dataclass(frozen=True)
class Settings(MeasureSettings):
    width: float = WIDTH
    """Seconds under the Gaussian window."""
    tolerance: float = TOLERANCE
    """A band is engaged while its deviation is at most this fraction of its width."""

    def __post_init__(self) -> None:
        require_between("width", self.width, 1, 30)
        require_between("tolerance", self.tolerance, 0.001, 0.5)

    def columns(self, analysis: Analysis) -> tuple[Column, ...]:
        return COLUMNS

    def build(self, context: Context) -> "TrailingGabor":
        return TrailingGabor(context, self)


def gabor_columns(dynamics: Mapping[str, Floats], source_rate: float) -> dict[str, Floats]:
    """The columns from (..., bands) of each quantity; NaN for a band that the source cannot hold."""
    beyond = out_of_reach(GABOR_BANDS, source_rate)
    return {
        f"gabor_{band}_{name}": np.full(values.shape[:-1], np.nan) if beyond[index] else values[..., index]
        for index, band in enumerate(GABOR_BANDS)
        for name, values in dynamics.items()
    }


class TrailingGabor:
    def __init__(self, context: Context, settings: Settings) -> None:
        self._analysis, self._source_rate, self._tolerance = context.analysis, context.source_rate, settings.tolerance
        self._window = GaborWindow(context.analysis.rate, settings.width)
        self._past = np.zeros((self._window.size, len(context.channels)))
        self._runs = np.zeros((len(context.channels), len(GABOR_BANDS)))

    def update(self, block: Block) -> dict[str, Floats]:
        size, step = self._window.size, self._analysis.step_samples
        signal = np.concatenate((self._past, block.signal))
        self._past = signal[-size:].copy()
        frames = sliding_window_view(signal, size, axis=0)[step::step]
        spectra = self._window.spectra(frames, np.arange(len(frames)), block.valid_seconds < size / self._analysis.rate)
        dynamics = band_dynamics(self._window.frequencies, spectra, self._tolerance)
        runs = count_runs(dynamics.pop("engaged"), self._runs)
        self._runs = runs[-1]
        return gabor_columns({**dynamics, "engagement": runs * self._analysis.step_seconds}, self._source_rate)
