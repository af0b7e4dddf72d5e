"""The raw material of synthetic EEG: a head with electrodes, and noise that can be read from any moment."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from entrowatch.streamer.electrodes import position
from entrowatch.streamer.items import Floats

Spectrum = Callable[[Floats], Floats]
"""Amplitude as a function of frequency in Hz."""


def pink(frequency: Floats) -> Floats:
    """Power falls as 1/f, and faster above the beta band, as it does through the skull."""
    return np.asarray(frequency / np.hypot(frequency, 0.5) ** 1.5 / np.hypot(1, frequency / 20))


def around(centre: float, width: float) -> Spectrum:
    return lambda frequency: np.exp(-0.5 * ((frequency - centre) / width) ** 2)


def muscle(frequency: Floats) -> Floats:
    return np.asarray(frequency**3 / np.hypot(frequency, 30) ** 3 / np.hypot(1, (frequency / 80) ** 2))


class Head:
    """Electrodes at their 10–20 places."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self._places = np.array([position(name) for name in names], dtype=np.float64)

    def distance(self, focus: str) -> Floats:
        """Of each electrode from the electrode ``focus``; Cz to T7 is 1."""
        return np.asarray(np.linalg.norm(self._places - np.array(position(focus)), axis=1))

    def field(self, focus: str, radius: float | Floats) -> Floats:
        """How strongly each electrode sees a source under ``focus``."""
        return np.exp(-0.5 * (self.distance(focus) / radius) ** 2)

    def blur(self, sources: Floats) -> Floats:
        """Volume conduction: one source an electrode, mixed with its neighbours at unchanged power."""
        mixing = np.array([self.field(name, 0.35) for name in self.names])
        return np.asarray(sources @ (mixing / np.linalg.norm(mixing, axis=0)))


@dataclass(frozen=True, eq=False)
class Tile:
    """One of the equal stretches in which a recording is made. Each can be made without the others."""

    head: Head
    rate: float
    number: int
    size: int
    seed: tuple[int, ...]

    @property
    def time(self) -> Floats:
        """A column of seconds."""
        return ((self.number * self.size + np.arange(self.size)) / self.rate)[:, None]

    def random(self, purpose: str, *keys: int) -> np.random.Generator:
        """The same generator in every tile."""
        return np.random.default_rng([*self.seed, zlib.crc32(purpose.encode()), *keys])

    def noise(self, purpose: str, spectrum: Spectrum, sources: int | None = None) -> Floats:
        """Gaussian noise of RMS 1, one column an electrode or source, that joins up with the next tile's.

        It is a cross-fade, at constant power, between frames that are two tiles long.
        """
        length, count = 2 * self.size, sources or len(self.head.names)
        gain = spectrum(np.arange(self.size + 1) * self.rate / length)
        gain = gain / np.sqrt(np.mean(gain**2) + 1e-30)
        old, new = (
            np.fft.irfft(np.fft.rfft(self.random(purpose, frame).normal(size=(count, length))) * gain).T
            for frame in (self.number, self.number + 1)
        )
        fade = np.linspace(0, np.pi / 2, self.size, endpoint=False)[:, None]
        return np.asarray(old[self.size :] * np.cos(fade) + new[: self.size] * np.sin(fade))
