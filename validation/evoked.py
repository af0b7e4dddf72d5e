"""Event-related potentials: the averaged response of Quian Quiroga et al. 2001, and a Muse oddball experiment."""

from pathlib import Path

import numpy as np
from scipy import stats

from entrowatch.methods import continuous_energies, erp_bands, erp_energies
from entrowatch.monitor.erp.epocher import Epocher
from entrowatch.monitor.erp.settings import Conditions, ErpSettings
from entrowatch.monitor.measures.compiled import Floats
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.streamer.files.formats import open_recording
from validation.rows import Row, TimeSeries

RESPONSE_RATE_HZ = 250
RESPONSE_ONSET_SECONDS = 1.024
_ONSET_SAMPLE = round(RESPONSE_ONSET_SECONDS * RESPONSE_RATE_HZ)
_P300_SECONDS = (0.384, 0.64)
_BAND_COUNT = 6

_MUSE_RATE_HZ = 256
_MUSE_INPUT = InputSettings(channels=("TP9", "TP10"))
_MUSE_SETTINGS = ErpSettings(
    epoch=(-1.0, 1.0),
    high_pass=1,
    low_pass=30,
    notch=50,
    reject=100,
    conditions={"non-target": ("1",), "target": ("2",)},
)
_MUSE_ONSET_SECONDS = -_MUSE_SETTINGS.epoch[0]


def read_response(data: Path) -> Floats:
    """The paper's averaged visual response, in microvolts at ``RESPONSE_RATE_HZ``."""
    return np.loadtxt(data / "papers" / "vep_cg_o1t_average.csv", skiprows=1)


def subtract_baseline(response: Floats) -> Floats:
    """The response minus its mean before the stimulus."""
    return np.asarray(response - response[:_ONSET_SAMPLE].mean())


def response_rows(response: Floats) -> list[Row]:
    """The paper's statements about its averaged response, beside our results."""
    windows = erp_energies(response, RESPONSE_RATE_HZ, RESPONSE_ONSET_SECONDS)
    entropy = TimeSeries(windows.times, windows.entropy)
    lowest_ms = 1000 * entropy.time_of_lowest
    lowest_delta = TimeSeries(windows.times, windows.shares[:, 0]).between(*_P300_SECONDS).min()
    alpha = TimeSeries(windows.times, windows.energy("alpha"))
    alpha_rise = alpha.mean(0, 0.256) / alpha.mean(stop=0)
    corrected_windows = erp_energies(subtract_baseline(response), RESPONSE_RATE_HZ, RESPONSE_ONSET_SECONDS)
    corrected = TimeSeries(corrected_windows.times, corrected_windows.entropy)
    highest_corrected = corrected.between(*_P300_SECONDS).max()
    continuous = continuous_energies(response, RESPONSE_RATE_HZ, onset=RESPONSE_ONSET_SECONDS)
    after_stimulus = TimeSeries(continuous.times[_ONSET_SAMPLE:], continuous.entropy[_ONSET_SAMPLE:])
    lowest_continuous_ms = 1000 * after_stimulus.time_of_lowest
    band_error = np.abs(sum(erp_bands(response, RESPONSE_RATE_HZ).values()) - response).max()
    return [
        Row("Centre of the window of lowest entropy, ms", "P300, about 600", lowest_ms, (384, 640), digits=0),
        Row("Highest entropy, 384–640 ms", "low", entropy.between(*_P300_SECONDS).max(), (0, 0.1)),
        Row("Lowest share of delta, 384–640 ms", "pure delta", lowest_delta, (0.95, 1), digits=3),
        Row("Alpha energy, 0–256 ms, over that before", "rises at 100–200 ms", alpha_rise, (20, 80), digits=0),
        Row("Entropy before the stimulus", "", entropy.mean(stop=0), None),
        Row("The same with the baseline subtracted", "", corrected.mean(stop=0), None),
        Row("Highest entropy, 384–640 ms, with the baseline subtracted", "low", highest_corrected, (0, 0.1)),
        Row("Time of the lowest continuous entropy after the stimulus, ms", "", lowest_continuous_ms, None, digits=0),
        Row("Largest error of the summed bands, µV", "0", band_error, (0, 1e-6), digits=6),
    ]


def synthetic_rows() -> list[Row]:
    """The paper's own check with a tone and noise, averaged over 200 draws of noise that has the tone's power."""
    noise = np.random.default_rng(0).normal(scale=0.5**0.5, size=(512, 200))
    tone = np.sin(2 * np.pi * 12 * np.arange(512) / RESPONSE_RATE_HZ)[:, None]
    signals = {"12 Hz tone": tone, "Mean of tone and noise": (tone + noise) / 2, "White noise": noise}
    entropies = np.array([erp_energies(signal, RESPONSE_RATE_HZ).entropy.mean() for signal in signals.values()])
    rows = []
    for unit, max_entropy in (("bits", np.log2(_BAND_COUNT)), ("base-10 logarithm", np.log10(_BAND_COUNT))):
        for name, in_paper, entropy in zip(signals, ("0.15", "0.36", "0.53"), entropies, strict=True):
            rows.append(Row(f"{name}, {unit}", in_paper, entropy * max_entropy, None))
    smaller_rise = np.diff(entropies).min() * np.log10(_BAND_COUNT)
    return [*rows, Row("Smaller of the two rises, base-10 logarithm", "0.17", smaller_rise, (0.05, 0.3))]


def read_oddball(data: Path) -> tuple[Floats, Floats]:
    """The accepted non-target and target sweeps, each as (samples, sweeps) of the mean of TP9 and TP10."""
    sweeps: dict[str, list[Floats]] = {name: [] for name in _MUSE_SETTINGS.conditions}
    for path in sorted((data / "erp" / "muse").glob("*.csv")):
        epocher = Epocher(_MUSE_SETTINGS, _MUSE_INPUT, Conditions(_MUSE_SETTINGS.conditions))
        for item in open_recording(path).items(_MUSE_RATE_HZ):
            for epoch in epocher.push(item):
                if epoch.samples is not None and not epoch.rejected:
                    sweeps[epoch.condition].append(epoch.samples.mean(axis=1))
    return np.column_stack(sweeps["non-target"]), np.column_stack(sweeps["target"])


def oddball_rows(non_targets: Floats, targets: Floats) -> list[Row]:
    """The comparison of Çek et al. 2010, on the sweeps from ``read_oddball``."""
    onset_sample = round(_MUSE_ONSET_SECONDS * _MUSE_RATE_HZ)
    after_stimulus = (targets.mean(axis=1) - non_targets.mean(axis=1))[onset_sample:]
    difference = TimeSeries(np.arange(len(after_stimulus)) / _MUSE_RATE_HZ, after_stimulus)
    rows = [
        Row("Sweeps of each condition", "27", targets.shape[1], None, digits=0),
        Row("Peak of target minus non-target, µV", "", difference.values.min(), (-6, -3.5), digits=1),
        Row("Its latency, ms", "", 1000 * difference.time_of_lowest, (300, 360), digits=0),
    ]
    # As in the paper, both conditions get the same number of sweeps.
    evenly_spread = np.linspace(0, non_targets.shape[1] - 1, targets.shape[1]).astype(int)
    non_target_entropy = _single_sweep_entropy(non_targets[:, evenly_spread])
    target_entropy = _single_sweep_entropy(targets)
    for start_ms, stop_ms, in_paper in ((-400, -200, "0.00"), (50, 200, "0.04"), (350, 500, "−0.14")):
        non_target = non_target_entropy.between(start_ms / 1000, stop_ms / 1000).mean(axis=0)
        target = target_entropy.between(start_ms / 1000, stop_ms / 1000).mean(axis=0)
        what = f"Single-sweep entropy, target minus non-target, {start_ms} to {stop_ms} ms".replace(" -", " −")
        rows.append(Row(what, in_paper, float(np.mean(target - non_target)), None, digits=3))
    p = stats.ttest_rel(target, non_target).pvalue
    return [*rows, Row("Paired t-test of the last, p", "under 0.001", p, None, digits=3)]


def _single_sweep_entropy(sweeps: Floats) -> TimeSeries:
    energies = continuous_energies(sweeps, _MUSE_RATE_HZ, onset=_MUSE_ONSET_SECONDS)
    return TimeSeries(energies.times, energies.entropy)
