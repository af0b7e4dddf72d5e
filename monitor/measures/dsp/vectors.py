"""Inner loops over flat arrays, in the form that the compiler turns into vector instructions.

With (time × channel) laid flat, a delay of d samples is a shift by d × channels.
"""

from entrowatch.monitor.measures.compiled import Floats, compiled


@compiled
def copy(target: Floats, source: Floats) -> None:
    """Several times faster than slice assignment, in compiled code."""
    for i in range(len(target)):
        target[i] = source[i]


@compiled
def add_filtered(total: Floats, source: Floats, at: int, shift: int, taps: Floats) -> None:
    """total[i] += Σ_k taps[k] · source[at + i − k · shift]. Four taps a pass save memory traffic."""
    whole = len(taps) - len(taps) % 4
    for k in range(0, whole, 4):
        a, b = source[at - k * shift :], source[at - (k + 1) * shift :]
        c, d = source[at - (k + 2) * shift :], source[at - (k + 3) * shift :]
        ta, tb, tc, td = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
        for i in range(len(total)):
            total[i] += (ta * a[i] + tb * b[i]) + (tc * c[i] + td * d[i])
    for k in range(whole, len(taps)):
        a, ta = source[at - k * shift :], taps[k]
        for i in range(len(total)):
            total[i] += ta * a[i]
