"""What can be wrong with a channel: the bits of the column ``artefacts``."""

from enum import IntFlag


class Artefact(IntFlag):
    MISSING = 1
    FLAT = 2
    SATURATED = 4
    MAINS = 8
    MUSCLE = 16
    BLINK = 32
    POP = 64


UNUSABLE = Artefact.MISSING | Artefact.FLAT | Artefact.SATURATED | Artefact.POP
"""Such a channel does not vote. Under mains, muscle or blinks the EEG is still there, and so is a seizure."""
