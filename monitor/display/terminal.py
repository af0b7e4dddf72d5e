"""The live view for a terminal."""

from monitor.engine import Update
from monitor.session import Session


class TerminalView:
    def __init__(self, session: Session) -> None:
        self._session = session
        session.attach("terminal", self._print)

    def run(self) -> None:
        while not self._session.finished.wait(0.2):
            pass

    def _print(self, update: Update) -> None:
        for alert in update.alerts:
            print(f"{alert.time:9.1f} s  {alert.rule} {alert.state}: {alert.message}", flush=True)
        if update.steps is not None and int(update.steps.times[-1] / 0.3125) % 16 == 0:
            print(f"{update.steps.times[-1]:9.1f} s  entropy {update.steps['entropy'][-1].round(2)}", flush=True)
