"""What the offline and the live continuous wavelet transform share (Çek et al. 2010, section 2.2)."""

import numpy as np

from monitor.measures.bands import Bands
from monitor.measures.compiled import Floats

CONTINUOUS_BANDS: Bands = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 32), "gamma": (32, 48)}
FREQUENCY_STEP = 0.5


def band_frequencies(rate: float) -> list[Floats]:
    """Per band, the wavelets' frequencies: the middle of every 0.5 Hz, as far as ``rate`` can hold them."""
    return [
        np.arange(low + FREQUENCY_STEP / 2, min(high, rate / 2), FREQUENCY_STEP, dtype=np.float64)
        for low, high in CONTINUOUS_BANDS.values()
    ]
