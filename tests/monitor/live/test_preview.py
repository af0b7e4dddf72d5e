from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.monitor.engine.engine import Update
from entrowatch.monitor.live.preview import Preview
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.streamer.items import Chunk, Marker
from tests.support import stream_info


@given(st.integers(0, 10), st.integers(1, 400))
def test_a_view_gets_each_sample_once_however_the_engine_joins_the_chunks(previewed_chunks, engine_chunk):
    whole = Chunk(stream_info(250, 2), 0.0, np.arange(600.0).reshape(300, 2))
    updates = []
    preview = Preview(InputSettings())
    preview.consumers.append(SimpleNamespace(offer=updates.append))
    preview.put(Marker(0.0, "It comes with the engine's updates"))
    for index in range(10):
        if index == previewed_chunks:
            preview.stop()
        preview.put(whole.part(30 * index, 30 * index + 30))
    assert len(updates) == previewed_chunks
    for start in range(0, 300, engine_chunk):
        chunk = whole.part(start, start + engine_chunk)
        updates.append(preview.without_shown_samples(Update(chunk, chunk)))
    shown = [update.eeg for update in updates if update.eeg is not None]
    assert np.array_equal(np.concatenate([chunk.samples for chunk in shown]), whole.samples)
    assert [round(chunk.time * 500) for chunk in shown] == [chunk.samples[0, 0] for chunk in shown]
