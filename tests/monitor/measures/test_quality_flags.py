"""The flags of the signal's quality: their shapes, how long they last, and what they must not depend on."""

import numpy as np
import pytest

from entrowatch import methods
from entrowatch.monitor.measures.quality.amplifier_faults import ConverterFaults, MainsPower
from entrowatch.monitor.measures.quality.artefacts import Artefact
from tests.support import patient, pink_noise, run_engine

RATE = 256
TIME = np.arange(20 * RATE) / RATE
BLINK = 300 * np.exp(-(((TIME - 11) / 0.1) ** 2))
POP = 1500 * (TIME > 11) * np.exp(-(TIME - 11).clip(0) / 0.5)
FEW = ["Fp1", "C3", "O1"]


def flagged_times(artefact, added, on=("Fp1",), names=FEW, step=0.3125):
    """The steps at which Fp1 has the flag, when a wave is added to the channels ``on``."""
    samples = pink_noise(20, RATE, len(names)) + added[:, None] * np.isin(names, on)
    steps, _ = run_engine(samples, RATE, {"analysis.window": 5, "analysis.step": step}, names=names)
    return steps.times[steps["artefacts"][:, names.index("Fp1")].astype(int) & artefact != 0].tolist()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("artefact", "wave", "seconds"), [(Artefact.BLINK, BLINK, 0.625), (Artefact.POP, POP, 2.5)])
def test_one_transient_is_flagged_for_its_time_and_even_a_long_step_sees_it(artefact, wave, seconds, sign):
    times = flagged_times(artefact, sign * wave)
    assert 11 < times[0] < 11.6
    assert seconds <= len(times) * 0.3125 <= seconds + 0.3125
    assert flagged_times(artefact, sign * wave, step=5) == [15]


def test_a_long_step_sees_a_blink_by_its_field():
    names = list(patient("background").info.channel_names)
    assert flagged_times(Artefact.BLINK, BLINK, ("Fp1", "Fp2"), names, step=5) == [15]


def test_a_wave_all_over_the_head_or_one_that_does_not_come_back_is_no_blink():
    assert not flagged_times(Artefact.BLINK, BLINK, on=FEW)
    for sign in (1, -1):
        assert not flagged_times(Artefact.BLINK, 600 * np.tanh(sign * (TIME - 11) / 0.05))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_step_that_is_taken_back_at_once_is_no_pop(sign):
    assert not flagged_times(Artefact.POP, sign * 1500.0 * ((TIME > 11) & (TIME < 11.13)))


def test_clipping_is_flagged_alike_at_either_limit_and_in_any_chunks():
    growing = pink_noise(20, RATE, 8) * np.linspace(1, 6, len(TIME))[:, None]
    samples = np.maximum(np.round(growing / 5), -5)
    ends = np.arange(20, len(samples) + 1, 20)
    whole = ConverterFaults(RATE, 8).update(samples, ends)
    assert 0.1 < np.mean(whole == Artefact.SATURATED) < 0.9
    np.testing.assert_array_equal(ConverterFaults(RATE, 8).update(-samples, ends), whole)
    faults = ConverterFaults(RATE, 8)
    np.testing.assert_array_equal([faults.update(samples[end - 20 : end], ends[:1])[0] for end in ends], whole)


@pytest.mark.parametrize("code", [1e30, -1e30, -np.inf])
def test_a_senders_code_for_no_value_is_the_same_as_nan(code):
    def results(value):
        samples = pink_noise(20, RATE, 2)
        samples[5 * RATE : 6 * RATE, 0] = value
        steps, _ = run_engine(samples, RATE)
        mains = MainsPower(RATE, 2).update(samples, np.array([7 * RATE]))
        return dict(steps.values), mains, methods.gabor_dynamics(samples, RATE).share

    np.testing.assert_equal(results(code), results(np.nan))
