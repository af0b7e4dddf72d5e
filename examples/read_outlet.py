"""Entropy from `entrowatch watch --publish`, with nothing but pylsl: ``python read_outlet.py NAME``."""

import sys

import pylsl

[stream] = pylsl.resolve_byprop("name", f"{sys.argv[1]}-measures")
inlet = pylsl.StreamInlet(stream)
labels = inlet.info().get_channel_labels()
for _ in range(30):
    sample, stamp = inlet.pull_sample()
    print(f"{stamp:.3f} {labels[0]} {sample[0]:.3f}")
