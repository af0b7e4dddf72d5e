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


UNUSABLE = Artefact.MISSING | Artefact.FLAT | Artefact.SATURATED | Artefact.MAINS | Artefact.POP
"""Faults of the electrode or amplifier: such a channel does not vote. Muscle and blinks come from the patient."""
