"""Slow, plain versions of the live measures, written from their definitions. The fast code must agree with them."""

import numpy as np


def shannon(p):
    """The Shannon entropy of a distribution, in bits."""
    return -sum(x * np.log2(x) for x in p if x > 0)


def entropy_and_complexity(energies):
    """The normalised entropy and the statistical complexity of one list of energies."""
    p = np.asarray(energies) / np.sum(energies)
    uniform = np.full(len(p), 1 / len(p))

    def divergence(q):
        return shannon((q + uniform) / 2) - shannon(q) / 2 - shannon(uniform) / 2

    entropy = shannon(p) / np.log2(len(p))
    return entropy, entropy * divergence(p) / divergence(np.eye(len(p))[0])


def spline_coefficients(signal, levels):
    """The (levels, samples) coefficients of one channel, from the recursive spline's transfer functions by FFT."""
    size = 1 << 16
    z = np.exp(2j * np.pi * np.fft.rfftfreq(size))
    roots = [root for root in np.roots([1, 120, 1191, 2416, 1191, 120, 1]) if abs(root) < 1]

    def low(z):
        return ((1 + 1 / z) / 2) ** 4 * np.prod([(1 - r / z) / (1 - r / z**2) for r in roots], axis=0)

    spectrum = np.fft.rfft(signal, size)
    details = []
    for level in range(levels):
        details.append(np.fft.irfft(spectrum * low(-(z**2**level)))[: len(signal)])
        spectrum = spectrum * low(z**2**level)
    return np.array(details)


def measures_at(coefficients, end, window, band_levels, leader_levels):
    """The energy and leader columns, in their order, for the window that ends before the sample ``end``."""
    energies = [np.sum(coefficients[j - 1, end - window : end] ** 2) for j in band_levels]
    leaders = [
        max(np.abs(coefficients[finer - 1, end - 3 * 2**j : end]).max() for finer in range(leader_levels[0], j + 1))
        for j in leader_levels
    ]
    holder = np.polyfit(leader_levels, np.log2(leaders), 1)[0]
    fractions = np.array(energies[::-1]) / sum(energies)
    return [*entropy_and_complexity(energies), *entropy_and_complexity(np.square(leaders)), holder, *fractions]
