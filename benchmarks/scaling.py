"""The engine with default alerts on ten times the channels, and on ten times the duration."""

import sys
from collections import deque

from benchmarks.common import Figures, Looped, seconds_each
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.settings.loading import load_settings

if __name__ == "__main__":
    settings, figures = load_settings(), Figures()
    recordings = Looped(600), Looped(600, channels=190), Looped(6000)
    small, *large = seconds_each(*(lambda r=r: deque(play(r, settings), 0) for r in recordings), turns=5)
    for name, seconds in zip(("190 channels", "100 minutes"), large, strict=True):
        text = f"{name}: {seconds:.2f} s against {small:.2f} s for 10 minutes of 19, {seconds / small:.1f} times"
        figures.add(text, "at most 11 times", seconds / small <= 11)
    sys.exit(figures.missed)
