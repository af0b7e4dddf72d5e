"""Define a measure and a rule of your own, and print the alerts that a recording raises.

Make a recording with ``entrowatch simulate tonic-clonic --out a.edf``, and then run ``python own_measure.py a.edf``.
"""

import sys

import numpy as np

import entrowatch


def line_length(window, rate):
    """The mean absolute slope of each channel in µV/s, from a window of (samples, channels) in µV."""
    return np.abs(np.diff(window, axis=0)).mean(axis=0) * rate


# Raise an alert when the line length stays above four times its baseline for 3 s.
rule = {"measure": "line_length", "baseline": "ratio", "above": 4, "duration": 3}
settings = entrowatch.load_settings("default", {"measures.line_length.function": line_length, "rules.jagged": rule})
for alert in entrowatch.analyze(sys.argv[1], settings).alerts:
    print(f"{alert.time:.1f} s {alert.rule} {alert.state}")
