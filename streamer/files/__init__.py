"""Recordings on disk. ``formats.open_recording`` opens any of them as a ``Recording``."""
