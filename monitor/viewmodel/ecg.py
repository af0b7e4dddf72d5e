"""The ECG that is drawn under the EEG. It is only shown, and never measured."""

from contextlib import suppress

from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.settings.input import Selection
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.samples import RecentSamples, SampleArray, ecg_settings, nan_samples, with_chunk
from entrowatch.streamer.errors import InputError
from entrowatch.streamer.items import Chunk, StreamInfo


class EcgSamples:
    """The first ECG lead of a run. The recent past is kept here, and the rest comes from the history's recording.

    One thread may add while another draws.
    """

    def __init__(self, history: History) -> None:
        self.recent: RecentSamples | None = None
        self._history = history
        self._source: StreamInfo | None = None
        self._selection: Selection | None = None

    @property
    def info(self) -> StreamInfo | None:
        """The lead as a stream of one channel, or None if the source has no ECG."""
        if self._source is not None:
            recent = self.recent
            return recent.info if recent else None
        recorded = self._history.recorded
        return recorded.ecg.info if recorded and recorded.ecg else None

    def add(self, update: Update) -> None:
        """Take the next update of a live run."""
        item = update.item
        settings = self._history.settings
        if not isinstance(item, Chunk) or update.eeg is None or settings is None:
            return
        if item.info is not self._source:
            for_ecg = ecg_settings(item.info, settings.input)
            self._selection = Selection(item.info, for_ecg) if for_ecg else None
            self._source = item.info
        if self._selection is None:
            self.recent = None
            return
        self.recent = with_chunk(self.recent, self._selection.apply(item))

    def samples(self, info: StreamInfo, start: int, stop: int) -> SampleArray:
        """(samples, 1) from row ``start`` up to ``stop`` in microvolts, NaN where missing."""
        samples = nan_samples(stop - start, info)
        recent = self.recent
        recorded = self._history.recorded
        if recorded and recorded.ecg and (recent is None or max(start, 0) / info.sampling_frequency < recent.start):
            # A part of the recording may lack the lead. If the file has failed, reading the EEG says so.
            with suppress(InputError, OSError):
                recorded.ecg.fill(samples, start, info)
        if recent is not None:
            recent.fill(samples, start, info)
        return samples
