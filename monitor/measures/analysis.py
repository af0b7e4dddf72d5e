"""The settings that all live measures share: rate, step, window, wavelet and band."""

import math
from dataclasses import dataclass

from entrowatch.monitor.measures.dsp.wavelets import SPLINE, causal_filters
from entrowatch.monitor.measures.validation import SettingError, require_between

RATES = (102.4, 204.8, 409.6, 819.2)


@dataclass(frozen=True)
class Analysis:
    rate: float = 102.4
    """Hz. Every stream is brought to this rate, so that an octave means the same on every amplifier."""
    step: float = 0.3125
    """Seconds between values; rounded down to whole samples."""
    window: float = 2.5
    """Seconds of energy behind each value; rounded to whole samples."""
    wavelet: str = SPLINE
    band: tuple[float, float] = (0.8, 12.8)
    """Hz. The octaves between these edges make up the entropy."""

    def __post_init__(self) -> None:
        if self.rate not in RATES:
            raise SettingError("rate", f"{self.rate:g} is none of {', '.join(map(str, RATES))}")
        require_between("window", self.window, 0.1, 60)
        require_between("step", self.step, 1 / self.rate, self.window)
        try:
            causal_filters(self.wavelet)
        except ValueError as error:
            raise SettingError("wavelet", str(error)) from None
        edges = [self.rate / 2**k for k in range(round(math.log2(self.rate / 0.1)), 0, -1)]
        for edge in self.band:
            if not any(math.isclose(edge, allowed) for allowed in edges):
                choices = ", ".join(f"{allowed:g}" for allowed in edges)
                raise SettingError("band", f"{edge:g} Hz is not an octave edge; these are {choices}")
        if len(self.levels) < 2:
            raise SettingError("band", f"{self.band[0]:g} to {self.band[1]:g} Hz holds fewer than 2 octaves")

    @property
    def step_samples(self) -> int:
        return int(self.step * self.rate + 1e-6)

    @property
    def step_seconds(self) -> float:
        """The step in force, after rounding."""
        return self.step_samples / self.rate

    @property
    def window_samples(self) -> int:
        return round(self.window * self.rate)

    @property
    def levels(self) -> range:
        """The wavelet levels within ``band``, finest first."""
        return range(self.level_below(self.band[1]), self.level_below(self.band[0]))

    def level_below(self, edge: float) -> int:
        """The level whose upper edge is ``edge`` Hz."""
        return round(math.log2(self.rate / edge))

    def edges(self, level: int) -> tuple[float, float]:
        """Lower and upper edge of a level, in Hz."""
        return self.rate / 2 ** (level + 1), self.rate / 2**level
