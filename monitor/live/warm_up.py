"""Running the numba kernels once before a live run, because the first call of each compiles or loads it.

The imports are inside the functions, so that importing this module costs nothing.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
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

    # Eye movements and bad electrodes are looked for only on a whole head.
    electrodes = dict.fromkeys(name for chain in CHAINS for name in chain)
    info = StreamInfo("", _RATE_HZ, tuple(map(Channel, electrodes)))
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


class _Abandoned(BaseException):
    """It ends a warm-up. numba would catch an ordinary exception, and report it as its own."""


class BackgroundWarmUp:
    """Runs ``warm_up_jit`` on a thread of its own, so that a first start need not wait for the compiler.

    Args:
        settings: Those of the run.
        is_needed: It is asked before each kernel is compiled. If it says no, the warm-up ends there.
    """

    def __init__(self, settings: "Settings", is_needed: Callable[[], bool]) -> None:
        self._settings = settings
        self._is_needed = is_needed
        self._error: Exception | None = None
        self._has_compiled = False
        self._done_or_compiling = threading.Event()
        self._thread = threading.Thread(target=self._run, name="compiling", daemon=True)

    def start(self) -> bool:
        """Start it, and wait while kernels load from the cache, which is quick. Returns whether it is compiling."""
        self._thread.start()
        self._done_or_compiling.wait()
        return self._has_compiled

    def wait(self) -> Exception | None:
        """Wait for its end if it was started, and return the error that ended it, if any."""
        if self._thread.is_alive():
            self._thread.join()
        return self._error

    def _run(self) -> None:
        from entrowatch.monitor.kernel_cache import on_compilation

        try:
            with on_compilation(self._before_compiling), suppress(_Abandoned):
                warm_up_jit(self._settings)
        except Exception as error:
            self._error = error
        finally:
            self._done_or_compiling.set()

    def _before_compiling(self) -> None:
        if threading.current_thread() is self._thread:
            self._has_compiled = True
            self._done_or_compiling.set()
            if not self._is_needed():
                raise _Abandoned
