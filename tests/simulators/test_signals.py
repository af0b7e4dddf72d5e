import numpy as np
import pytest
from scipy import signal

from entrowatch.simulators.patient import Background, SyntheticPatient, load_scenario
from entrowatch.streamer.errors import InputError
from tests.support import patient, run_engine


def scenario_with(tmp_path, event):
    path = tmp_path / "own.toml"
    path.write_text(f'duration = 20\nchannels = ["T7", "T8"]\n[[events]]\nonset = 5\nduration = 10\n{event}\n')
    return load_scenario(path)


def test_the_signals_are_scipys_and_have_the_entropies_of_theory():
    samples = patient("test-signals", background=Background(0, 0)).read(10 * 256, 130 * 256)
    times = np.arange(120 * 256) / 256
    tone, chirp, noise = samples.T
    np.testing.assert_allclose(tone, 50 * np.sin(2 * np.pi * 9 * times), atol=1e-6)
    np.testing.assert_allclose(chirp, 50 * signal.chirp(times, 1, 120, 13, phi=-90), atol=1e-6)
    np.testing.assert_allclose(signal.welch(noise, 256, nperseg=32, detrend=False)[1][1:-1], 50**2 / 128, rtol=0.12)
    entropy = np.nanmean(run_engine(samples, 256)[0]["entropy"], axis=0)
    assert entropy[0] < 0.1
    assert entropy[2] == pytest.approx(0.81, abs=0.03)  # The octaves hold the energy as 1:2:4:8.


def test_a_signal_reaches_only_its_channels_and_its_time(tmp_path):
    loud, silent = (
        SyntheticPatient(scenario_with(tmp_path, f'kind = "white_noise"\nchannels = ["t4"]\namplitude = {size}'))
        for size in (30, 0)
    )
    rows, columns = np.nonzero(loud.read(0, 5120) - silent.read(0, 5120))
    assert (rows.tolist(), set(columns)) == (list(range(1280, 3840)), {1})


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ('kind = "tone"\nchannels = ["Cz"]', "events.1.channels: Cz is none of the scenario's T7, T8"),
        ('kind = "chirp"\nend_frequency = 128', "events.1.end_frequency: must be below half"),
    ],
)
def test_a_signal_that_does_not_fit_the_scenario_is_refused(tmp_path, event, words):
    with pytest.raises(InputError, match=words):
        scenario_with(tmp_path, event)
