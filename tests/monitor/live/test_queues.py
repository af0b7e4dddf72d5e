import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.monitor.live.queues import EngineQueue
from entrowatch.streamer.items import Chunk, Marker
from tests.support import stream_info

INFO = stream_info(100, 1)


@given(st.lists(st.tuples(st.integers(1, 150), st.integers(0, 3), st.sampled_from(["take", "mark", ""]))))
def test_every_sample_is_handed_over_at_its_time_or_counted_as_lost(script):
    queue = EngineQueue(seconds=1)
    taken = []
    markers = []
    position = 0
    sent = 0
    for length, gap, action in script:
        position += gap
        queue.put(Chunk(INFO, position / 100, np.arange(position, position + length)[:, None]))
        position += length
        sent += length
        if action == "take":
            taken.append(queue.take())
        elif action == "mark":
            markers.append(Marker(position / 100, ""))
            queue.put(markers[-1])
    queue.close()
    taken += iter(queue.take, None)
    chunks = [item for item in taken if isinstance(item, Chunk)]
    assert sum(len(chunk.samples) for chunk in chunks) + queue.lost_samples == sent
    assert all(np.array_equal(c.samples[:, 0], round(c.time * 100) + np.arange(len(c.samples))) for c in chunks)
    assert [item for item in taken if isinstance(item, Marker)] == markers
    assert np.all(np.diff([item.time for item in taken]) > -1e-9)
