"""What the details show: which derivation, its measures and its spectra. A run measures only the recorded channels."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.settings import SCORE
from entrowatch.monitor.measures.gabor_spectra import GaborWindow
from entrowatch.monitor.measures.live import built_in_measures
from entrowatch.monitor.measures.measure import Column, Context, MeasureSettings
from entrowatch.monitor.measures.pipeline import Pipeline, list_columns
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.montage import Derivation, Montage, find_derivation
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.trends import Trends, TrendSeries
from entrowatch.streamer.items import Floats, StreamInfo

_WARM_UP_SECONDS = 15.0
"""The measures of a derivation start this long before the first value that is shown."""
_KEPT_SECONDS = 120.0
_READ_BY_SEIZURE_RULE = ("amplitude", "rhythm")

HOP_SECONDS = 0.5
_MIN_RATE_HZ = 128


def sources_of(derivation: Derivation, channels: Sequence[str]) -> list[str]:
    """The names of the one or two recorded channels behind a derivation."""
    return [channels[index] for index in (derivation.channel, derivation.reference) if index is not None]


def strongest_label(alert: Alert, history: History) -> str:
    """The label of an alert's strongest derivation, in the montage that its rule judged. It is empty if there is none.

    If the alert does not say which was strongest, it is the one with the highest seizure score, or else the first.
    """
    _, channels = history.stream_at(alert.time)
    derivations = alert.values.get("derivations")
    for labels in ([alert.values.get("strongest")], derivations, alert.channels):
        listed = labels if isinstance(labels, list | tuple) else ()
        if found := [each for label in listed if (each := find_derivation(channels, str(label)))]:
            scores = [_score_at(history, sources_of(each, channels), alert.time) for each in found]
            return found[int(np.nan_to_num(scores).argmax())].label
    return ""


class DerivationMeasures:
    """The measures of one derivation around the time that is looked at.

    What the run has for a recorded channel is read from ``history``. Everything else is measured here from the samples,
    as the rules measure it. The exception is the seizure score, which depends on the whole past and the whole head. A
    channel has the highest score of its derivations, so a derivation is given the lower score of its two channels.
    That is never too low, and it is exact unless both channels also lie in a derivation with a higher score.
    """

    def __init__(self, history: History, info: StreamInfo, derivation: Derivation) -> None:
        self.derivation = derivation
        self.sources = sources_of(derivation, info.channel_names)
        self._history = history
        self.info = info
        self._settings = history.settings or Settings()
        montage = Montage(info.channel_names, bipolar=True, contacts=self._settings.pairs_contacts)
        self.is_in_bipolar_montage = derivation.label in montage.names
        """Whether the rules that ask for the bipolar montage, or for pairs of contacts, judge this derivation."""
        self._measures = _measures_of(self._settings)
        own_columns = {column.name: column for column in list_columns(self._measures, self._settings.analysis)}
        self.columns: dict[str, Column] = own_columns | history.columns
        """Every measure that can be asked for."""
        self._times = 0.0, 0.0
        self._trends = Trends(self._settings.analysis.step_seconds, _KEPT_SECONDS)
        self._pipeline: Pipeline | None = None
        self._first_row = 0
        self._measured_from = math.inf

    def look_at(self, start: float, stop: float) -> None:
        """Say between which run times values will be asked for. Nothing is measured until then."""
        self._times = start, stop

    def is_saved(self, name: str) -> bool:
        """Whether the run itself has this measure for the derivation, at all times."""
        return self.derivation.reference is None and name in self._history.columns

    def series(self, name: str, start: float, stop: float, most: int) -> TrendSeries:
        """(bins, 1) between two run times, in at most ``most`` bins."""
        if name == SCORE or self.is_saved(name):
            series = self._history.trends.series(name, start, stop, most, self.sources)
            return replace(series, values=series.values.min(axis=1, keepdims=True))
        return self._measured().series(name, start, stop, most, [self.derivation.label])

    def at(self, name: str, time: float) -> float:
        """The newest value that was known at a run time, or NaN."""
        if name == SCORE:
            return _score_at(self._history, self.sources, time)
        if self.is_saved(name):
            values = self._history.trends.at(time, self.sources)
        else:
            values = self._measured().at(time, [self.derivation.label])
        return float(values[name][0]) if name in values else math.nan

    def _measured(self) -> Trends:
        """The trends of the derivation, after measuring what is new. As a live run goes on, that is little."""
        start, stop = self._times
        rate = self.info.sampling_frequency
        pipeline = self._pipeline
        reached = (self._first_row + pipeline.received) / rate if pipeline else -math.inf
        if pipeline is None or not max(self._measured_from, reached - _KEPT_SECONDS) <= start <= reached:
            pipeline = self._restart(start)
        first = self._first_row + pipeline.received
        last = math.floor(min(stop, self._history.end) * rate + 1e-6)
        if first < last:
            signal = self._history.signal(self.info, self.derivation, first, last)
            for block in pipeline.push(signal[:, None]):
                self._trends.add(Steps(block.times, (self.derivation.label,), block.values))
        return self._trends

    def _restart(self, start: float) -> Pipeline:
        analysis = self._settings.analysis
        rate = self.info.sampling_frequency
        warm_up_steps = (start - max(_WARM_UP_SECONDS, 2 * analysis.window)) // analysis.step_seconds
        first_time = max(0.0, warm_up_steps * analysis.step_seconds)
        context = Context(analysis, (self.derivation.label,), rate, (True,))
        self._pipeline = Pipeline(context, self._measures, first_time)
        self._trends = Trends(analysis.step_seconds, _KEPT_SECONDS)
        self._first_row = round(first_time * rate)
        self._measured_from = start if first_time else -math.inf
        return self._pipeline


def decimated_rate(info: StreamInfo) -> float:
    """The stream's rate in Hz, divided by the largest whole number that leaves at least 128 Hz."""
    return info.sampling_frequency / max(1, info.sampling_frequency // _MIN_RATE_HZ)


def decimated_signal(history: History, info: StreamInfo, derivation: Derivation, stop: float, count: int) -> Floats:
    """The ``count`` values before the run time ``stop`` at ``decimated_rate``. Each is a mean of adjacent samples."""
    factor = round(info.sampling_frequency / decimated_rate(info))
    end = math.floor(stop * decimated_rate(info) + 1e-6)
    samples = history.signal(info, derivation, (end - count) * factor, end * factor)
    return np.asarray(samples.reshape(count, factor).mean(axis=1))


class ChannelSpectrogram:
    """The spectra of one derivation. Each is of the window that ends at its time, and is computed only once."""

    def __init__(self, history: History, info: StreamInfo, derivation: Derivation) -> None:
        self._history = history
        self._info = info
        self._derivation = derivation
        self._window = GaborWindow(decimated_rate(info))
        self.frequencies = self._window.frequencies
        self._spectra: dict[int, Floats] = {}

    def between(self, start: float, stop: float) -> tuple[Floats, Floats]:
        """The run times of the spectra between two run times, and their power as (times, frequencies) in µV²/Hz."""
        hops = range(math.floor(start / HOP_SECONDS) + 1, math.floor(stop / HOP_SECONDS) + 1)
        new_hops = [hop for hop in hops if hop not in self._spectra]
        if new_hops:
            ends = np.floor(np.array(new_hops) * HOP_SECONDS * decimated_rate(self._info) + 1e-6).astype(int)
            offsets = ends - ends[0]
            count = offsets[-1] + self._window.size
            signal = decimated_signal(self._history, self._info, self._derivation, new_hops[-1] * HOP_SECONDS, count)
            frames = signal[offsets[:, None] + np.arange(self._window.size)]
            self._spectra.update(zip(new_hops, self._window.power(frames), strict=True))
        self._spectra = {hop: self._spectra[hop] for hop in hops}
        return np.array(hops) * HOP_SECONDS, np.array(list(self._spectra.values()))


def _measures_of(settings: Settings) -> list[MeasureSettings]:
    """The built-in measures of one channel that are switched on, or that the default seizure rule reads."""
    names = built_in_measures().keys()
    return [
        replace(measure, enabled=name != "quality")  # It is there only to have losses bridged.
        for name, measure in settings.readable_measures.items()
        if name in names and (measure.enabled or name in ("quality", *_READ_BY_SEIZURE_RULE))
    ]


def _score_at(history: History, sources: Sequence[str], time: float) -> float:
    scores = history.trends.at(time, sources).get(SCORE)
    return math.nan if scores is None else float(scores.min())
