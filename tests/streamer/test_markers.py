import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.streamer.channels import describe_channels
from entrowatch.streamer.items import Chunk, StreamInfo
from entrowatch.streamer.markers import TriggerDecoder


def decode(values, name="Trigger", size=1000):
    info = StreamInfo("amp", 100, describe_channels([name, "Cz"], ["uV", "uV"]))
    whole = Chunk(info, 0.0, np.column_stack((values, np.arange(len(values)))))
    decoder = TriggerDecoder()
    chunks = (whole.part(start, start + size) for start in range(0, len(values), size))
    return [(round(marker.time * 100), marker.text) for chunk in chunks for marker in decoder.push(chunk)]


@given(st.lists(st.integers(0, 3), min_size=1, max_size=40), st.integers(1, 10))
def test_each_change_to_a_code_is_a_marker_however_the_samples_are_cut(codes, size):
    codes = [0, *codes]
    expected = [(row, str(code)) for row, code in enumerate(codes) if row and code and code != codes[row - 1]]
    assert decode(codes, size=size) == expected


def test_biosemi_status_bits_are_not_triggers():
    idle = -8_257_536
    assert decode([idle, idle + 5, idle + 5 + 2**16, idle + 2**16, idle + 300], "Trig1") == [(1, "5"), (4, "300")]


def test_missing_values_neither_end_nor_repeat_a_trigger():
    assert decode([0, 7, np.nan, 7, np.inf, 0, 7], size=1) == [(1, "7"), (6, "7")]


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize(
    ("rest", "adds_to_rest"),
    [(-1, False), (5, False), (255, False), (65535, False), (240, True), (65280, True), (-256, True)],
)
@pytest.mark.parametrize("name", ["Trigger", "Status"])
def test_a_resting_level_is_no_event(name, rest, adds_to_rest, size):
    values = np.full(500, rest)
    for row, code in ((50, 1), (150, 2), (250, 1)):
        values[row : row + 3] = code + rest * adds_to_rest
    assert decode(values, name, size) == [(50, "1"), (150, "2"), (250, "1")]


@pytest.mark.parametrize("size", [1, 1000])
@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([(-1, 50), (1, 1), (-1, 2), (0, 1), (-1, 50)], [(50, "1")]),  # It reports only the port's changes.
        ([(128, 2), (0, 48), (128, 2), (0, 9)], [(50, "128")]),  # The recording begins within a pulse.
        ([(65281, 2), (65280, 48), (65281, 2), (65280, 9)], [(50, "1")]),
        ([(1, 300), (2, 200), (1, 300), (2, 9)], [(300, "2"), (500, "1"), (800, "2")]),  # Each level is a state.
        ([(0, 10), (1, 500), (0, 5), (1, 500)], [(10, "1"), (515, "1")]),
        ([(65280, 50), (65283, 500), (65280, 9)], [(50, "3")]),
    ],
)
def test_lines_that_do_not_simply_pulse(levels, expected, size):
    assert decode(np.repeat(*zip(*levels, strict=True)), size=size) == expected


@given(st.lists(st.tuples(st.sampled_from([-1, 0, 1, 2, 240, 241]), st.integers(1, 150)), min_size=1, max_size=8))
def test_the_resting_level_does_not_depend_on_how_the_samples_are_cut(levels):
    values = np.repeat(*zip(*levels, strict=True))
    assert decode(values, size=13) == decode(values, size=2000)
