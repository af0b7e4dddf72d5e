"""Record an experiment's markers with the EEG, and then read the run back as tables.

Start a stream with ``entrowatch simulate alpha --name demo --loop``, and run ``python experiment.py demo NEW_DIR``.
It needs pandas.
"""

import sys
import time

import pandas as pd
import pylsl

import entrowatch

stream, folder = sys.argv[1:]
outlet = pylsl.StreamOutlet(pylsl.StreamInfo(f"{stream}-task", "Markers", 1, pylsl.IRREGULAR_RATE, "string", "task"))
with entrowatch.Monitor(stream, markers=f"{stream}-task", out=folder) as monitor:
    monitor.wait(timeout=30)  # From here on, no marker is lost.
    for trial in range(1, 4):
        outlet.push_sample([f"trial {trial}"])
        time.sleep(1)

run = entrowatch.read_run(folder)
measures = run.to_dataframe()
at_o1 = measures.loc[measures["channel"] == "O1", ["time", "entropy"]]
print(pd.merge_asof(pd.DataFrame(run.markers), at_o1, on="time"))  # the entropy that was known at each marker
