"""The first call of a kernel compiles or loads it; a live run has that over before samples are waiting."""

from dataclasses import replace

import numpy as np

from monitor.engine import Engine
from monitor.feedback.settings import FeedbackSettings
from monitor.runs import measures_csv
from monitor.selection import InputSettings
from monitor.settings import Settings
from streamer.channels import Channel
from streamer.electrodes import CHAINS
from streamer.stream import Chunk, StreamInfo

_RATE = 256.0


def rehearse(settings: Settings) -> None:
    """Measure and format a step."""
    info = StreamInfo("", _RATE, tuple(map(Channel, CHAINS[0])))
    step = int(np.ceil(_RATE * settings.analysis.step_seconds))
    noise = Chunk(info, 0.0, np.random.default_rng(0).normal(size=(step, len(info.channels))))
    engine = Engine(replace(settings, input=InputSettings(), feedback=FeedbackSettings()))
    if (steps := engine.push(noise).steps) is not None:
        measures_csv.rows(steps)
