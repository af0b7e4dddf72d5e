import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.items import Chunk, StreamInfo
from entrowatch.streamer.triggers import TriggerDecoder


def decode(values, name="Trigger", size=1000):
    info = StreamInfo("amp", 100, describe_channels([name, "Cz"], ["uV", "uV"]))
    whole = Chunk(info, 0.0, np.column_stack((values, np.arange(len(values)))))
    decoder = TriggerDecoder()
    chunks = (whole.part(start, start + size) for start in range(0, len(values), size))
    return [(round(marker.time * 100), marker.text) for chunk in chunks for marker in decoder.push(chunk)]


@given(st.lists(st.integers(0, 3), min_size=1, max_size=40), st.integers(1, 10))
def test_each_change_to_a_code_is_a_marker_however_the_samples_are_cut(codes, size):
    expected = [(row, str(code)) for row, code in enumerate(codes) if row and code and code != codes[row - 1]]
    assert decode(codes, size=size) == expected


def test_biosemi_status_bits_are_not_triggers():
    idle = -8_257_536
    assert decode([idle, idle + 5, idle + 5 + 2**16, idle + 2**16, idle + 300], "Trig1") == [(1, "5"), (4, "300")]


def test_missing_values_neither_end_nor_repeat_a_trigger():
    assert decode([0, 7, np.nan, 7, np.inf, 0, 7], size=1) == [(1, "7"), (6, "7")]
