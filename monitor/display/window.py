"""The window: scrolling EEG above the headline measures, on one time axis."""

import threading

import numpy as np
from vispy import app, scene

from monitor.engine import Update
from monitor.session import Session
from streamer.ring import RingBuffer

_SECONDS = 180
_PANELS = ("eeg", "entropy", "complexity", "leader_entropy")


class Window:
    def __init__(self, session: Session) -> None:
        app.use_app("pyside6")
        self._session, self._lock = session, threading.Lock()
        self._rings: dict[str, RingBuffer] = {}
        self._canvas = scene.SceneCanvas(title="entrowatch", size=(1280, 720), show=True)
        self._canvas.events.close.connect(lambda _: session.finished.set())
        grid = self._canvas.central_widget.add_grid()
        self._banner = grid.add_widget(scene.Label("", color="orange"), row=0, col=1)
        self._views, self._lines = {}, {}
        for row, name in enumerate(_PANELS, 1):
            grid.add_widget(scene.Label(name, color="white"), row=row, col=0).width_max = 140
            self._views[name] = grid.add_view(row=row, col=1, camera="panzoom", border_color="grey")
            self._lines[name] = scene.Line(color="white", parent=self._views[name].scene)
        session.attach("display", self._store)

    def run(self) -> None:
        while not self._session.finished.wait(0.1):
            self._draw()
            app.process_events()
        self._canvas.close()

    def _store(self, update: Update) -> None:
        series = {}
        if update.eeg is not None:
            times = np.linspace(update.eeg.time, update.eeg.end, len(update.eeg.samples), endpoint=False)
            series["eeg"] = times, 0.5 - update.eeg.samples / 2000, update.eeg.info.sampling_frequency
        if update.steps is not None:
            rate = 1 / self._session.settings.analysis.step_seconds
            series |= {name: (update.steps.times, update.steps[name], rate) for name in _PANELS[1:]}
        with self._lock:
            for name, (times, values, rate) in series.items():
                if name not in self._rings:
                    self._rings[name] = RingBuffer(int(_SECONDS * rate), (values.shape[1] + 1,))
                self._rings[name].write(np.column_stack((times, values)))

    def _draw(self) -> None:
        status = self._session.status
        self._banner.text = "; ".join(f"{a.rule}: {a.message}" for a in status.standing) or "No alert"
        with self._lock:
            held = {name: ring.latest(ring.capacity) for name, ring in self._rings.items()}
        for name, rows in held.items():
            channels = rows.shape[1] - 1
            heights = (rows[:, 1:] + np.arange(channels)).T.ravel()
            joined = (np.arange(heights.size) + 1) % len(rows) > 0
            self._lines[name].set_data(np.column_stack((np.tile(rows[:, 0], channels), heights)), connect=joined)
            self._views[name].camera.rect = (status.time - _SECONDS, 0, _SECONDS, channels)
