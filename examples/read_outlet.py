"""Read the published measures with pylsl alone, and print 30 values of the first channel's entropy.

Start the monitor with ``entrowatch watch --stream NAME --publish``, and then run ``python read_outlet.py NAME``.
"""

import sys

import pylsl

[stream] = pylsl.resolve_byprop("name", f"{sys.argv[1]}-measures")
inlet = pylsl.StreamInlet(stream)
labels = inlet.info().get_channel_labels()
for _ in range(30):
    sample, timestamp = inlet.pull_sample()
    print(f"{timestamp:.3f} {labels[0]} {sample[0]:.3f}")
