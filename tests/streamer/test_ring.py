import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.feed import Feed
from streamer.ring import RingBuffer
from streamer.stream import Chunk, Marker
from tests.support import stream_info


@given(st.integers(1, 20), st.lists(st.integers(0, 50), max_size=12), st.integers(0, 25))
def test_ring_holds_the_tail_of_a_plain_list(capacity, sizes, wanted):
    ring, rows = RingBuffer(capacity, (2,)), []
    for size in sizes:
        new = np.arange(2 * len(rows), 2 * (len(rows) + size)).reshape(size, 2)
        ring.write(new)
        rows += new.tolist()
        assert ring.latest(wanted).tolist() == rows[max(0, len(rows) - min(wanted, capacity)) :]


def test_overwritten_rows_cannot_be_read():
    ring = RingBuffer(4)
    ring.write(np.arange(6))
    with pytest.raises(IndexError, match="2 to 6 held"):
        ring.read(1, 3)


def test_feed_joins_chunks_but_keeps_gaps_and_order():
    feed, info = Feed(), stream_info(100, 1)
    for item in (0.0, 0.1, Marker(0.2, "go"), 0.2, 0.5):
        feed.put(item if isinstance(item, Marker) else Chunk(info, item, np.ones((10, 1))))
    first, marker, second, third = feed.take(0)
    assert (len(first.samples), marker.text, second.time, third.time) == (20, "go", 0.2, 0.5)
    assert feed.take(0) == []


def test_feed_counts_what_it_overwrites_and_keeps_the_rest_in_time():
    feed, info = Feed(seconds=1), stream_info(100, 1)
    for second in range(3):
        feed.put(Chunk(info, second, np.full((100, 1), second)))
    [chunk] = feed.take(0)
    assert (feed.lost_samples, chunk.time, set(chunk.samples[:, 0])) == (200, 2.0, {2})
