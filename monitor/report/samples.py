"""Reading the EEG behind a run, unless its file has changed since it was analysed."""

from collections.abc import Sequence

import numpy as np

from entrowatch.monitor.engine.carry_over import marks_in
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.montage import Derivation
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.viewmodel.cache import recording_of
from entrowatch.monitor.viewmodel.samples import VALUES_PER_READ, RecordedSamples
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.files.recording import Recording
from entrowatch.streamer.items import StreamInfo


class RunSamples:
    """The samples of a live run's own recording, or of the file that was analysed.

    An analysed file must have the hash that the run stores. If the run stores none, only what ``Run.recording``
    checks must match: the channels, units, sampling frequency, start and length.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self.recording: Recording | None = None
        self.problem = ""
        """Why there is no ``recording``. It is empty if there is one."""
        try:
            self.recording = (None if run.file else recording_of(run)) or run.verified_recording()
        except InputError as error:
            self.problem = str(error)

    @property
    def is_unverified(self) -> bool:
        """Whether the samples come from an analysed file of which the run stores no hash."""
        return self.recording is not None and self._run.file is not None and self._run.source_sha256 is None

    def give_up(self, problem: str) -> None:
        """Read no more from the recording, because of ``problem``."""
        self.recording = None
        self.problem = problem

    def bad_channels_at(self, time: float) -> list[str]:
        """Those that were marked at the bedside by then, and those of the review."""
        marks = {name: bad for command in self._run.commands for at, name, bad in marks_in(command) if at <= time}
        return [name for name, bad in marks.items() if bad] + self._run.verdict_file.verdicts.bad_channels

    def info_at(self, start: float, stop: float) -> StreamInfo | None:
        """The measured channels of the first samples between two run times, or None if there are no samples."""
        chunk = next(self.recording.chunks(1, max(start, 0), stop), None) if self.recording else None
        info = Selection(chunk.info, self._run.settings.input).info if chunk else None
        return info if info and info.channels else None

    def read(self, info: StreamInfo, channels: Sequence[str], start: float, stop: float) -> Floats:
        """The microvolts of the named channels as (samples, channels), from the sample that is nearest to ``start``.

        They have the rate of ``info``, and are NaN outside the run and wherever the stream lacked a channel.
        """
        rate = info.sampling_frequency
        first = round(start * rate)
        samples = np.full((max(0, round(stop * rate) - first), len(channels)), np.nan)
        if self.recording is None:
            return samples
        recorded = RecordedSamples(self.recording, self._run.settings.input)
        columns = [info.channel_names.index(name) for name in channels]
        rows_per_read = max(1, VALUES_PER_READ // len(info.channels))
        end_row = min(len(samples), round(self._run.duration * rate) - first)
        for row in range(max(0, -first), end_row, rows_per_read):
            part = np.full((min(rows_per_read, end_row - row), len(info.channels)), np.nan, np.float32)
            recorded.fill(part, first + row, info)
            samples[row : row + len(part)] = part[:, columns]
        return np.where(np.isfinite(samples), samples, np.nan)

    def read_derivations(self, info: StreamInfo, rows: Sequence[Derivation], start: float, stop: float) -> Floats:
        """Like ``read``, but as (samples, derivations)."""
        indices = channels_of(rows)
        samples = self.read(info, [info.channel_names[index] for index in indices], start, stop)
        signals: dict[int | None, Floats | float] = {None: 0.0, **dict(zip(indices, samples.T, strict=True))}
        return np.column_stack([signals[row.channel] - signals[row.reference] for row in rows])


def channels_of(rows: Sequence[Derivation]) -> list[int]:
    """The indices of the recorded channels behind these derivations, in ascending order."""
    return sorted({index for row in rows for index in (row.channel, row.reference) if index is not None})
