"""``entrowatch.methods`` among MNE and scikit-learn."""

import pickle
import subprocess
import sys

import mne
import numpy as np
import pytest
import pywt
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from entrowatch import methods
from entrowatch.methods import WaveletFeatures

NOISE = np.random.default_rng(0).normal(size=(12, 3, 256))


@pytest.fixture(scope="module")
def epochs():
    """In volts, with 18 Hz at C3 in every other one. The trigger channel and the bad one also tell the classes."""
    labels = np.arange(12) % 2
    samples = np.concatenate((NOISE, np.zeros((12, 1, 256))), axis=1)
    samples[labels == 1, 1:] += 3 * np.sin(2 * np.pi * 18 * np.arange(256) / 250)
    info = mne.create_info(["C4", "C3", "Cz", "STI"], 250, ["eeg", "eeg", "eeg", "stim"])
    info["bads"] = ["Cz"]
    return mne.EpochsArray(samples * 1e-5, info, verbose="error"), labels


def test_features_follow_the_definitions_on_the_coefficients_of_pywavelets():
    signal = NOISE[0, 0]
    energies = np.array([(detail**2).sum() for detail in pywt.wavedec(signal, "haar", level=6)[1:5]])
    shares = energies / energies.sum()

    def shannon(p):
        return -(p * np.log2(p + (p == 0))).sum()

    def divergence(p):
        return shannon((p + 0.25) / 2) - shannon(p) / 2 - 1

    entropy = shannon(shares) / 2
    expected = [entropy, entropy * divergence(shares) / divergence(np.eye(4)[0]), *shares]
    np.testing.assert_allclose(WaveletFeatures(102.4, wavelet="haar").fit_transform(NOISE)[0, :6], expected)


@pytest.mark.parametrize("rate", [26, 100, 127.3, 160, 1000, 5000])
def test_a_second_at_any_rate_and_in_any_unit_has_its_tone_in_the_right_octave(rate):
    tones = np.cos(2 * np.pi * np.array([[2.5], [4.5], [9]]) * np.arange(int(rate)) / rate)[None]
    features = WaveletFeatures(rate).set_output(transform="pandas")
    table = features.fit_transform(tones * 1e-5 + 0.03)
    assert (table[["Ch1_rwe_1.6_3.2", "Ch2_rwe_3.2_6.4", "Ch3_rwe_6.4_12.8"]] > 0.8).all(axis=None)
    np.testing.assert_allclose(table, features.transform(tones * 10), atol=1e-6)


def test_only_a_flat_or_missing_channel_of_an_epoch_is_nan_however_many_there_are():
    samples = np.tile(NOISE, (30, 1, 1))
    samples[-1, 0] = 0.1
    samples[-1, 1, 99] = np.nan
    features = WaveletFeatures(250).fit_transform(samples)
    assert np.isnan(features).sum() == np.isnan(features[-1, :12]).sum() == 12
    np.testing.assert_allclose(features[-12:-1], features[:11])


def test_epochs_go_through_a_search_and_the_model_matches_channels_by_name(epochs):
    epochs, labels = epochs
    pipeline = make_pipeline(WaveletFeatures(250), LogisticRegression(C=100))
    search = GridSearchCV(pipeline, {"waveletfeatures__band": [(0.8, 6.4), (3.2, 51.2)]}, cv=2).fit(epochs, labels)
    model = pickle.loads(pickle.dumps(search.best_estimator_))
    assert (search.best_score_, model[0].band, model[0].channels_) == (1, (3.2, 51.2), ("C4", "C3"))
    assert model[:-1].get_feature_names_out()[model[-1].coef_.argmax()] == "C3_rwe_12.8_25.6"
    expected = model[0].transform(epochs.get_data(["C4", "C3"]))
    np.testing.assert_array_equal(model[0].transform(epochs.copy().reorder_channels(["C3", "STI", "C4"])), expected)
    assert cross_val_score(clone(model), epochs.get_data("C3"), labels, cv=2).mean() == 1
    with pytest.raises(ValueError, match="have no C3"):
        model.predict(epochs.copy().drop_channels("C3"))
    with pytest.raises(ValueError, match="sampled at 250 Hz, but rate is 256"):
        WaveletFeatures(256).fit(epochs)
    with pytest.raises(NotFittedError):
        clone(model[0]).transform(epochs)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: WaveletFeatures(20).fit(NOISE), "needs a rate of 25.6 Hz or more"),
        (lambda: WaveletFeatures("250").fit(NOISE), "rate is the sampling frequency"),
        (lambda: WaveletFeatures(250, band=(8, 13)).fit(NOISE), "8 Hz is not an octave edge; these are 0.1, "),
        (lambda: WaveletFeatures(250).fit(NOISE.swapaxes(1, 2)), r"needs 1 s.* is \(12, 256, 3\)"),
        (lambda: WaveletFeatures(250).fit(NOISE[0]), r"\(epochs, channels, samples\), not of \(3, 256\)"),
        (lambda: WaveletFeatures(250).fit(NOISE).transform(NOISE[:, :2]), "2 channels, but it was fitted to 3"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_methods_come_with_the_package_and_need_neither_scikit_learn_nor_mne():
    script = """
import sys, entrowatch
sys.modules.update(sklearn=None, mne=None)
entrowatch.methods.resample
from entrowatch.methods import *
entrowatch.methods.WaveletFeatures
"""
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert error.endswith("WaveletFeatures needs scikit-learn; install it with: pip install scikit-learn\n")


@pytest.mark.parametrize(("shape", "rate"), [((20, 45000), 250), ((64, 6000), 100), ((40, 2, 176), 250)])
def test_an_array_with_time_last_gets_a_warning(shape, rate):
    with pytest.warns(UserWarning, match="seems to have time last") as caught:
        methods.resample(np.ones(shape), rate=rate, target=102.4)
    assert caught[0].filename == __file__
    methods.resample(np.moveaxis(np.ones(shape), -1, 0), rate, 102.4)


def test_a_short_sweep_of_many_channels_gets_none_but_an_empty_result_does():
    methods.erp_bands(np.ones((100, 128)), 250)
    methods.erp_bands(np.ones((250, 1, 600)), 250)
    for method in (methods.wavelet_energies, methods.gabor_dynamics):
        with pytest.warns(UserWarning, match="1.25 s hold no whole window"):
            assert not len(pickle.loads(pickle.dumps(method))(NOISE.T[:128], 102.4).times)
