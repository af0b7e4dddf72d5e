"""Times the engine with the default alerts on ten times the channels, and on ten times the duration."""

import sys
from functools import partial

from benchmarks.common import LoopedRecording, TargetReport, seconds_per_call
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.settings.loading import load_settings


def play_to_end(recording, settings):
    """Run the engine over a recording and discard its results."""
    for _ in play(recording, settings):
        pass


def main():
    """Print the two ratios, and return whether a target was missed."""
    settings = load_settings()
    recordings = [LoopedRecording(600), LoopedRecording(600, channels=190), LoopedRecording(6000)]
    runs = [partial(play_to_end, recording, settings) for recording in recordings]
    baseline, more_channels, longer = seconds_per_call(*runs, turns=5)
    figures = TargetReport()
    for name, seconds in (("190 channels", more_channels), ("100 minutes", longer)):
        ratio = seconds / baseline
        text = f"{name}: {seconds:.2f} s against {baseline:.2f} s for 10 minutes of 19, {ratio:.1f} times"
        figures.add(text, "at most 11 times", ratio <= 11)
    return figures.missed


if __name__ == "__main__":
    sys.exit(main())
