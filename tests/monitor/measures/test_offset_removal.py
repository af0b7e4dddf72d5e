import math

import numpy as np
import pytest

from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.measures.dsp.offset_removal import OffsetRemover
from tests.support import tone

FLAT_SAMPLES = 12


def sample_by_sample(values):
    """The output for one channel, and the number of samples since it was last missing or flat."""
    previous, output, offset, repeats, valid = math.nan, 0.0, 0.0, 0, 0
    for value in values:
        if math.isfinite(value):
            offset = offset if valid else value - output
            output = value - offset
        repeats = repeats + 1 if value == previous else 0
        valid = valid + 1 if math.isfinite(value) and repeats < FLAT_SAMPLES else 0
        previous = value
        yield output, valid


@pytest.mark.parametrize("channels", [1, 2, 9])
@pytest.mark.parametrize("step", [1, 5, 20])
def test_steps_with_and_without_faults_follow_the_definition(channels, step):
    generator = np.random.default_rng([channels, step])
    raw = generator.integers(1000, 1003, (4000, channels)).astype(float)  # Short repeats are common in such samples.
    for start in range(50, 3900, 100):
        fault = raw[start : start + generator.integers(1, 2 * FLAT_SAMPLES), generator.integers(channels)]
        fault[:] = generator.choice([math.nan, math.inf, 7.0, 7.0])
    ends = np.arange(step, len(raw) + 1, step)
    outputs, valid_seconds = OffsetRemover(channels, 1.0, FLAT_SAMPLES).process(raw, ends)
    expected = np.array([list(sample_by_sample(column)) for column in raw.T]).T
    np.testing.assert_array_equal(outputs, expected[0])
    np.testing.assert_array_equal(valid_seconds, expected[1][ends - 1])


@pytest.mark.parametrize("filters", [Filters(0.1), Filters(0.5), Filters(5, notch=50)])
def test_the_start_of_a_filter_no_longer_shows_once_it_has_settled(filters):
    signal = tone(30, 250, 50, 100) + 100 * np.random.default_rng(0).normal(size=(7500, 1))
    first = 5000 - round(filters.settling_seconds * 250)
    late_start = RunningFilter(filters, 250, 1).process(signal[first:])[-2500:]
    early_start = RunningFilter(filters, 250, 1).process(signal)[-2500:]
    np.testing.assert_allclose(late_start, early_start, atol=0.02 * abs(signal[first, 0]) + 1)
