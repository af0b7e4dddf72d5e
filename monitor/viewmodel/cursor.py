"""Measuring on the EEG page: the value under the pointer, and a stretch of one trace between two times."""

import math
from dataclasses import dataclass, replace

import numpy as np

from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.viewmodel.other_channels import OtherRow
from entrowatch.monitor.viewmodel.traces import SampleSource, trace_between
from entrowatch.monitor.viewmodel.view import View
from entrowatch.streamer.items import Floats

_SHORTEST_SPECTRUM_SECONDS = 1.0
"""A shorter stretch is taken for one wave. For a longer one, the dominant frequency is given."""
_LOWEST_HZ = 0.5
_SPECTRUM_STEP_HZ = 0.05


@dataclass(frozen=True)
class Caliper:
    """Two run times on one trace. They are equal for the pointer itself."""

    row: Derivation | OtherRow
    start: float
    stop: float


@dataclass(frozen=True)
class CaliperReading:
    """What a caliper measures, on the trace as it is drawn: in the page's montage, and through its filters."""

    text: str
    lowest: float = math.nan
    """In µV, or the unit of another sensor. It is NaN where there are no samples, and so is ``highest``."""
    highest: float = math.nan


def read_caliper(view: View, caliper: Caliper) -> CaliperReading | None:
    """Measure with a caliper. Returns None if its trace is no longer on the page."""
    row = caliper.row
    source: SampleSource = view.history
    if isinstance(row, OtherRow) and row in view.other_traces:
        source, definition, unit = view.history.others, view.definition_of(row), row.unit
    elif isinstance(row, Derivation) and (whole_page := view.trace_definition) and row in whole_page.rows:
        definition = replace(whole_page, rows=(row,))
        unit = "µV" if all(channel.scale for channel in definition.info.channels) else "µV?"
    else:
        return None
    is_ecg = isinstance(row, OtherRow) and row.channel.kind == "ecg"
    start, stop = sorted((caliper.start, caliper.stop))
    rate = definition.info.sampling_frequency
    # The filters start where those of the page do, so that the numbers are those of the picture.
    first = max(0, math.floor(min(view.start, start) * rate))
    trace = trace_between(source, definition, first, round(stop * rate) + 1)
    values = trace[max(0, round(start * rate) - first) :, 0]
    known = values[np.isfinite(values)]
    if start == stop:
        # The fraction counts from the grid's line, as the time axis labels those.
        second, hundredths = divmod(round(100 * start), 100)
        parts = [f"{view.history.clock.text(second)}.{hundredths:02}"]
        parts.append(f"{_microvolts_text(known[0], '+')} {unit}" if len(known) else "no data")
    else:
        parts = [f"{stop - start:.3f} s" if stop - start < 1 else f"{stop - start:.2f} s"]
        parts += filter(None, [_rate_text(values, rate, stop - start, is_ecg)])
        parts.append(f"{_microvolts_text(np.ptp(known))} {unit} peak to peak" if len(known) else "no data")
    text = " · ".join([definition.rows[0].label, *parts])
    return CaliperReading(text, float(known.min()), float(known.max())) if len(known) else CaliperReading(text)


def dominant_frequency(values: Floats, rate: float) -> float:
    """The frequency in Hz of the highest peak in the spectrum of (samples,), from 0.5 Hz up."""
    size = max(len(values), round(rate / _SPECTRUM_STEP_HZ))
    spectrum = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)), size))
    frequencies = np.fft.rfftfreq(size, 1 / rate)
    return float(frequencies[np.where(frequencies >= _LOWEST_HZ, spectrum, -1).argmax()])


def _rate_text(values: Floats, rate: float, seconds: float, is_ecg: bool) -> str:
    if is_ecg:
        return f"{60 / seconds:.0f} a minute if one beat"
    if seconds < _SHORTEST_SPECTRUM_SECONDS:
        return f"{1 / seconds:.1f} Hz if one wave"
    has_spectrum = len(values) > 1 and np.isfinite(values).all() and np.ptp(values) > 0
    return f"dominant {dominant_frequency(values, rate):.1f} Hz" if has_spectrum else ""


def _microvolts_text(value: float, sign: str = "") -> str:
    return f"{value:{sign}.{0 if abs(value) >= 10 else 1}f}".replace("-", "−")
