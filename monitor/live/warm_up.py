"""Running the numba kernels once before a live run, because the first call of each compiles or loads it.

The imports are inside the functions, so that importing this module costs nothing.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from entrowatch.monitor.settings.model import Settings

_RATE_HZ = 256.0


def warm_up_jit(settings: "Settings") -> None:
    """Measure and format one step of noise, which runs the kernels of the measures that ``settings`` switch on."""
    import numpy as np

    from entrowatch.monitor.engine.engine import Engine
    from entrowatch.monitor.feedback.settings import FeedbackSettings
    from entrowatch.monitor.runs import measures_writer
    from entrowatch.monitor.settings.input import InputSettings
    from entrowatch.streamer.channels import Channel
    from entrowatch.streamer.electrodes import CHAINS
    from entrowatch.streamer.items import Chunk, StreamInfo

    info = StreamInfo("", _RATE_HZ, tuple(map(Channel, CHAINS[0])))
    step_samples = int(np.ceil(_RATE_HZ * settings.analysis.step_seconds))
    noise = np.random.default_rng(0).normal(size=(step_samples, len(info.channels)))
    engine = Engine(replace(settings, input=InputSettings(), feedback=FeedbackSettings()))
    steps = engine.push(Chunk(info, 0.0, noise)).steps
    if steps is not None:
        measures_writer.format_rows(steps)


def warm_up_filters() -> None:
    """Filter one sample, which runs the kernel of the high-pass, low-pass and notch filters."""
    import numpy as np

    from entrowatch.monitor.measures.dsp.iir import Filters, RunningFilter

    RunningFilter(Filters(), _RATE_HZ, 1).process(np.zeros((1, 1)))
