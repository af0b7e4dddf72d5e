"""How long the live measures take to follow a change, from the source's samples on."""

import numpy as np

from entrowatch.methods import LiveMeasures
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.compiled import Floats
from validation.rows import Series, markdown

_RATE, _CHANNELS = 256, 48
_BEGIN, _END, _LENGTH = 15, 30, 45
_RHYTHMS = {"alpha": 9.0, "delta": 2.3}
_COLUMNS = (
    *("entropy", "complexity", "leader_entropy", "leader_complexity", "holder", "wideband_entropy"),
    *("cwt_entropy", "cwt_tsallis", "gabor_{}_share", "gabor_{}_deviation"),
)


def measure_delays() -> dict[str, list[float]]:
    """Per column and rhythm: seconds to half its change after the rhythm begins, and after it ends."""
    delays: dict[str, list[float]] = {column: [] for column in _COLUMNS}
    for band, frequency in _RHYTHMS.items():
        names = ("energy", "leaders", "wideband", "continuous", "gabor")
        steps = LiveMeasures(_RATE, _CHANNELS, names, step=Analysis.step / 4).push(_signal(frequency))
        for column, found in delays.items():
            series = Series(steps.times, steps[column.format(band)].mean(axis=1))
            without, within = series.mean(_BEGIN - 5, _BEGIN), series.mean(_END - 5, _END)
            risen = (series.values - without) / (within - without) > 0.5
            found.append(series.times[(series.times > _BEGIN) & risen][0] - _BEGIN)
            found.append(series.times[(series.times > _END) & ~risen][0] - _END)
    return delays


def delay_table(delays: dict[str, list[float]]) -> str:
    header = ["Column", *(f"{frequency:g} Hz {edge}" for frequency in _RHYTHMS.values() for edge in ("begins", "ends"))]
    rows = ([f"`{column.format('BAND')}`", *(f"{delay:.1f} s" for delay in found)] for column, found in delays.items())
    return markdown(header, rows)


def _signal(frequency: float) -> Floats:
    """1/f noise of 20 µV RMS, and for a while a rhythm of 100 µV with another phase in each channel."""
    random, time = np.random.default_rng(0), np.arange(_LENGTH * _RATE)[:, None] / _RATE
    slope = np.maximum(np.fft.rfftfreq(len(time), 1 / _RATE), 0.5)[:, None] ** -0.5
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=(len(time), _CHANNELS)), axis=0) * slope, axis=0)
    rhythm = 100 * np.sin(2 * np.pi * (frequency * time + np.arange(_CHANNELS) / _CHANNELS))
    return np.asarray(20 * noise / noise.std() + rhythm * ((time >= _BEGIN) & (time < _END)))
