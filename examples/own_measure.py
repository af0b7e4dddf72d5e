"""A measure of your own, with a rule on it, over a recording: ``python own_measure.py FILE``."""

import sys

import numpy as np

import entrowatch


def line_length(window, rate):
    """(samples, channels) in µV; one number a channel."""
    return np.abs(np.diff(window, axis=0)).mean(axis=0) * rate


rule = {"measure": "line_length", "baseline": "ratio", "above": 4, "duration": 3}
settings = entrowatch.load_settings("default", {"measures.line_length.function": line_length, "rules.jagged": rule})
for alert in entrowatch.analyze(sys.argv[1], settings).alerts:
    print(f"{alert.time:.1f} s {alert.rule} {alert.state}")
