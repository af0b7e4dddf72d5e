"""The first call of a kernel compiles or loads it; a live run has that over before samples are waiting."""

from dataclasses import replace

import numpy as np

from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.runs import measures_writer
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.electrodes import CHAINS
from entrowatch.streamer.items import Chunk, StreamInfo

_RATE = 256.0


def warm_up_jit(settings: Settings) -> None:
    """Measure and format a step."""
    info = StreamInfo("", _RATE, tuple(map(Channel, CHAINS[0])))
    step = int(np.ceil(_RATE * settings.analysis.step_seconds))
    noise = Chunk(info, 0.0, np.random.default_rng(0).normal(size=(step, len(info.channels))))
    engine = Engine(replace(settings, input=InputSettings(), feedback=FeedbackSettings()))
    if (steps := engine.push(noise).steps) is not None:
        measures_writer.rows(steps)
