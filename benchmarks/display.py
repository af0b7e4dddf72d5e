"""The window's frame rate against an empty window's, and a frame's cost against sampling rate and run length.

    xvfb-run -s "-screen 0 1920x1080x24" python -m benchmarks.display

No LSL is involved. The windows take turns, so that a busy machine slows all alike.
"""

import sys
import time
from dataclasses import replace

import numpy as np
import shiboken6

from entrowatch.monitor.display.system import start_qt
from entrowatch.monitor.engine.engine import Engine, Update
from entrowatch.monitor.live.session import Session
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.measures.steps import Steps
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.trend_choice import trend_set
from entrowatch.monitor.viewmodel.trends import DAY
from entrowatch.streamer.channels import Channel
from entrowatch.streamer.items import Chunk, Marker, StreamInfo
from entrowatch.streamer.lsl.reader import LslReader

SIZE = 1600, 900
TARGET_RATIO = 0.8
MEASURES = "Page of measures, 19 channels, 2 min"
TURNS = 5
TURN_SECONDS = 1.5
LEAD_IN_SECONDS = 70
ELECTRODES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905


class IdleSession(Session):
    """A session that is never started. The benchmark sets its status."""

    status = SessionStatus()


class LiveSubject:
    """The live window, with measures computed beforehand and handed to it in real time."""

    def __init__(self, rate=256, channels=19, hours=0, trends="standard", measures_span=None):
        from entrowatch.monitor.display.live_window import LiveWindow

        settings = load_settings("entropy") if measures_span else load_settings()
        names = ELECTRODES if channels == 19 else [f"E{number}" for number in range(channels)]
        info = StreamInfo("benchmark", rate, tuple(map(Channel, names)))
        engine = Engine(settings)
        self.history = History(settings.columns, settings.analysis.step_seconds, settings=settings)
        self.session = IdleSession(LslReader(), settings)
        self.now = 3600.0 * hours + LEAD_IN_SECONDS
        size = round(rate / 50)
        signal = background(LEAD_IN_SECONDS + (TURNS + 1) * TURN_SECONDS + 5, rate, channels)
        chunks = (
            Chunk(info, 3600 * hours + row / rate, signal[row : row + size]) for row in range(0, len(signal), size)
        )
        self.updates = [engine.push(chunk) for chunk in chunks][::-1]
        fill_hours(
            self.history,
            Steps.join([update.steps for update in self.updates[::-1] if update.steps]),
            hours,
            self.updates[0].limits,
        )
        fill_clinical_hours(self.history, info, signal[: 64 * rate], hours)
        self.feed(0)
        self.window = LiveWindow(self.session, self.history, None)
        self.window.view.trend_choice.show(trend_set(trends))
        # The details of a derivation cost more than those of a recorded channel.
        self.window.view.chosen_channel = "-".join(names[:3:2])
        if measures_span:
            self.window.view.set_trend_seconds(measures_span)
        self.surface = self.window.eeg.canvas.widget

    def feed(self, seconds):
        self.now += seconds
        while self.updates and self.updates[-1].eeg.end <= self.now:
            update = self.updates.pop()
            self.history.add(update)
            self.session.status = SessionStatus(update.eeg.info, update.eeg.info, update.eeg.end)

    def frame(self):
        self.window.frame()


class EmptySubject:
    """A vispy canvas that only clears itself."""

    def __init__(self):
        from vispy import app, gloo

        self.canvas = app.Canvas(app="pyside6", config={"depth_size": 0})
        self.canvas.events.draw.connect(lambda _: gloo.clear("black", depth=False, stencil=False))
        self.window = self.canvas.native
        self.surface = self.window

    def feed(self, seconds):
        pass

    def frame(self):
        self.window.repaint()


def background(seconds, rate, channels):
    """1/f noise of 20 µV RMS."""
    count = round(seconds * rate)
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=(count, channels)), axis=0)
    noise = np.fft.irfft(spectrum / np.sqrt(np.maximum(np.fft.rfftfreq(count, 1 / rate), 0.5))[:, None], count, axis=0)
    return 20 * noise / noise.std(axis=0)


def fill_hours(history, steps, hours, limits):
    """Repeat some steps, with a marker for each repeat, as the run's past."""
    length = len(steps) * (steps.times[1] - steps.times[0])
    for start in np.arange(0, 3600 * hours - length, length):
        repeat = replace(steps, times=steps.times - steps.times[0] + start + 0.3125)
        history.add_results(Update(Marker(start, "marker"), steps=repeat, limits=limits))


def fill_clinical_hours(history, info, samples, hours):
    """Repeat some samples as the past of the clinical trends."""
    length = len(samples) / info.sampling_frequency
    for start in np.arange(0, 3600 * hours - length, length):
        history.epoch_cutter.add(Chunk(info, start, samples))


def take_turn(subject, application):
    """Frames a second that reached the screen, and the longest frame in milliseconds."""
    subject.window.setGeometry(0, 0, *SIZE)
    subject.window.show()
    for _ in range(3):
        application.sync()
        subject.frame()
    frame_seconds = []
    shown = set()
    counting = subject.surface.frameSwapped.connect(lambda: shown.add(len(frame_seconds)))
    while sum(frame_seconds) < TURN_SECONDS:
        subject.feed(frame_seconds[-1] if frame_seconds else 0.02)
        began = time.perf_counter()
        subject.frame()
        application.processEvents()
        frame_seconds.append(time.perf_counter() - began)
    subject.surface.disconnect(counting)
    subject.window.hide()
    return len(shown) / sum(frame_seconds), 1000 * max(frame_seconds)


def main():
    if obstacle := start_qt():
        sys.exit(f"No window: {obstacle}")
    from PySide6.QtWidgets import QApplication

    subjects = {
        "Empty window": EmptySubject(),
        "19 channels, 256 Hz": LiveSubject(),
        "19 channels, 8192 Hz": LiveSubject(rate=8192),
        "19 channels, 256 Hz, after 24 h": LiveSubject(hours=DAY // 3600),
        "19 channels, 256 Hz, clinical set": LiveSubject(trends="clinical"),
        "256 channels, 256 Hz": LiveSubject(channels=256),
        MEASURES: LiveSubject(hours=1, measures_span=120),
        "Page of measures, 19 channels, 30 s": LiveSubject(measures_span=30),
        "Page of measures, 19 channels, 24 h": LiveSubject(hours=DAY // 3600, measures_span=DAY),
    }
    turns = np.array(
        [[take_turn(subject, QApplication.instance()) for subject in subjects.values()] for _ in range(TURNS)]
    )
    ratios = np.median(turns[..., 0] / turns[:, :1, 0], axis=0)
    print("| Window | Frames a second | Of the empty window's | Slowest frame (ms) |\n|---|---|---|---|")
    for name, (rate, slowest), ratio in zip(subjects, np.median(turns, axis=0), ratios, strict=True):
        print(f"| {name} | {rate:.0f} | {ratio:.2f} | {slowest:.0f} |")
    for subject in subjects.values():
        shiboken6.delete(subject.window)
    return 0 if min(ratios[1], ratios[list(subjects).index(MEASURES)]) >= TARGET_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
