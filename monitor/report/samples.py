"""The EEG behind a run, given out only if it is the EEG that was measured."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.display.model.samples import RecordedSamples
from monitor.measures.compiled import Floats
from monitor.measures.measure import Context
from monitor.measures.offline.octaves import rebuild
from monitor.measures.offline.resampling import resample
from monitor.measures.pipeline import Pipeline
from monitor.measures.steps import Steps
from monitor.runs.reader import Run
from monitor.selection import Selection
from streamer.errors import InputError
from streamer.stream import StreamInfo

_VALUES_AT_A_TIME = 1 << 21
_SETTLING = 12.0
"""Seconds after which values no longer show where their calculation began."""
_COMPARED = 20.0
"""Seconds."""
_CHANNELS_COMPARED = 32
_TOLERANCES = {"entropy": 0.01, "amplitude": 0.05, "microvolts": 0.5}
"""Of the median difference, over the median size. Two stretches of one patient's EEG differ by several times more."""


class Samples:
    """Reads by channel name, in microvolts. ``problem`` says why it cannot, and is empty if it can."""

    def __init__(self, run: Run) -> None:
        self._run, self.problem = run, ""
        self._name = run.file.name if run.file else "raw.xdf"
        try:
            self.recording = run.recording()
        except InputError as error:
            self.recording, self.problem = None, str(error)
        if self.recording is None:
            self.problem = self.problem or f"{self._name} has been moved or deleted, or can no longer be read"
        self.verify(0.0)

    def info_at(self, start: float, stop: float) -> StreamInfo | None:
        """The measured channels of the first samples between two times."""
        chunk = next(self.recording.chunks(1, max(start, 0), stop), None) if self.recording else None
        return Selection(chunk.info, self._run.settings.input).info if chunk else None

    def read(self, info: StreamInfo, channels: Sequence[str], start: float, stop: float) -> Floats:
        """(samples, channels) from the sample nearest to ``start``; NaN where the stream was not ``info``."""
        rate, columns = info.sampling_frequency, [info.channel_names.index(name) for name in channels]
        first, size = round(start * rate), max(1, _VALUES_AT_A_TIME // len(info.channels))
        samples = np.full((max(0, round(stop * rate) - first), len(channels)), np.nan)
        if self.recording is not None:
            recorded = RecordedSamples(self.recording, self._run.settings.input)
            for row in range(max(0, -first), min(len(samples), round(self._run.duration * rate) - first), size):
                rows = min(size, len(samples) - row, round(self._run.duration * rate) - first - row)
                part = np.full((rows, len(info.channels)), np.nan, np.float32)
                recorded.fill(part, first + row, info)
                samples[row : row + rows] = part[:, columns]
        return np.where(np.isfinite(samples), samples, np.nan)

    def verify(self, time: float) -> None:
        """Measure the file again around ``time``. If that does not give what the run holds, give the file up.

        A header cannot tell two recordings of one amplifier apart. A live run's own recording needs no such proof.
        """
        if self.recording is None or self._run.file is None:
            return
        offline, start = self._run.header["form"] == "offline", max(0.0, time - _COMPARED / 2 - _SETTLING)
        batches = self._run.steps(start, start + _SETTLING + _COMPARED, "rebuilt.csv" if offline else "measures.csv")
        parts = list(batches)
        if not parts or any(part.channels != parts[0].channels for part in parts):
            return
        stored, analysis = Steps.join(parts), self._run.settings.analysis
        step = 1 / analysis.rate if offline else analysis.step_seconds
        if not np.allclose(np.diff(stored.times), step, atol=1e-4):  # the analysis began afresh after a gap
            return
        info = self.info_at(stored.times[0], stored.times[-1] + step)
        if info is None or info.channel_names != stored.channels or self._differs(stored, info, offline):
            self.give_up(f"{self._name} has changed since it was analysed: its samples give other measures")

    def give_up(self, problem: str) -> None:
        self.recording, self.problem = None, problem

    def _differs(self, stored: Steps, info: StreamInfo, offline: bool) -> bool:
        stride = math.ceil(len(stored.channels) / _CHANNELS_COMPARED)
        channels, analysis, rate = stored.channels[::stride], self._run.settings.analysis, info.sampling_frequency
        start = float(stored.times[0]) - (0 if offline else analysis.step_seconds)
        samples = self.read(info, channels, start, float(stored.times[-1]) + 2 / rate)
        if offline:
            signal = resample(samples, rate, analysis.rate, start - round(start * rate) / rate, len(stored))
            again = {"microvolts": rebuild(signal, analysis.rate, analysis.band, analysis.wavelet)}
        else:
            context = Context(analysis, channels, rate, (False,) * len(channels))
            blocks = list(Pipeline(context, self._run.settings.measures.values()).push(samples))
            again = {name: np.concatenate([b.values[name] for b in blocks]) for b in blocks[:1] for name in b.values}
        settled = slice(len(stored) // 3, None)
        return any(
            _far_apart(stored[name][settled, ::stride], again[name][settled], _TOLERANCES[name])
            for name in _TOLERANCES.keys() & stored.values.keys() & again.keys()
        )


def _far_apart(stored: Floats, again: Floats, tolerance: float) -> bool:
    """In at least a quarter of the channels that have values."""
    rows, verdicts = min(len(stored), len(again)), []
    for one, other in zip(stored[:rows].T, again[:rows].T, strict=True):
        if (both := np.isfinite(one + other)).any():
            verdicts.append(np.median(np.abs(one - other)[both]) > tolerance * np.median(np.abs(one[both])) + 1e-3)
    return bool(verdicts) and 4 * sum(verdicts) >= len(verdicts)
