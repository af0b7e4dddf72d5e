"""Measures how long the live measures take to follow a change in the source's samples."""

import numpy as np

from entrowatch.methods import LiveMeasures
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from validation.pages import markdown_table
from validation.rows import TimeSeries

_RATE_HZ = 256
_CHANNELS = 48
_RHYTHM_START_SECONDS = 15
_RHYTHM_END_SECONDS = 30
_DURATION_SECONDS = 45
_STEADY_SECONDS = 5
"""A column's level without and with the rhythm is its mean over this time before the rhythm starts and ends."""
_RHYTHM_HZ = {"alpha": 9.0, "delta": 2.3}
_MEASURES = ("energy", "leaders", "wideband", "continuous", "gabor")
_COLUMNS = (
    "entropy",
    "complexity",
    "leader_entropy",
    "leader_complexity",
    "holder",
    "wideband_entropy",
    "cwt_entropy",
    "cwt_tsallis",
    "gabor_BAND_share",
    "gabor_BAND_deviation",
)


def measure_delays() -> dict[str, list[float]]:
    """For each column, the seconds until it has made half its change after each rhythm starts and after it ends."""
    delays: dict[str, list[float]] = {column: [] for column in _COLUMNS}
    for band, frequency in _RHYTHM_HZ.items():
        steps = LiveMeasures(_RATE_HZ, _CHANNELS, _MEASURES, step=Analysis.step / 4).push(_signal(frequency))
        for column in _COLUMNS:
            channel_mean = steps[column.replace("BAND", band)].mean(axis=1)
            delays[column] += _half_change_delays(TimeSeries(steps.times, channel_mean))
    return delays


def _half_change_delays(series: TimeSeries) -> list[float]:
    without_rhythm = series.mean(_RHYTHM_START_SECONDS - _STEADY_SECONDS, _RHYTHM_START_SECONDS)
    with_rhythm = series.mean(_RHYTHM_END_SECONDS - _STEADY_SECONDS, _RHYTHM_END_SECONDS)
    is_past_half = (series.values - without_rhythm) / (with_rhythm - without_rhythm) > 0.5
    change_time = series.times[(series.times > _RHYTHM_START_SECONDS) & is_past_half][0]
    return_time = series.times[(series.times > _RHYTHM_END_SECONDS) & ~is_past_half][0]
    return [change_time - _RHYTHM_START_SECONDS, return_time - _RHYTHM_END_SECONDS]


def delay_table(delays: dict[str, list[float]]) -> str:
    """The result of ``measure_delays`` as a Markdown table."""
    header = ["Column"]
    for frequency in _RHYTHM_HZ.values():
        header += [f"{frequency:g} Hz begins", f"{frequency:g} Hz ends"]
    rows = [[f"`{column}`", *(f"{delay:.1f} s" for delay in delays[column])] for column in delays]
    return markdown_table(header, rows)


def _signal(frequency: float) -> Floats:
    """1/f noise of 20 µV RMS, and for a while a rhythm of 100 µV that has a different phase in each channel."""
    time = np.arange(_DURATION_SECONDS * _RATE_HZ)[:, None] / _RATE_HZ
    white = np.random.default_rng(0).normal(size=(len(time), _CHANNELS))
    gain = np.maximum(np.fft.rfftfreq(len(time), 1 / _RATE_HZ), 0.5)[:, None] ** -0.5
    noise = np.fft.irfft(np.fft.rfft(white, axis=0) * gain, axis=0)
    rhythm = 100 * np.sin(2 * np.pi * (frequency * time + np.arange(_CHANNELS) / _CHANNELS))
    has_rhythm = (time >= _RHYTHM_START_SECONDS) & (time < _RHYTHM_END_SECONDS)
    return np.asarray(20 * noise / noise.std() + np.where(has_rhythm, rhythm, 0))
