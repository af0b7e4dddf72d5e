"""The kinds of artefact that a channel can show."""

from enum import IntFlag


class Artefact(IntFlag):
    """The bits of the column ``artefacts``."""

    MISSING = 1
    FLAT = 2
    SATURATED = 4
    MAINS = 8
    MUSCLE = 16
    BLINK = 32
    POP = 64
    BRIDGED = 128
    BAD = 256
    """A user has marked the channel. It replaces all other flags, so that its known faults raise no alert."""


NO_SIGNAL = Artefact.MISSING | Artefact.FLAT | Artefact.SATURATED
"""A channel with one of these carries no EEG. They clear all other flags, which would describe only the fault."""
UNUSABLE = NO_SIGNAL | Artefact.POP | Artefact.BAD
"""The rules ignore a channel with one of these. Under mains, muscle or blinks, a seizure can still be seen."""
