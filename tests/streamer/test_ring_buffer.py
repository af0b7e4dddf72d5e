import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.streamer.ring_buffer import RingBuffer


@given(st.integers(1, 20), st.lists(st.integers(0, 50), max_size=12), st.integers(0, 25))
def test_ring_holds_the_tail_of_a_plain_list(capacity, sizes, wanted):
    ring = RingBuffer(capacity, (2,))
    rows = []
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
