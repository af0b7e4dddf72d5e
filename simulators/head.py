"""What synthetic EEG is made from: a head with electrodes, and noise that can be generated for any moment."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from entrowatch.streamer.electrodes import position
from entrowatch.streamer.items import Floats

Spectrum = Callable[[Floats], Floats]
"""Amplitude as a function of frequency in Hz."""


def gaussian(x: Floats, centre: float, width: float | Floats) -> Floats:
    """A bell curve of height 1, whose standard deviation is ``width``."""
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def pink_spectrum(frequency: Floats) -> Floats:
    """Amplitudes whose power falls as 1/f, and faster above the beta band, as it does through the skull."""
    return np.asarray(frequency / np.hypot(frequency, 0.5) ** 1.5 / np.hypot(1, frequency / 20))


def band_spectrum(centre: float, width: float) -> Spectrum:
    """A Gaussian peak at ``centre`` Hz, with a standard deviation of ``width`` Hz."""
    return lambda frequency: gaussian(frequency, centre, width)


def muscle_spectrum(frequency: Floats) -> Floats:
    """The amplitudes of muscle activity, most of which lies between 30 and 80 Hz."""
    return np.asarray(frequency**3 / np.hypot(frequency, 30) ** 3 / np.hypot(1, (frequency / 80) ** 2))


class Head:
    """Electrodes at their 10–20 positions."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self._positions = np.array([position(name) for name in names], dtype=np.float64)

    def distance(self, focus: str) -> Floats:
        """The distance of each electrode from the electrode ``focus``. From Cz to T7 it is 1."""
        return np.asarray(np.linalg.norm(self._positions - np.array(position(focus)), axis=1))

    def field(self, focus: str, radius: float | Floats) -> Floats:
        """How strongly, from 0 to 1, each electrode sees a source under ``focus``. A column of radii gives rows."""
        return gaussian(self.distance(focus), 0, radius)

    def mix_neighbours(self, sources: Floats) -> Floats:
        """Imitate volume conduction: mix each column of (samples, electrodes) with its neighbours, at equal power."""
        mixing = np.array([self.field(name, 0.35) for name in self.names])
        return np.asarray(sources @ (mixing / np.linalg.norm(mixing, axis=0)))


@dataclass(frozen=True, eq=False)
class SignalBlock:
    """One of the blocks of equal length in which a recording is generated. Each can be made without the others."""

    head: Head
    rate: float
    """In Hz."""
    number: int
    """The block's position in the recording, counted from 0."""
    size: int
    """The number of samples in a block."""
    seed: tuple[int, ...]

    @property
    def time(self) -> Floats:
        """The run time of each sample in seconds, as a column of shape (samples, 1)."""
        return ((self.number * self.size + np.arange(self.size)) / self.rate)[:, None]

    def random(self, purpose: str, *keys: int) -> np.random.Generator:
        """A generator that depends on the seed, ``purpose`` and ``keys``, and so is the same in every block."""
        return np.random.default_rng([*self.seed, zlib.crc32(purpose.encode()), *keys])

    def noise(self, purpose: str, spectrum: Spectrum, sources: int | None = None) -> Floats:
        """Gaussian noise of RMS 1 that joins up with the next block's, with one column for each electrode or source.

        It is a cross-fade, at constant power, between frames that are two blocks long. ``purpose`` is part of the seed.
        """
        frame_size = 2 * self.size
        columns = sources or len(self.head.names)
        gain = spectrum(np.arange(self.size + 1) * self.rate / frame_size)
        gain = gain / np.sqrt(np.mean(gain**2) + 1e-30)

        def frame(number: int) -> Floats:
            white = self.random(purpose, number).normal(size=(columns, frame_size))
            return np.fft.irfft(np.fft.rfft(white) * gain).T

        ending = frame(self.number)[self.size :]
        beginning = frame(self.number + 1)[: self.size]
        fade = np.linspace(0, np.pi / 2, self.size, endpoint=False)[:, None]
        return np.asarray(ending * np.cos(fade) + beginning * np.sin(fade))
