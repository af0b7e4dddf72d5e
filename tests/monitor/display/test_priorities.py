"""The most urgent alert lies on top, and flashes fastest."""

import itertools

import numpy as np
import pytest
from matplotlib.colors import to_hex

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.alerts.readiness import ReadinessLog
from entrowatch.monitor.display.panels import banner
from entrowatch.monitor.report.drawing import also_saving
from entrowatch.monitor.report.timeline import draw_timeline
from entrowatch.monitor.viewmodel.clock import Clock
from entrowatch.monitor.viewmodel.summary import Assessment
from entrowatch.monitor.viewmodel.theme import PRIORITY_COLOURS
from tests.monitor.display.driver import matches, recording_of, white_noise

RED, AMBER = PRIORITY_COLOURS["high"][0], PRIORITY_COLOURS["medium"][0]


def episode(rule, priority, start, stop):
    values = {"onset": start, "ended": stop}
    times = {"raised": start, "cleared": stop}
    return [Alert(time, rule, "physiological", priority, state, (), rule, values) for state, time in times.items()]


@pytest.mark.parametrize(("order", "start", "stop"), [(-1, 2, 8), (1, 2, 30), (1, 4, 6)])
def test_a_seizure_is_not_painted_over_by_a_lesser_alert(reviewing, order, start, stop):
    driver = reviewing(recording_of(white_noise(12, ["C3"]), ["C3"]))
    for alert in itertools.chain(
        *[episode("seizure", "high", 2, 8), episode("lesser", "medium", start, stop)][::order]
    ):
        driver.view.history.events.add_alert(alert)
    for pixels in (driver.pixels(driver.window.eeg)[:20], driver.pixels(driver.window.trends)[-52:-36]):
        red = np.flatnonzero(matches(pixels, RED, 5).any(axis=0))
        assert red[-1] - red[0] > 300
        assert not matches(pixels[:, red[0] : red[-1]], AMBER, 5).any()
    assert "Seizure" in driver.texts(driver.window.eeg)


def test_in_the_report_the_most_urgent_of_a_row_is_drawn_last():
    episodes = episodes_in(episode("one", "high", 2, 8) + episode("one", "medium", 2, 8), 10)
    figures = []
    with also_saving(lambda figure, title, caption: figures.append(figure)):
        draw_timeline(episodes, [], ReadinessLog(), 10, Clock())
    panel = figures[0].axes[0]
    assert [to_hex(bars.get_facecolor()[0]) for bars in panel.collections if bars.get_paths()] == [AMBER, RED]


def test_high_medium_and_low_priority_flash_fast_slowly_and_not_at_all(monkeypatch):
    def flashes_a_minute(level, wants_attention=True):
        phases = []
        for time in np.arange(0, 60, 0.1):
            with monkeypatch.context() as patch:
                patch.setattr(banner.time, "monotonic", lambda time=time: time)
                phases.append(banner.is_flash_on(Assessment(level, "", wants_attention=wants_attention)))
        return np.count_nonzero(np.diff(phases)) / 2

    assert flashes_a_minute("high") == pytest.approx(100, abs=1)
    assert flashes_a_minute("medium") == pytest.approx(33, abs=1)
    assert flashes_a_minute("low") == flashes_a_minute("high", wants_attention=False) == 0
