"""Real windows on the virtual X server."""

import gc
import threading
from contextlib import ExitStack, closing

import pytest

from entrowatch.monitor.display.system import start_qt
from entrowatch.monitor.live.run import LiveRun
from entrowatch.monitor.remote.client import RemoteSession
from entrowatch.monitor.remote.server import ViewerServer
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.review import review_recording
from entrowatch.simulators.replay import publish
from tests.monitor.display.driver import Driver, one_rule
from tests.support import unique


@pytest.fixture(scope="session")
def qt(screen):
    """Qt ends the process when its X server goes, so it has to go first."""
    assert start_qt() is None
    from PySide6.QtWidgets import QApplication

    yield
    gc.collect()
    QApplication.instance().shutdown()


@pytest.fixture
def drive(qt, monkeypatch):
    """Show a window, and get its ``Driver``."""
    with ExitStack() as stack:
        yield lambda window, size=(1366, 768): stack.enter_context(Driver(window, size, monkeypatch))


@pytest.fixture
def reviewing(drive):
    """The driver of a review of a recording."""
    from entrowatch.monitor.display.review_window import ReviewWindow

    def start(recording, size=(1366, 768), settings=None):
        review = review_recording(recording, settings or one_rule())
        review.load(200)
        return drive(ReviewWindow(review), size)

    return start


@pytest.fixture
def send():
    """Publish a recording over LSL; the result stops it."""
    senders = []

    def start(recording, name, speed=1.0):
        stop = threading.Event()
        senders.append((stop, threading.Thread(target=publish, args=(recording, name, stop, speed, True))))
        senders[-1][1].start()
        return stop.set

    yield start
    for stop, thread in senders:
        stop.set()
        thread.join()


@pytest.fixture
def watching(drive, send, tmp_path):
    """The driver of a live window on a recording. It has ``run`` and ``stop_sending``.

    An ``attached`` window gets everything through the monitor's socket, as it does in another process.
    """
    from entrowatch.monitor.display.live_window import LiveWindow

    with ExitStack() as stack:

        def start(recording=None, speed=1.0, name=None, settings=None, attached=False):
            name, settings = name or unique(), settings or one_rule()
            run = stack.enter_context(LiveRun(settings, name, tmp_path / "run"))
            run.session.let_user_choose()
            if attached:
                server = stack.enter_context(ViewerServer(run.session, name, run.out))
                session = stack.enter_context(closing(RemoteSession(server.monitor, "attach")))
                driver = drive(LiveWindow(session, session.history, session.folder))
            else:
                history = History(settings.columns, settings.analysis.step_seconds, settings=settings)
                run.session.attach("display", history.add)
                driver = drive(LiveWindow(run.session, history, run.out))
            driver.run, driver.finish = run, stack.close
            run.start()
            if recording is not None:
                driver.stop_sending = send(recording, name, speed)
                driver.until(lambda: driver.view.info and driver.view.end > 0)
            return driver

        yield start
