"""The papers' forms over a recording, whatever its gaps and changes of channels."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby

import numpy as np

from monitor.measures.compiled import Floats
from monitor.measures.measure import Context
from monitor.measures.offline.survey import Tables, survey
from monitor.settings import Settings
from streamer.stream import Chunk

_LONGEST_BRIDGED_GAP = 60.0
"""Seconds. A shorter gap becomes missing samples; after a longer one the analysis starts afresh."""


def measure_offline(eeg: Iterable[Chunk], settings: Settings) -> Iterator[Tables]:
    """The tables of chunks in microvolts, such as the engine's ``Update.eeg``, in bounded pieces."""
    for _, stretch in groupby(_numbered(eeg), key=lambda entry: entry[0]):
        entries = ((chunk, samples) for _, chunk, samples in stretch)
        first, samples = next(entries)
        info = first.info
        known = tuple(channel.scale is not None for channel in info.channels)
        context = Context(settings.analysis, info.channel_names, info.sampling_frequency, known)
        yield from survey(chain([samples], (rest for _, rest in entries)), context, settings.measures, first.time)


def _numbered(eeg: Iterable[Chunk]) -> Iterator[tuple[int, Chunk, Floats]]:
    """The number of its stretch for each chunk, and its samples behind NaN for a short gap before it."""
    stretch, last = 0, None
    for chunk in eeg:
        rate = chunk.info.sampling_frequency
        missing = round((chunk.time - last.end) * rate) if last else 0
        if last and (chunk.info != last.info or not 0 <= missing <= _LONGEST_BRIDGED_GAP * rate):
            stretch += 1
        elif missing:
            yield stretch, chunk, np.full((missing, chunk.samples.shape[1]), np.nan)
        yield stretch, chunk, chunk.samples
        last = chunk
