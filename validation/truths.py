"""Signals whose answer is known exactly."""

from dataclasses import replace
from typing import SupportsFloat

import numpy as np

from entrowatch import methods
from entrowatch.monitor.measures.bands import CONTINUOUS_BANDS
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.steps import Steps
from validation.rows import Row

RATE = 102.4
_SOURCE = 256


def truth_rows() -> list[Row]:
    return [*_tones(), *_white_noise(), *_cusps(), *_brownian_motions(), _known_lag()]


def _near(what: str, truth: float, offline: float, live: SupportsFloat | None, within: float, digits: int = 2) -> Row:
    span = truth - within, truth + within
    row = Row(what, f"{truth:.{digits}f}", offline, span, digits=digits)
    return row if live is None else replace(row, live=float(live), live_accepted=span)


def _live(signal: Floats, rate: float, *measures: str) -> Steps:
    return methods.LiveMeasures(rate, signal[0].size, measures).push(signal)


def _tones() -> list[Row]:
    time = np.arange(30 * _SOURCE) / _SOURCE
    one, two = (10 * np.sin(2 * np.pi * frequency * time) for frequency in (9.03, 2.26))
    tones = np.column_stack((one, one + two))
    live = {
        name: v[-32:].mean(axis=0) for name, v in _live(tones, _SOURCE, "energy", "continuous", "gabor").values.items()
    }
    octaves = methods.wavelet_energies(methods.resample(tones, _SOURCE, RATE), RATE)
    waves = methods.continuous_energies(one, _SOURCE).energies[10 * _SOURCE : 20 * _SOURCE].mean(axis=0)
    gabor = methods.gabor_dynamics(one, _SOURCE)
    return [
        _near("9.03 Hz tone: share of its octave", 1, octaves.shares[2:-2, 0, 3].mean(), live["rwe_6.4_12.8"][0], 0.02),
        _near(
            "Equal tones in two of four octaves: entropy",
            0.5,
            octaves.entropy[2:-2, 1].mean(),
            live["entropy"][1],
            0.05,
        ),
        _near("10 µV tone: continuous power, µV²", 50, waves.sum(), live["cwt_power"][0], 2, 1),
        _near("9.03 Hz tone: Gabor mean frequency", 9.03, gabor.mean[:, 2].mean(), live["gabor_alpha_mean"][0], 0.01),
        _near("9.03 Hz tone: Gabor peak frequency", 9.03, gabor.peak[:, 2].mean(), live["gabor_alpha_peak"][0], 0.05),
    ]


def _white_noise() -> list[Row]:
    """1 µV² per hertz, so that a band's power is its width."""
    noise = np.random.default_rng(0).normal(scale=(_SOURCE / 2) ** 0.5, size=(300 * _SOURCE, 4))
    steps = _live(noise, _SOURCE, "energy", "continuous", "gabor")
    octaves = methods.wavelet_energies(methods.resample(noise, _SOURCE, RATE), RATE)
    waves = methods.continuous_energies(noise, _SOURCE).energies.mean(axis=(0, 1))
    live_waves = np.array([np.nanmean(steps[f"cwt_{band}"] * steps["cwt_power"]) for band in CONTINUOUS_BANDS])
    widths = [high - low for low, high in CONTINUOUS_BANDS.values()]
    entropy = methods.entropy_and_complexity([1, 2, 4, 8])[0].item()
    share = methods.gabor_dynamics(noise, _SOURCE).share[..., 2].mean()
    true, offline, live = (methods.tsallis_entropy(powers).item() for powers in (widths, waves, live_waves))
    return [
        _near("White noise: entropy of 1:2:4:8", entropy, octaves.entropy.mean(), np.nanmean(steps["entropy"]), 0.04),
        _near("White noise: Tsallis entropy (q = 2) of the mean powers", true, offline, live, 0.02),
        _near("White noise: continuous beta power, µV²", 19, waves[3], live_waves[3], 0.6, 1),
        Row("White noise: continuous gamma power, µV²", "16.0", waves[4], (15.4, 16.6), live_waves[4], (12.5, 14.5), 1),
        _near("White noise: Gabor share of alpha", 5 / 29.5, share, np.nanmean(steps["gabor_alpha_share"]), 0.01, 3),
    ]


def _cusps() -> list[Row]:
    distance = np.abs(np.arange(1 << 15) - (1 << 14) + 0.5)
    rows = []
    for exponent in (0.3, 0.5, 0.8):
        holder = methods.wavelet_leaders(distance**exponent, RATE, levels=8).holder
        rows.append(
            _near(f"Cusp \\|t\\|^{exponent}: Hölder exponent at 0", exponent, holder[len(holder) // 2], None, 0.06)
        )
    return rows


def _brownian_motions() -> list[Row]:
    rows = []
    for hurst in (0.3, 0.5, 0.7):
        paths = fractional_brownian_motion(hurst, 1 << 15, 4)
        offline = methods.wavelet_leaders(paths, RATE).holder.mean()
        live = np.nanmean(_live(paths, RATE, "leaders")["holder"])
        rows.append(_near(f"Fractional Brownian motion of {hurst}: mean Hölder exponent", hurst, offline, live, 0.1))
    return rows


def fractional_brownian_motion(hurst: float, samples: int, paths: int) -> Floats:
    """Exact, by embedding the covariance of its increments in a circulant matrix."""
    lag = np.abs(np.arange(-samples, samples))
    covariance = ((lag + 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + np.abs(lag - 1) ** (2 * hurst)) / 2
    gain = np.sqrt(np.fft.rfft(np.fft.ifftshift(covariance)).real)
    white = np.random.default_rng(0).normal(size=(paths, 2 * samples))
    return np.fft.irfft(np.fft.rfft(white) * gain)[:, :samples].cumsum(axis=1).T


def _known_lag() -> Row:
    """Bursts of 2 Hz in one channel, and of 5.5 Hz in another 2.5 s later, each in its own noise."""
    random, time = np.random.default_rng(0), np.arange(240 * _SOURCE) / _SOURCE
    bursts = random.random(61) < 0.5
    signal = random.normal(size=(len(time), 2))
    for channel, (frequency, lag) in enumerate(((2, 0), (5.5, 2.5))):
        signal[:, channel] += bursts[((time - lag) // 4).astype(int)] * np.sin(2 * np.pi * frequency * time)
    deviation, steps = methods.gabor_dynamics(signal, _SOURCE).deviation, _live(signal, _SOURCE, "gabor")
    found = (
        methods.lag_correlation(deviation[:, 0, 0], deviation[:, 1, 1], 0.25, 10),
        methods.lag_correlation(steps["gabor_delta_deviation"][:, 0], steps["gabor_theta_deviation"][:, 1], 0.3125, 10),
    )
    offline, live = (float(lags[correlation.argmax()]) for lags, correlation in found)
    return _near("Lag from delta in one channel to theta in another, s", 2.5, offline, live, 0.32)
