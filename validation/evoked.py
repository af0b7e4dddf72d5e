"""Event-related potentials: the averaged response of Quian Quiroga et al. 2001, and a Muse oddball experiment."""

from pathlib import Path

import numpy as np
from scipy import signal, stats

from entrowatch.methods import continuous_energies, erp_bands, erp_energies
from entrowatch.monitor.measures.compiled import Floats
from validation.rows import Row, Series

RATE, ONSET = 250, 1.024
_MUSE_RATE = 256


def read_response(data: Path) -> Floats:
    return np.loadtxt(data / "papers" / "vep_cg_o1t_average.csv", skiprows=1)


def response_rows(response: Floats) -> list[Row]:
    found = erp_energies(response, RATE, ONSET)
    entropy, delta = Series(found.times, found.entropy), Series(found.times, found.shares[:, 0])
    alpha = Series(found.times, found.energy("alpha"))
    level = erp_energies(response - response[: round(ONSET * RATE)].mean(), RATE, ONSET)
    levelled = Series(level.times, level.entropy)
    waves = continuous_energies(response, RATE, onset=ONSET)
    error = np.abs(sum(erp_bands(response, RATE).values()) - response).max()
    cwt_lowest = 1000 * Series(waves.times[256:], waves.entropy[256:]).time_of_lowest
    return [
        Row(
            "Centre of the window of lowest entropy, ms",
            "P300, about 600",
            1000 * entropy.time_of_lowest,
            (384, 640),
            digits=0,
        ),
        Row("Highest entropy, 384–640 ms", "low", entropy.between(0.384, 0.64).max(), (0, 0.1)),
        Row("Lowest share of delta, 384–640 ms", "pure delta", delta.between(0.384, 0.64).min(), (0.95, 1), digits=3),
        Row(
            "Alpha energy, 0–256 ms, over that before",
            "rises at 100–200 ms",
            alpha.mean(0, 0.256) / alpha.mean(stop=0),
            (20, 80),
            digits=0,
        ),
        Row("Entropy before the stimulus", "", entropy.mean(stop=0), None),
        Row("The same with the baseline subtracted", "", levelled.mean(stop=0), None),
        Row(
            "Highest entropy, 384–640 ms, with the baseline subtracted",
            "low",
            levelled.between(0.384, 0.64).max(),
            (0, 0.1),
        ),
        Row("Time of the lowest continuous entropy after the stimulus, ms", "", cwt_lowest, None, digits=0),
        Row("Largest error of the summed bands, µV", "0", error, (0, 1e-6), digits=6),
    ]


def synthetic_rows() -> list[Row]:
    """The paper's own check, averaged over 200 draws of noise with the tone's power."""
    noise = np.random.default_rng(0).normal(scale=0.5**0.5, size=(512, 200))
    tone = np.sin(2 * np.pi * 12 * np.arange(512) / RATE)[:, None]
    cases = {"12 Hz tone": tone, "Mean of tone and noise": (tone + noise) / 2, "White noise": noise}
    entropies = np.array([erp_energies(values, RATE).entropy.mean() for values in cases.values()])
    rows = [
        Row(f"{what}, {unit}", paper, entropy * most, None)
        for unit, most in (("bits", np.log2(6)), ("base-10 logarithm", np.log10(6)))
        for what, paper, entropy in zip(cases, ("0.15", "0.36", "0.53"), entropies, strict=True)
    ]
    return [
        *rows,
        Row("Smaller of the two rises, base-10 logarithm", "0.17", np.diff(entropies).min() * np.log10(6), (0.05, 0.3)),
    ]


def read_oddball(data: Path) -> tuple[Floats, Floats]:
    """(samples, sweeps) of ±1 s for non-targets and for targets: TP9 and TP10, 1–30 Hz, none beyond ±100 µV."""
    sweeps: dict[int, list[Floats]] = {1: [], 2: []}
    band = signal.butter(4, (1, 30), "bandpass", fs=_MUSE_RATE, output="sos")
    for path in sorted((data / "erp" / "muse").glob("*.csv")):
        table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 4, 6))
        eeg = signal.sosfiltfilt(band, table[:, :2].mean(axis=1))
        for row in np.flatnonzero(table[_MUSE_RATE:-_MUSE_RATE, 2]):
            sweep = eeg[row : row + 2 * _MUSE_RATE]
            if np.abs(sweep).max() < 100:
                sweeps[int(table[row + _MUSE_RATE, 2])].append(sweep)
    return np.column_stack(sweeps[1]), np.column_stack(sweeps[2])


def oddball_rows(others: Floats, targets: Floats) -> list[Row]:
    difference = Series(np.arange(_MUSE_RATE) / _MUSE_RATE, (targets.mean(axis=1) - others.mean(axis=1))[_MUSE_RATE:])
    # As in the paper, both conditions get the same number of sweeps.
    others = others[:, np.linspace(0, others.shape[1] - 1, targets.shape[1]).astype(int)]
    rows = [
        Row("Sweeps of each condition", "27", targets.shape[1], None, digits=0),
        Row("Peak of target minus non-target, µV", "", difference.values.min(), (-6, -3.5), digits=1),
        Row("Its latency, ms", "", 1000 * difference.time_of_lowest, (300, 360), digits=0),
    ]
    found = [continuous_energies(sweeps, _MUSE_RATE, onset=1) for sweeps in (others, targets)]
    single = [Series(each.times, each.entropy) for each in found]
    for start, stop, paper in ((-400, -200, "0.00"), (50, 200, "0.04"), (350, 500, "−0.14")):
        other, target = (series.between(start / 1000, stop / 1000).mean(axis=0) for series in single)
        what = f"Single-sweep entropy, target minus non-target, {start} to {stop} ms".replace(" -", " −")
        rows.append(Row(what, paper, float(np.mean(target - other)), None, digits=3))
    return [
        *rows,
        Row("Paired t-test of the last, p", "under 0.001", stats.ttest_rel(target, other).pvalue, None, digits=3),
    ]
