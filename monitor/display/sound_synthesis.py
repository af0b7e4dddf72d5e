"""How the alarm sounds are made. After a change, run this module to write their files anew."""

import wave
from itertools import product

import numpy as np

from entrowatch.monitor.alerts.alert import PRIORITIES, Priority
from entrowatch.monitor.display.sound import sound_file
from entrowatch.streamer.items import Floats

RATE_HZ = 11_025
_PULSE_STARTS: dict[Priority, tuple[float, ...]] = {
    "high": (0.0, 0.2, 0.4, 0.8, 1.0, 1.8, 2.0, 2.2, 2.6, 2.8),
    "medium": (0.0, 0.35, 0.7),
    "low": (0.0, 0.45),
}
"""When each pulse of a burst begins, in seconds. There are ten, three or two, as on other bedside monitors."""
_LOUDNESS: dict[Priority, float] = {"high": 0.9, "medium": 0.6, "low": 0.35}
_PITCHES_HZ = {"physiological": (660, 660, 660, 880, 880), "technical": (440, 330, 330, 440, 330)}
_PULSE_SECONDS = 0.15
_FADE_SECONDS = 0.02


def alarm_burst(kind: str, priority: Priority) -> Floats:
    """The samples of one burst of pulses, between −1 and 1 at ``RATE_HZ``.

    The rhythm tells the priority. A patient alert is high and rises, and a technical one is low and falls.
    """
    times = np.arange(round(_PULSE_SECONDS * RATE_HZ)) / RATE_HZ
    envelope = np.clip(np.minimum(times, _PULSE_SECONDS - times) / _FADE_SECONDS, 0, 1)
    sound = np.zeros(round((_PULSE_STARTS[priority][-1] + _PULSE_SECONDS + 0.05) * RATE_HZ))
    pitches = _PITCHES_HZ[kind]
    for index, start in enumerate(_PULSE_STARTS[priority]):
        pitch = pitches[index % len(pitches)]
        first = round(start * RATE_HZ)
        tone = sum(np.sin(2 * np.pi * harmonic * pitch * times) / harmonic for harmonic in range(1, 6))
        sound[first : first + len(times)] = tone * envelope
    return np.asarray(_LOUDNESS[priority] * sound / np.abs(sound).max())


if __name__ == "__main__":
    for kind, priority in product(_PITCHES_HZ, PRIORITIES):
        with wave.open(str(sound_file(kind, priority)), "wb") as file:
            file.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
            file.writeframes((alarm_burst(kind, priority) * 32767).astype("<i2").tobytes())
