"""EDF files."""

from pathlib import Path

import edfio
import numpy as np

from streamer.channels import describe_channels
from streamer.errors import InputError
from streamer.files.recording import GaplessRecording
from streamer.stream import Floats, Marker, StreamInfo


class EdfRecording(GaplessRecording):
    """The signals of an EDF file that share the first one's sampling frequency."""

    def __init__(self, path: Path) -> None:
        try:
            edf = edfio.read_edf(path)
            rate = edf.signals[0].sampling_frequency
        except (ValueError, IndexError, OSError) as error:
            raise InputError(f"{path} is not a readable EDF file: {error}") from error
        self._signals = [signal for signal in edf.signals if signal.sampling_frequency == rate]
        channels = describe_channels(
            [signal.label for signal in self._signals],
            [signal.physical_dimension for signal in self._signals],
        )
        self.info = StreamInfo(path.stem, rate, channels)
        self.duration = edf.duration
        self.markers = [Marker(note.onset, note.text, note.duration or 0.0) for note in edf.annotations]

    def read(self, start: int, stop: int) -> Floats:
        rate = self.info.sampling_frequency
        return np.column_stack([signal.get_data_slice(start / rate, stop / rate) for signal in self._signals])
