"""Using a window as a person does: keys and clicks go through the X server, and pixels are read back from it."""

import subprocess
from dataclasses import replace

import numpy as np

from entrowatch.monitor.settings.loading import load_settings
from tests.support import ArrayRecording, pink_noise, stream_info, tone, wait_until

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
RATE = 256


def one_rule():
    """Settings whose only rule is simple enough to trigger at will: ``order``, met by a pure tone."""
    rule = {"measure": "entropy", "below": 0.5, "duration": 1.0, "priority": "high"}
    settings = load_settings(overrides={"rules.order": rule})
    return replace(settings, rules={"order": settings.rules["order"]})


def white_noise(seconds, channels=TEN_TWENTY, rate=RATE):
    return np.random.default_rng(1).normal(0, 1, (round(seconds * rate), len(channels)))


def recording_of(samples, channels=TEN_TWENTY, rate=RATE, markers=()):
    return ArrayRecording(stream_info(rate, channels), samples, markers)


def with_episode(seconds, start, stop, channels=("C3", "C4"), markers=()):
    """Pink noise, and a large 4.5 Hz rhythm on the last channel between two times."""
    samples = pink_noise(seconds, RATE, len(channels))
    samples[start * RATE : stop * RATE, -1:] += tone(stop - start, RATE, 4.5, 300)
    return recording_of(samples, list(channels), markers=markers)


def matches(pixels, colour, tolerance=40):
    """Where (rows, columns, 3) has a ``#rrggbb`` colour."""
    return np.abs(pixels - list(bytes.fromhex(colour[1:]))).max(axis=-1) <= tolerance


def has_hue(pixels, colour):
    """Where (rows, columns, 3) has the hue of a thin line of a ``#rrggbb`` colour, whatever the theme."""
    tint = pixels - pixels.mean(axis=-1, keepdims=True)
    hue = np.array(list(bytes.fromhex(colour[1:])), float)
    hue -= hue.mean()
    return tint @ hue > np.maximum(0.3 * hue @ hue, 0.95 * np.linalg.norm(tint, axis=-1) * np.linalg.norm(hue))


def point_of(page, time, row):
    """The point of the EEG page at which a row's zero line is at a run time."""
    from PySide6.QtCore import QPointF, QRectF

    view = page.window().view
    box = QRectF(page.canvas.widget.geometry())
    across = (time - view.start) / view.page_seconds
    return box.topLeft() + QPointF(across * box.width(), view.page_layout.zero_lines[row] * box.height())


class Driver:
    """Shows a window, operates it, and records the texts that its panels paint."""

    def __init__(self, window, size, monkeypatch):
        from PySide6.QtWidgets import QApplication

        from entrowatch.monitor.display.panels.panel import Panel
        from entrowatch.monitor.display.panels.pen import Pen, text_width

        self.window = window
        self.view = window.view
        self._size = size
        self._application = QApplication.instance()
        self.written = {}
        """By panel: each text of its last painting, with the box that it takes and whether it was cut short."""
        paint = Panel.paintEvent
        write = Pen.text

        def recording_paint(panel, event):
            self._lines = self.written[panel] = []
            paint(panel, event)

        def recording_write(pen, box, text, colour, size=11, align="left", bold=False):
            width = write(pen, box, text, colour, size, align, bold)
            left = box.left() + {"left": 0, "centre": 0.5, "right": 1}[align] * (box.width() - width)
            place = type(box)(left, box.center().y() - 0.4 * size, width, 0.8 * size)
            if text:
                self._lines.append((text, place, text_width(text, size, bold) > box.width() + 1))
            return width

        monkeypatch.setattr(Panel, "paintEvent", recording_paint)
        monkeypatch.setattr(Pen, "text", recording_write)

    def __enter__(self):
        self.window.setGeometry(0, 0, *self._size)
        self.window.show()
        self.until(self.window.windowHandle().isExposed)
        self._xdotool("mousemove", 1919, 1079, "windowfocus", self.window.winId())
        self.until(self.window.isActiveWindow)
        return self

    def __exit__(self, *exception):
        import shiboken6

        self.window.close()
        shiboken6.delete(self.window)
        assert not [panel.error for panel in self.written if panel.error]

    def settle(self):
        for _ in range(2):
            self._application.sync()
            self.window.frame()
        self._application.sync()

    def until(self, condition):
        def framed():
            self._application.processEvents()
            self.window.frame()
            return condition()

        return wait_until(framed)

    def press(self, *keys):
        for key in keys:
            self._xdotool("key", key)

    def type(self, text):
        """Type a text, and press Enter."""
        self._xdotool("type", "--delay", 1, text)
        self.press("Return")

    def click(self, widget, point=None, button=1, times=1):
        at = widget.mapToGlobal(widget.rect().center() if point is None else point.toPoint())
        at *= widget.devicePixelRatioF()
        self._xdotool("mousemove", at.x(), at.y(), "click", "--repeat", times, "--delay", 20 * (times - 1), button)

    def drag(self, widget, start, stop):
        first, last = (widget.mapToGlobal(point.toPoint()) for point in (start, stop))
        self._xdotool("mousemove", first.x(), first.y(), "mousedown", 1, "mousemove", last.x(), last.y(), "mouseup", 1)

    def click_text(self, panel, words):
        self.click(panel, next(box.center() for text, box, _ in self.written[panel] if words in text))

    def click_button(self, words, within=None):
        from PySide6.QtWidgets import QPushButton

        buttons = (within or self.window).findChildren(QPushButton)
        self.click(next(button for button in buttons if button.isVisible() and button.text().startswith(words)))

    def choose(self, words):
        """Click an entry of the menu that is open."""
        menu = self.until(self._application.activePopupWidget)
        action = next(action for action in menu.actions() if action.text() == words)
        self.click(menu, menu.actionGeometry(action).center().toPointF())

    def texts(self, widget):
        """All that is written on a widget and the panels within it."""
        panels = (
            panel for panel in self.written if panel.isVisible() and (panel is widget or widget.isAncestorOf(panel))
        )
        return [text for panel in panels for text, _, _ in self.written[panel]]

    def reads(self, widget, words):
        return any(words in text for text in self.texts(widget))

    def pixels(self, widget):
        """(rows, columns, 3) as the X server has them."""
        self.settle()
        corner = widget.mapToGlobal(widget.rect().topLeft())
        image = widget.screen().grabWindow(0, corner.x(), corner.y(), widget.width(), widget.height()).toImage()
        values = np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)
        return values[:, : image.width(), 2::-1].astype(int)

    def _xdotool(self, *arguments):
        subprocess.run(["xdotool", *map(str, arguments)], check=True)
        self.settle()
