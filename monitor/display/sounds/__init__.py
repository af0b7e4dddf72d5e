"""The alarm sounds. They are shipped as files, so that an alarm needs no room on any disk."""

from pathlib import Path


def sound_file(kind: str, priority: str) -> Path:
    """The WAV file with one burst of pulses for an alert of this kind and priority."""
    return Path(__file__).with_name(f"{kind}-{priority}.wav")
