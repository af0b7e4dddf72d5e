"""``analysis.reference`` and ``analysis.notch``, against signals that MNE and SciPy have prepared."""

import mne
import numpy as np
import pytest
from scipy import signal

import entrowatch
from entrowatch.monitor.measures.quality.artefacts import Artefact
from tests.support import patient, pink_noise, run_engine, tone

RATE = 256
NAMES = ["Fz", "F3", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4", "A1", "A2"]
SAMPLES = pink_noise(30, RATE, len(NAMES)) + tone(30, RATE, 10, 30) + 1000 * np.arange(len(NAMES))


def variance(window, rate):
    return window.var(axis=0)


def measure(samples, names=NAMES, pieces=1, **analysis):
    """The entropy reads the wavelet coefficients, and the variance reads the signal."""
    overrides = {"analysis": analysis, "measures.variance.function": variance, "feedback.channels": names[:1]}
    engine = entrowatch.Engine(RATE, names, entrowatch.load_settings("feedback", overrides))
    results = [engine.push(part) for part in np.array_split(samples, pieces)]
    return {name: np.concatenate([result[name] for result in results]) for name in results[0].values}


def as_raw(samples):
    return mne.io.RawArray(samples.T.copy(), mne.create_info(NAMES, RATE, "eeg"), verbose=False)


def assert_same(values, expected, columns=slice(None), steps=slice(30, None)):
    for name in ("entropy", "variance"):
        assert np.isfinite(values[name][steps, columns]).all()
        np.testing.assert_allclose(values[name][steps, columns], expected[name][steps, columns], rtol=1e-6)


@pytest.mark.parametrize(
    ("reference", "for_mne", "compared"),
    [
        ("Average", "average", NAMES),
        ("a1, A2", ["A1", "A2"], NAMES),
        ({"C3": "C4"}, {"C3": ["C4"]}, NAMES),
        (["laplacian"], {"Cz": ["Fz", "C3", "C4", "Pz"], "C4": ["F4", "Cz", "T8", "P4"]}, ["Cz", "C4"]),
    ],
)
def test_the_measures_are_those_of_the_signal_with_mnes_reference(reference, for_mne, compared):
    expected = measure(as_raw(SAMPLES).set_eeg_reference(for_mne, verbose=False).get_data().T)
    assert_same(measure(SAMPLES, reference=reference), expected, [NAMES.index(name) for name in compared])


@pytest.mark.parametrize("fault", [np.nan, 0.0])
def test_a_dead_channel_leaves_the_average_and_comes_back(fault):
    samples = SAMPLES.copy()
    samples[3 * RATE : 8 * RATE, 0] = fault
    samples[9 * RATE :, 0] += 2000
    values = measure(samples, reference="average")
    raw = as_raw(SAMPLES)
    raw.info["bads"] = ["Fz"]
    without = measure(raw.set_eeg_reference(verbose=False).get_data().T)
    assert_same(values, without, slice(1, None), slice(80, 220))
    assert np.isnan(values["entropy"][48:58]).all()  # Its fall may have reached the average.
    assert np.isfinite(values["entropy"][80:, 1:]).all()
    back = measure(SAMPLES, reference="average")
    np.testing.assert_allclose(values["entropy"][360:], back["entropy"][360:], atol=0.01)
    assert values["variance"][80:, 1:].max() < 1.5 * np.nanmax(back["variance"])  # It comes back without a step.
    flagged = values["artefacts"][60:100].astype(int) & (Artefact.FLAT | Artefact.MISSING) > 0
    assert flagged[:, 0].all()
    assert not flagged[:, 1:].any()


def test_there_is_no_value_against_a_dead_reference_or_against_itself():
    samples = SAMPLES.copy()
    samples[8 * RATE :, NAMES.index("A1")] = 0
    entropy = measure(samples, reference="A1")["entropy"]
    assert np.isfinite(entropy[30:100]).all(axis=0).tolist() == [name != "A1" for name in NAMES]
    assert np.isnan(entropy[112:]).all()


@pytest.mark.parametrize("mains", [50, 60])
def test_the_notch_is_scipys(mains):
    samples = SAMPLES[:, :2] - SAMPLES[0, :2] + tone(30, RATE, mains, 300)
    notched = signal.lfilter(*signal.iirnotch(mains, 12, RATE), samples, axis=0)
    values = measure(samples, NAMES[:2], notch=mains, rate=204.8)
    assert_same(values, measure(notched, NAMES[:2], rate=204.8))
    assert (values["variance"][30:] < measure(samples, NAMES[:2], rate=204.8)["variance"][30:] / 10).all()
    assert (values["artefacts"][30:] == Artefact.MAINS).all()  # The electrode's contact is still poor.


@pytest.mark.parametrize("reference", ["average", "laplacian"])
def test_chunking_changes_no_bit(reference):
    samples = SAMPLES[: 10 * RATE].copy()
    samples[700:800, 4] = np.nan
    whole, cut = (measure(samples, pieces=pieces, reference=[reference], notch=50) for pieces in (1, 97))
    for name in whole:
        np.testing.assert_array_equal(whole[name], cut[name])


@pytest.mark.parametrize(
    ("reference", "names", "words"),
    [(["M1"], NAMES, "'M1' is not"), (["average"], ["Cz"], "no signal on Cz"), (["laplacian"], NAMES[:4], "five")],
)
def test_a_reference_that_the_channels_do_not_give_is_refused(reference, names, words):
    with pytest.raises(entrowatch.InputError, match=f"analysis.reference.*{words}"):
        measure(SAMPLES[:RATE, : len(names)], names, reference=reference)


def test_the_seizure_score_keeps_its_own_montage_or_there_is_a_warning(caplog):
    recording = patient("tonic-clonic")
    samples, names = recording.read(40 * RATE, 80 * RATE), recording.info.channel_names
    plain, laplacian = (
        run_engine(samples, RATE, each, names=names)[0] for each in ({}, {"analysis.reference": "laplacian"})
    )
    assert np.nanmax(plain["seizure_score"]) > 0.5
    np.testing.assert_array_equal(laplacian["seizure_score"], plain["seizure_score"])
    entrowatch.Engine(RATE, ["C3", "C4"], entrowatch.load_settings(overrides={"analysis.reference": "C4"}))
    assert "analysis.reference changes what the seizure rule reads" in caplog.text
