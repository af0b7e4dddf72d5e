"""Feedback inside a loop that draws frames, as PsychoPy's does: ``python frame_loop.py NAME``."""

import sys
import time

import entrowatch

settings = entrowatch.load_settings("feedback", {"feedback.channels": ["O1", "O2"], "feedback.calibration": 20})
with entrowatch.Monitor(sys.argv[1], settings) as monitor:
    rewarded_frames = 0
    while rewarded_frames < 60:
        reading = monitor.latest()  # never waits
        rewarded_frames += bool(reading and reading.feedback.reward)
        time.sleep(1 / 60)  # in PsychoPy: window.flip()
print(f"rewarded for {rewarded_frames} frames")
