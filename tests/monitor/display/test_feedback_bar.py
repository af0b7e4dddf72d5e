"""The participant's feedback bar, in a real window."""

import pytest

from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel.theme import DARK
from tests.senders import eeg_like_sender
from tests.support import unique, wait_until


@pytest.mark.parametrize(("score", "height", "colour"), [(-1.5, 0.75, DARK.good), (1.5, 0.25, DARK.muted)])
def test_the_bar_shows_the_score_and_empties_when_the_stream_stops(qt, score, height, colour):
    from PySide6.QtCore import Qt, QTimer
    from PySide6.QtTest import QTest

    from entrowatch.monitor.display.feedback_bar import FeedbackBar

    def filled_fraction():
        bar.frame()
        QTest.qWait(20)
        image = bar.grab().toImage()
        column = [image.pixelColor(image.width() // 2, y).name() for y in range(round(0.84 * image.height()))]
        return (column.count(colour)) / (0.74 * image.height())

    name = unique()
    settings = load_settings("feedback", {"feedback": {"calibration": 1, "sham_scores": [score]}})
    with LiveRun(settings, name) as run:
        bar = FeedbackBar(run.session)
        feedback = []
        run.session.attach("test", lambda update: feedback.extend(update.feedback))
        run.start()
        bar.fill_screen()
        with eeg_like_sender(name):
            wait_until(lambda: filled_fraction() == pytest.approx(height, abs=0.01))
            scored = next(index for index, step in enumerate(feedback) if step.state == "running")
            QTest.keyClick(bar, Qt.Key.Key_R, Qt.KeyboardModifier.ControlModifier)
            wait_until(lambda: any(step.state == "calibrating" for step in feedback[scored:]))
        wait_until(lambda: filled_fraction() == 0)
        assert (bar.width(), bar.height()) == (1920, 1080)
        QTimer.singleShot(100, lambda: QTest.keyClick(bar, Qt.Key.Key_Escape))
        bar.run()
        assert run.session.finished.is_set()
