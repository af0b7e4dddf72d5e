"""Checks the methods on synthetic signals whose answer is known exactly."""

from typing import SupportsFloat

import numpy as np

from entrowatch import methods
from entrowatch.monitor.measures.analysis import Analysis
from entrowatch.monitor.measures.bands import CONTINUOUS_BANDS
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.measures.offline.gabor import HOP_SECONDS
from entrowatch.monitor.measures.steps import Steps
from validation.rows import Row

_ANALYSIS_HZ = 102.4
_SOURCE_HZ = 256
_LEADER_SAMPLES = 1 << 15
# These are indices into both the continuous and the Gabor bands.
_DELTA, _THETA, _ALPHA, _BETA, _GAMMA = range(5)


def known_answer_rows() -> list[Row]:
    """Run every check."""
    return [*_tones(), *_white_noise(), *_cusps(), *_brownian_motions(), _known_lag()]


def _near(
    title: str, exact: float, offline: float, live: SupportsFloat | None, tolerance: float, digits: int = 2
) -> Row:
    """A row that accepts values within ``tolerance`` of the exact one."""
    accepted = (exact - tolerance, exact + tolerance)
    reference = f"{exact:.{digits}f}"
    if live is None:
        return Row(title, reference, offline, accepted, digits=digits)
    return Row(title, reference, offline, accepted, float(live), accepted, digits)


def _measure_live(signal: Floats, rate: float, *measures: str) -> Steps:
    return methods.LiveMeasures(rate, signal[0].size, measures).push(signal)


def _tones() -> list[Row]:
    """Channel 0 holds a tone of 9.03 Hz, and channel 1 holds that and an equally strong tone two octaves lower."""
    time = np.arange(30 * _SOURCE_HZ) / _SOURCE_HZ
    tone = 10 * np.sin(2 * np.pi * 9.03 * time)
    low_tone = 10 * np.sin(2 * np.pi * 2.26 * time)
    signal = np.column_stack((tone, tone + low_tone))
    steps = _measure_live(signal, _SOURCE_HZ, "energy", "continuous", "gabor")
    last_ten_seconds = slice(-32, None)
    live = {name: values[last_ten_seconds].mean(axis=0) for name, values in steps.values.items()}
    octaves = methods.wavelet_energies(methods.resample(signal, _SOURCE_HZ, _ANALYSIS_HZ), _ANALYSIS_HZ)
    top_octave_fraction = octaves.shares[2:-2, 0, -1].mean()
    entropy = octaves.entropy[2:-2, 1].mean()
    powers = methods.continuous_energies(tone, _SOURCE_HZ).energies[10 * _SOURCE_HZ : 20 * _SOURCE_HZ].mean(axis=0)
    gabor = methods.gabor_dynamics(tone, _SOURCE_HZ)
    mean_frequency = gabor.mean[:, _ALPHA].mean()
    peak_frequency = gabor.peak[:, _ALPHA].mean()
    return [
        _near("9.03 Hz tone: share of its octave", 1, top_octave_fraction, live["rwe_6.4_12.8"][0], 0.02),
        _near("Equal tones in two of four octaves: entropy", 0.5, entropy, live["entropy"][1], 0.05),
        _near("10 µV tone: continuous power, µV²", 50, powers.sum(), live["cwt_power"][0], 2, digits=1),
        _near("9.03 Hz tone: Gabor mean frequency", 9.03, mean_frequency, live["gabor_alpha_mean"][0], 0.01),
        _near("9.03 Hz tone: Gabor peak frequency", 9.03, peak_frequency, live["gabor_alpha_peak"][0], 0.05),
    ]


def _white_noise() -> list[Row]:
    """The noise has 1 µV² per hertz, so the power of each band equals its width."""
    noise = np.random.default_rng(0).normal(scale=(_SOURCE_HZ / 2) ** 0.5, size=(300 * _SOURCE_HZ, 4))
    steps = _measure_live(noise, _SOURCE_HZ, "energy", "continuous", "gabor")

    exact_entropy = methods.entropy_and_complexity([1, 2, 4, 8])[0].item()
    entropy = methods.wavelet_energies(methods.resample(noise, _SOURCE_HZ, _ANALYSIS_HZ), _ANALYSIS_HZ).entropy.mean()

    exact_powers = [high - low for low, high in CONTINUOUS_BANDS.values()]
    powers = methods.continuous_energies(noise, _SOURCE_HZ).energies.mean(axis=(0, 1))
    live_powers = np.array([np.nanmean(steps[f"cwt_{band}"] * steps["cwt_power"]) for band in CONTINUOUS_BANDS])
    exact_tsallis, tsallis, live_tsallis = methods.tsallis_entropy(np.array([exact_powers, powers, live_powers]))

    alpha_fraction = methods.gabor_dynamics(noise, _SOURCE_HZ).share[..., _ALPHA].mean()
    live_alpha_fraction = np.nanmean(steps["gabor_alpha_share"])
    # The live resampler rolls off within gamma, so the live gamma power has a lower range of its own.
    gamma_title = "White noise: continuous gamma power, µV²"
    return [
        _near("White noise: entropy of 1:2:4:8", exact_entropy, entropy, np.nanmean(steps["entropy"]), 0.04),
        _near("White noise: Tsallis entropy (q = 2) of the mean powers", exact_tsallis, tsallis, live_tsallis, 0.02),
        _near("White noise: continuous beta power, µV²", 19, powers[_BETA], live_powers[_BETA], 0.6, digits=1),
        Row(gamma_title, "16.0", powers[_GAMMA], (15.4, 16.6), live_powers[_GAMMA], (12.5, 14.5), digits=1),
        _near("White noise: Gabor share of alpha", 5 / 29.5, alpha_fraction, live_alpha_fraction, 0.01, digits=3),
    ]


def _cusps() -> list[Row]:
    """The function |t|^h has the Hölder exponent h at t = 0."""
    distance = np.abs(np.arange(_LEADER_SAMPLES) - _LEADER_SAMPLES // 2 + 0.5)
    rows = []
    for exponent in (0.3, 0.5, 0.8):
        holder = methods.wavelet_leaders(distance**exponent, _ANALYSIS_HZ, levels=8).holder
        at_cusp = holder[len(holder) // 2]
        rows.append(_near(f"Cusp \\|t\\|^{exponent}: Hölder exponent at 0", exponent, at_cusp, None, 0.06))
    return rows


def _brownian_motions() -> list[Row]:
    """The Hölder exponent of fractional Brownian motion equals its Hurst exponent everywhere."""
    rows = []
    for hurst in (0.3, 0.5, 0.7):
        paths = _fractional_brownian_motion(hurst, _LEADER_SAMPLES, paths=4)
        offline = methods.wavelet_leaders(paths, _ANALYSIS_HZ).holder.mean()
        live = np.nanmean(_measure_live(paths, _ANALYSIS_HZ, "leaders")["holder"])
        rows.append(_near(f"Fractional Brownian motion of {hurst}: mean Hölder exponent", hurst, offline, live, 0.1))
    return rows


def _fractional_brownian_motion(hurst: float, samples: int, paths: int) -> Floats:
    """Draw exact (samples, paths), by embedding the covariance of the increments in a circulant matrix."""
    lag = np.abs(np.arange(-samples, samples))
    covariance = ((lag + 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + np.abs(lag - 1) ** (2 * hurst)) / 2
    gain = np.sqrt(np.fft.rfft(np.fft.ifftshift(covariance)).real)
    white = np.random.default_rng(0).normal(size=(paths, 2 * samples))
    increments = np.fft.irfft(np.fft.rfft(white) * gain)[:, :samples]
    return increments.cumsum(axis=1).T


def _known_lag() -> Row:
    """One channel has bursts of 2 Hz, and another has the same bursts at 5.5 Hz 2.5 s later. Each has its own noise."""
    lag_seconds = 2.5
    burst_seconds = 4
    random = np.random.default_rng(0)
    time = np.arange(240 * _SOURCE_HZ) / _SOURCE_HZ
    has_burst = random.random(61) < 0.5
    signal = random.normal(size=(len(time), 2))
    for channel, (frequency, delay) in enumerate(((2, 0), (5.5, lag_seconds))):
        in_burst = has_burst[((time - delay) // burst_seconds).astype(int)]
        signal[in_burst, channel] += np.sin(2 * np.pi * frequency * time[in_burst])
    deviation = methods.gabor_dynamics(signal, _SOURCE_HZ).deviation
    offline = _best_lag(deviation[:, 0, _DELTA], deviation[:, 1, _THETA], HOP_SECONDS)
    steps = _measure_live(signal, _SOURCE_HZ, "gabor")
    live = _best_lag(steps["gabor_delta_deviation"][:, 0], steps["gabor_theta_deviation"][:, 1], Analysis.step)
    return _near("Lag from delta in one channel to theta in another, s", lag_seconds, offline, live, 0.32)


def _best_lag(first: Floats, second: Floats, step: float) -> float:
    lags, correlation = methods.lag_correlation(first, second, step, longest=10)
    return float(lags[correlation.argmax()])
