"""The papers' methods as written. They see the whole recording, its future included.

Signals have time on axis 0; any further axes (channels, sweeps) are kept. Bands or levels come last.
"""
