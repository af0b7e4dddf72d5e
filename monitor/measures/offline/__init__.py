"""The papers' methods as they were published. They see the whole recording, including what follows each moment.

Signals have time on axis 0. Any further axes, such as channels and sweeps, are kept, and are written ``...`` in the
shapes. Bands or levels come last.
"""
