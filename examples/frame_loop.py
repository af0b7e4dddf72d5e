"""Read the neurofeedback reward inside a loop that draws frames, as a PsychoPy experiment does.

Start a stream with ``entrowatch simulate alpha --name demo --loop``, and then run ``python frame_loop.py demo``.
The script calibrates for 20 s, and ends after 60 frames have been rewarded.
"""

import sys
import time

import entrowatch

settings = entrowatch.load_settings("feedback", {"feedback.channels": ["O1", "O2"], "feedback.calibration": 20})
with entrowatch.Monitor(sys.argv[1], settings) as monitor:
    rewarded_frames = 0
    while rewarded_frames < 60:
        reading = monitor.latest()  # This returns at once. It is None until the first reading.
        if reading is not None and reading.feedback.reward:
            rewarded_frames += 1
        time.sleep(1 / 60)  # In PsychoPy, call window.flip() instead.
print(f"rewarded for {rewarded_frames} frames")
