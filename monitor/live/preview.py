"""Showing the EEG while the engine cannot run yet, because numba is still compiling it."""

import math
import threading
from dataclasses import replace

from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.live.consumer import Consumer
from entrowatch.monitor.settings.input import InputSettings, Selection, require_named_channels
from entrowatch.streamer.items import Chunk, Item
from entrowatch.streamer.timing.time_of_day import clock_reading_in, start_in


class Preview:
    """Passes the samples and the time of day straight to ``consumers``, until ``stop`` is called.

    The engine gets the same items later. ``without_shown_samples`` keeps the consumers from getting a sample twice.
    """

    def __init__(self, settings: InputSettings) -> None:
        self.consumers: list[Consumer[Update]] = []
        self.selection: Selection | None = None
        """The measured channels of the newest chunk."""
        self.end = -math.inf
        """The run time up to which samples have been shown."""
        self._settings = settings
        self._is_stopped = False
        self._lock = threading.Lock()

    def put(self, item: Item) -> None:
        """Take the next item. Raises ``InputError`` if the settings do not suit the stream."""
        with self._lock:
            if self._is_stopped:
                return
            if isinstance(item, Chunk):
                if self.selection is None:
                    require_named_channels([item.info], self._settings)
                if self.selection is None or self.selection.source is not item.info:
                    self.selection = Selection(item.info, self._settings)
                update = Update(item, self.selection.apply(item) if self.selection.indices else None)
                self.end = item.end
            elif start_in(item) or clock_reading_in(item):
                update = Update(item)
            else:
                return
            for consumer in self.consumers:
                consumer.offer(update)

    def stop(self) -> None:
        """Pass on nothing more."""
        with self._lock:
            self._is_stopped = True

    def without_shown_samples(self, update: Update) -> Update:
        """The engine's update, less the samples that were passed on before ``stop``."""
        eeg = update.eeg
        if eeg is None or eeg.time >= self.end:
            return update
        shown = round((self.end - eeg.time) * eeg.info.sampling_frequency)
        return replace(update, eeg=eeg.part(shown) if shown < len(eeg.samples) else None)
