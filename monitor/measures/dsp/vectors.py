"""Inner loops over flat arrays, written so that the compiler turns them into vector instructions.

When a (samples, channels) array is flattened, a delay of d samples becomes a shift by d × channels.
"""

from entrowatch.monitor.measures.compiled import Floats, compiled


@compiled
def copy_values(target: Floats, source: Floats) -> None:
    """Fill ``target`` from the start of ``source``. In compiled code this is several times faster than a slice."""
    for i in range(len(target)):
        target[i] = source[i]


@compiled
def add_filtered(total: Floats, source: Floats, start: int, spacing: int, taps: Floats) -> None:
    """Compute total[i] += Σ_k taps[k] · source[start + i − k · spacing].

    Each pass over ``total`` applies four taps, which saves memory traffic.
    """
    taps_in_fours = len(taps) - len(taps) % 4
    for k in range(0, taps_in_fours, 4):
        x0 = source[start - k * spacing :]
        x1 = source[start - (k + 1) * spacing :]
        x2 = source[start - (k + 2) * spacing :]
        x3 = source[start - (k + 3) * spacing :]
        tap0 = taps[k]
        tap1 = taps[k + 1]
        tap2 = taps[k + 2]
        tap3 = taps[k + 3]
        for i in range(len(total)):
            total[i] += (tap0 * x0[i] + tap1 * x1[i]) + (tap2 * x2[i] + tap3 * x3[i])
    for k in range(taps_in_fours, len(taps)):
        x0 = source[start - k * spacing :]
        tap0 = taps[k]
        for i in range(len(total)):
            total[i] += tap0 * x0[i]
