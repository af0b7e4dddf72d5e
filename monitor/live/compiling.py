"""Running the numba kernels once before a live run, because the first call of each compiles or loads it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.feedback.settings import FeedbackSettings
from entrowatch.monitor.kernel_cache import before_compiling
from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter
from entrowatch.monitor.runs.measures_writer import format_rows
from entrowatch.monitor.settings.input import InputSettings
from entrowatch.monitor.settings.model import Settings
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.electrodes import CHAINS
from entrowatch.streamer.items import Chunk, StreamInfo

_RATE_HZ = 256.0


class _Abandoned(BaseException):
    """It ends a compilation. numba would catch an ordinary exception, and report it as its own."""


def compile_kernels(settings: Settings, goes_on: Callable[[], bool] = lambda: True) -> None:
    """Filter, measure and format one step of noise, which runs every kernel that a run with ``settings`` needs.

    ``goes_on`` is asked before each kernel that is not in the cache. If it says no, the rest is left uncompiled.
    """

    def ask() -> None:
        if not goes_on():
            raise _Abandoned

    # Eye movements and bad electrodes are looked for only on a whole head.
    electrodes = dict.fromkeys(name for chain in CHAINS for name in chain)
    info = StreamInfo("", _RATE_HZ, tuple(map(Channel, electrodes)))
    step_samples = int(np.ceil(_RATE_HZ * settings.analysis.step_seconds))
    noise = np.random.default_rng(0).normal(size=(step_samples, len(electrodes)))
    with before_compiling(ask), suppress(_Abandoned):
        RunningFilter(Filters(), _RATE_HZ, len(electrodes)).process(noise)
        analysis = replace(settings.analysis, reference=None)
        engine = Engine(replace(settings, analysis=analysis, input=InputSettings(), feedback=FeedbackSettings()))
        if steps := engine.push(Chunk(info, 0.0, noise)).steps:
            format_rows(steps)
