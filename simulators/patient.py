"""A synthetic 19-channel patient with a tonic-clonic seizure as Rosenblatt et al. (2014) describe it."""

import numpy as np

from streamer.channels import Channel
from streamer.events import Seizure
from streamer.files.recording import ArrayRecording
from streamer.stream import Floats, StreamInfo

ELECTRODES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
_RATE, _DURATION = 256, 150
SEIZURE = Seizure(30.0, 75.0)


def tonic_clonic(seed: int = 0) -> ArrayRecording:
    random = np.random.default_rng(seed)
    time = np.arange(_RATE * _DURATION) / _RATE
    frequency = np.fft.rfftfreq(len(time), 1 / _RATE).astype(np.float64)

    def noise(gain: Floats) -> Floats:
        white = np.fft.rfft(random.normal(size=(len(ELECTRODES), len(time))))
        shaped = np.fft.irfft(white * gain).T
        return np.asarray(shaped / shaped.std(axis=0))

    def course(seconds: list[float], values: list[float]) -> Floats:
        return np.interp(time - SEIZURE.onset, seconds, values)[:, None]

    posterior = np.array([1.0 if name[0] in "OP" else 0.3 for name in ELECTRODES])
    background = 18 * noise(1 / np.sqrt(frequency + 0.5))
    background += 8 * posterior * noise(np.exp(-((frequency - 10) ** 2)))
    phase = 2 * np.pi * np.cumsum(course([8, 30, 45, 65, 75], [10, 7.5, 5, 3.5, 2]), axis=0) / _RATE
    rhythm = np.sin(phase + random.uniform(0, 2, len(ELECTRODES))) * course([7, 15, 73, 75], [0, 120, 160, 0])
    slow = noise(np.exp(-((frequency - 1.5) ** 2))) * course([0, 2, 7, 10], [0, 45, 45, 0])
    muscle = noise((frequency > 20) * 1.0) * course([5, 15, 45, 75], [0, 40, 30, 0])
    samples = background * course([74, 76, 120], [1, 0.2, 0.8]) + rhythm + slow + muscle
    return ArrayRecording(StreamInfo("tonic-clonic", _RATE, tuple(map(Channel, ELECTRODES))), samples)
