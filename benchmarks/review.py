"""How long the review of a run takes to compute its trends, how long its frames take meanwhile, and its memory.

xvfb-run -s "-screen 0 1920x1080x24" python benchmarks/review.py DIR
"""

import sys
import time
from pathlib import Path

import numpy as np
import psutil
import shiboken6

from entrowatch.monitor.display.system import start_qt
from entrowatch.monitor.runs.reader import Run
from entrowatch.monitor.viewmodel.review import review_run

SIZE = 1600, 900


def main(folder):
    """Print the measurements for the run in ``folder``. All times are processor times."""
    if obstacle := start_qt():
        sys.exit(f"No window: {obstacle}")
    from PySide6.QtWidgets import QApplication

    from entrowatch.monitor.display.review_window import ReviewWindow

    review = review_run(Run(folder))
    review.load(0)  # The command also takes the first slice before its window opens.
    window = ReviewWindow(review)
    window.setGeometry(0, 0, *SIZE)
    window.show()
    QApplication.instance().sync()
    frame_seconds = []
    pending = {"saved measures", *review.history.computed_to}
    while pending:
        began = time.process_time()
        window.frame()
        QApplication.instance().processEvents()
        frame_seconds.append(time.process_time() - began)
        still_pending = {*review.history.computed_to, *(() if review.is_loaded else ["saved measures"])}
        for name in pending - still_pending:
            print(f"{name}: done after {sum(frame_seconds):.0f} s")
        pending = still_pending
    median, slowest = 1000 * np.quantile(frame_seconds, (0.5, 1))
    print(f"frames meanwhile: median {median:.0f} ms, slowest {slowest:.0f} ms")
    print(f"memory: {psutil.Process().memory_info().rss / 1e6:.0f} MB")
    shiboken6.delete(window)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
