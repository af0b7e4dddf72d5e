"""The trends of each side, against SciPy, plain definitions and known signals."""

import numpy as np
import pytest
from scipy import ndimage, signal

from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.epochs import FREQUENCIES, Epochs
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.trend_kind import Query
from entrowatch.monitor.viewmodel.trend_kinds.aeeg import aeeg_height
from entrowatch.monitor.viewmodel.trend_kinds.rhythmicity import rhythmicity
from entrowatch.monitor.viewmodel.trends import DAY
from entrowatch.streamer.items import Chunk, Command
from tests.support import pink_noise, stream_info, tone

PAIR = ["C3", "C4"]
CHAINS = ["Fp1", "F7", "T7", "P7", "O1", "Fp2", "F8", "T8", "P8", "O2"]


def trends_of(samples, rate=256, names=PAIR, size=4096, unit="uV", settings=None):
    trends = History((), 1.0, budget=0, settings=settings)
    info = stream_info(rate, names, unit)
    for row in range(0, len(samples), size):
        trends.epoch_cutter.add(Chunk(info, row / rate, samples[row : row + size]))
    return trends


def band(hertz):
    return FREQUENCIES.tolist().index(hertz)


def between(series, start, stop):
    return series.values[(series.times > start) & (series.times < stop)]


def plot(trends, kind, stop, most=500):
    return trends.kinds[kind].plot(Query(0, stop, most))


def everything(trends, stop):
    kinds = ("spectrogram", "rhythmicity", "aeeg", "suppression", "asymmetry")
    return [series.values for kind in kinds for series in plot(trends, kind, stop).series.values()]


@pytest.mark.parametrize("rate", [64, 250, 1024])
def test_the_spectrogram_is_scipys_on_the_bipolar_chain_of_each_side(rate):
    samples = pink_noise(21, rate, len(CHAINS)) + 5000
    trends = trends_of(samples, rate, CHAINS)
    for group, chain in (("left", samples[:, :5]), ("right", samples[:, 5:])):
        # The inner chain has only its ends, which close the outer chain to a ring.
        derivations = np.diff(chain[rate:], axis=1, append=chain[rate:, :1]).T
        hertz, times, power = signal.spectrogram(derivations, rate, "hann", 4 * rate, 2 * rate, detrend="linear")
        smoothed = ndimage.convolve1d(power.mean(axis=0), [0.25, 0.5, 0.25], axis=0)
        series = plot(trends, "spectrogram", 21).series[group]
        known = np.isfinite(series.values[:, 0])
        np.testing.assert_allclose(series.times[known], times + 1)
        np.testing.assert_allclose(
            series.values[known].T, 10 * np.log10(smoothed[np.isin(hertz, FREQUENCIES)]), atol=0.01
        )


@pytest.mark.parametrize("rate", [102.4, 256, 2000])
def test_the_aeeg_of_a_tone_is_its_height_from_peak_to_peak_with_the_usual_slope(rate):
    def margins(hertz):
        return between(plot(trends_of(tone(30, rate, hertz, 20), rate, ["Cz"]), "aeeg", 30).series["all"], 10, 20)

    np.testing.assert_allclose(margins(10), 40, rtol=0.01)
    np.testing.assert_allclose(margins(5), 40 * 10 ** (-12 * np.log10(2) / 20), rtol=0.01)
    assert margins(0.7).max() < 0.5
    assert margins(40).max() < 0.5
    np.testing.assert_allclose(aeeg_height(np.array([0, 5, 10, 1000**0.5, 100, 500])), [0, 0.25, 0.5, 0.75, 1, 1])


def test_the_aeeg_of_noise_has_the_margins_of_the_whole_signal_filtered_and_rectified():
    samples = pink_noise(240, 256, 6)
    hertz = np.fft.rfftfreq(len(samples), 1 / 256)
    filters = signal.butter(4, 2, "highpass", analog=True), signal.butter(6, 15, analog=True)
    gain = np.prod([np.abs(signal.freqs(*each, hertz)[1]) for each in filters], axis=0) * (hertz / 10) ** 0.6
    rectified = np.abs(np.fft.irfft(np.fft.rfft(samples.T) * gain))
    envelope = np.pi * rectified.reshape(6, -1, 128).mean(axis=-1)  # A rectified sine has a mean of its height over π.
    series = plot(trends_of(samples, names=6), "aeeg", 240).series["all"]
    for end in range(20, 238, 14):
        margins = np.percentile(envelope[:, 2 * end - 30 : 2 * end], (10, 90), axis=1, method="nearest")
        np.testing.assert_allclose(between(series, end - 2, end)[0], margins.mean(axis=1), rtol=0.04)


def test_suppression_is_the_time_in_stretches_of_half_a_second_within_five_microvolts():
    random = np.random.default_rng(0)
    is_burst = np.repeat(np.arange(120) % 2, random.integers(30, 700, 120))[: 256 * 130]
    samples = tone(130, 256, 10, 1) * (2 + 30 * ndimage.gaussian_filter1d(is_burst.astype(float), 6))[:, None]
    stretches, _ = ndimage.label(np.abs(samples[:, 0]) <= 5)
    is_suppressed = (stretches > 0) & (np.bincount(stretches)[stretches] >= 128)
    series = plot(trends_of(samples, names=["Cz"]), "suppression", 130).series["all"]
    for end in (70, 100, 120):
        expected = 100 * is_suppressed[256 * (end - 60) : 256 * end].mean()
        assert 30 < expected < 70
        assert between(series, end - 2, end).item() == pytest.approx(expected, abs=1.5)


def test_a_side_is_suppressed_only_if_all_of_it_is():
    samples = pink_noise(30, 256, len(CHAINS)) / 50
    samples[:, 4:5] += tone(30, 256, 10, 20)
    samples[:, 9] = np.nan
    sides = plot(trends_of(samples, names=CHAINS), "suppression", 30).series
    np.testing.assert_equal(between(sides["left"], 3, 27), 0)
    np.testing.assert_equal(between(sides["right"], 3, 27), 100)


def test_a_quiet_eeg_is_suppressed_but_a_flat_or_missing_electrode_is_not():
    samples = pink_noise(30, 256, 2) / 20
    samples[:, 1] = 7.0
    samples[15 * 256 :, 1] = np.nan
    trends = trends_of(samples)
    np.testing.assert_equal(between(plot(trends, "suppression", 30).series["left"], 3, 27), 100)
    assert np.isnan(plot(trends, "suppression", 30).series["right"].values).all()
    assert np.isnan(plot(trends, "spectrogram", 30).series["right"].values).all()
    assert np.isnan(plot(trends, "asymmetry", 30).series["all"].values).all()
    colours = plot(trends, "spectrogram", 30).colours
    assert (colours.low, colours.high) == (-10, 20)


def test_rhythmicity_is_its_plain_definition_and_finds_a_rhythm_of_any_size():
    epochs = (pink_noise(4, 256, 20) + tone(4, 256, 6, 15)).T.astype(np.float32)
    powers = Epochs(epochs, 256, np.zeros(1)).power
    for power, found in zip(powers, rhythmicity(powers), strict=True):
        for k in range(4, 36):
            peak = power[k - 1 : k + 2].sum() - max(power[k - 4 : k - 1].sum(), power[k + 2 : k + 5].sum())
            assert found[k] == pytest.approx(max(peak, 0) * FREQUENCIES[k] / (power @ FREQUENCIES), abs=1e-5)
    for microvolts in (2, 500):
        trends = trends_of(np.hstack((pink_noise(60, 256), tone(60, 256, 5, microvolts))))
        assert between(plot(trends, "rhythmicity", 60).series["left"], 3, 57).mean(axis=0).max() < 0.03
        rhythm = between(plot(trends, "rhythmicity", 60).series["right"], 3, 57)
        np.testing.assert_allclose(rhythm[:, band(5)], 1, atol=0.01)
        assert rhythm[:, band(7) :].max() < 0.01


def test_asymmetry_compares_mirrored_channels_only():
    noise = pink_noise(20, 256)
    # Twice the amplitude is four times the power, and (4 − 1) / (4 + 1) is 60 %. T7 has no partner.
    trends = trends_of(np.hstack((noise, 2 * noise, 50 * noise)), names=[*PAIR, "T7"])
    np.testing.assert_allclose(between(plot(trends, "asymmetry", 20).series["all"], 3, 17), 60, atol=0.01)
    assert trends_of(np.hstack((noise, noise)), names=["C3", "F8"]).kinds["asymmetry"].obstacle


def test_channels_without_a_place_or_a_unit_get_what_needs_neither():
    trends = trends_of(pink_noise(20, 50, 3), 50, ["a", "b", "c"], unit="counts")
    assert [name for name, trend in trends.kinds.items() if trend.obstacle] == ["aeeg", "asymmetry", "suppression"]
    spectra = between(plot(trends, "spectrogram", 20).series["all"], 3, 17)
    assert np.isfinite(spectra).all()
    assert np.isnan(plot(trends, "aeeg", 20).series["all"].values).all()
    assert np.isnan(plot(trends, "suppression", 20).series["all"].values).all()


@pytest.mark.parametrize(("rate", "size"), [(256, 1), (256, 777), (250, 8), (102.4, 3), (102.4, 500)])
def test_the_trends_do_not_depend_on_the_chunks(rate, size):
    samples = pink_noise(30, rate, 2)
    samples[1500, 0] = np.inf
    samples[2000, 1] = 1e300
    whole = everything(trends_of(samples, rate, size=len(samples)), 30)
    for one, other in zip(whole, everything(trends_of(samples, rate, size=size), 30), strict=True):
        assert np.isfinite(one).any()
        np.testing.assert_allclose(one, other, rtol=1e-3, atol=1e-3)


def test_a_gap_stays_empty_and_other_channels_carry_on():
    trends = trends_of(pink_noise(20, 256, 2))
    trends.epoch_cutter.add(Chunk(stream_info(128, ["F3", "F4"]), 40.0, pink_noise(20, 128, 2)))
    series = plot(trends, "spectrogram", 60).series["left"]
    assert series.times[np.isfinite(series.values[:, 0])].tolist() == [*range(3, 19, 2), *range(43, 59, 2)]


def test_an_electrode_is_left_out_while_it_is_marked_as_bad():
    settings = load_settings()
    info = stream_info(128, ["F3-C3", "C3-P3", "F4-C4"])
    samples = pink_noise(60, 128, 3)[:, :1] * [1, 30, 1]
    trends = History(settings.columns, 1.0, budget=0, settings=settings)
    engine = Engine(settings)
    for start in (0, 20, 40):
        trends.add(engine.push(Command(start, "mark_channel", {"channel": "C3-P3", "bad": start == 20})))
        trends.add(engine.push(Chunk(info, start, samples[128 * start :][: 128 * 20])))
    left, right = plot(trends, "spectrogram", 60).series.values()
    assert left.times[np.isclose(left.values, right.values).all(axis=1)].tolist() == list(range(21, 40, 2))


def test_a_minute_of_rhythm_keeps_its_power_on_the_scale_of_a_day():
    samples = pink_noise(600, 64)
    samples[300 * 64 : 364 * 64] += tone(64, 64, 5, 100)
    trends = trends_of(samples, 64, ["Cz"])
    close, day = (
        np.nanmax(plot(trends, "spectrogram", stop, 700).series["all"].values[:, band(5)]) for stop in (600, DAY)
    )
    assert day == pytest.approx(close, abs=1)


def test_a_short_seizure_keeps_its_height_and_its_side_on_the_scale_of_a_day():
    times = 0.3125 * np.arange(1, DAY / 0.3125 + 1)
    scores = np.full((len(times), 4), 0.02)
    scores[(times > 50_000) & (times < 50_015), 2] = 0.9
    trends = History((), 0.3125)
    trends.kinds["score"].add_steps(Steps(times, ("C3", "Cz", "C4", "F4"), {"seizure_score": scores}))
    sides = plot(trends, "score", DAY, 700).series
    series = sides["right"]
    assert 600 < len(series.values) <= 702
    np.testing.assert_allclose([np.nanmax(each.values) for each in sides.values()], [0.02, 0.9, 0.02], rtol=1e-6)
    assert series.times[np.nanargmax(series.values)] == pytest.approx(50_000, abs=series.width)


def test_an_implant_s_spectrogram_is_scipys_on_the_strongest_pair_up_to_100_hz():
    samples = pink_noise(21, 500, 6)
    samples[:, 5:] += tone(21, 500, 80, 20)
    trends = trends_of(samples, 500, [f"LA{number}" for number in range(1, 7)], settings=load_settings("intracranial"))
    hertz, _, power = signal.spectrogram(np.diff(samples[500:]).T, 500, "hann", 2000, 1000, detrend="linear")
    smoothed = ndimage.convolve1d(power, [0.05, *[0.1] * 9, 0.05], axis=1).max(axis=0)
    (series,) = plot(trends, "spectrogram", 21).series.values()
    known = series.values[np.isfinite(series.values[:, 0])]
    np.testing.assert_allclose(known.T, 10 * np.log10(smoothed[np.isin(hertz, 5 * FREQUENCIES)]), atol=0.01)
    assert trends.kinds["spectrogram"].readout(Query(0, 21, 500), 10, 31).startswith("Spectrogram at 80 Hz: ")
