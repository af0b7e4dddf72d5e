"""Which samples an offline window stands for."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import entrowatch
from entrowatch.monitor.measures.offline.invalid_samples import windows_containing
from tests.support import tone


@given(st.integers(0, 19), st.integers(1, 8))
def test_a_window_is_invalid_if_it_touches_an_invalid_sample_even_when_it_reaches_beyond_the_signal(row, length):
    invalid = np.arange(20) == row
    starts = np.arange(0.5 - length, 20, 0.5)
    expected = [math.floor(start) <= row < math.ceil(start + length) for start in starts]
    assert windows_containing(invalid, starts, length).tolist() == expected


def test_the_gabor_measures_are_those_at_the_centre_of_each_window(tmp_path):
    growing = tone(40, 128, 10) * np.linspace(0, 2, 40 * 128)[:, None]
    np.savetxt(tmp_path / "a.csv", tone(40, 128, 2) + growing, header="Cz", comments="")
    wanted = {"input.rate": 128, "measures.gabor.enabled": True}
    result = entrowatch.analyze(tmp_path / "a.csv", entrowatch.load_settings(overrides=wanted), offline=True)
    assert result.times[:2].tolist() == [1.25, 3.75]
    power_ratio = (result.times[2:-2] / 20) ** 2
    np.testing.assert_allclose(result["gabor_alpha_share", "Cz"][2:-2], power_ratio / (1 + power_ratio), atol=0.01)
