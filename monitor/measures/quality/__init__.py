"""Detectors for amplifier faults and artefacts."""
