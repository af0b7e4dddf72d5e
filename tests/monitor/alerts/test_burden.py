"""The seizure burden, at the edges of its windows and in the lines of the alert log."""

import numpy as np
import pytest

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.burden import BurdenTracker, HourlyBurden, burden_of
from entrowatch.monitor.alerts.readiness import ReadinessLog
from entrowatch.streamer.files.szcore import Seizure


@pytest.mark.parametrize(
    ("now", "last_sample", "seconds"), [(130, 900, 30), (130, 110, 10), (90, 900, 0), (420, 900, 40), (500, 900, 0)]
)
def test_a_seizure_counts_only_within_the_window_and_up_to_the_last_sample(now, last_sample, seconds):
    burden = burden_of([Seizure(100, 60, ())], ReadinessLog(), now, last_sample)
    assert burden.five_minutes == pytest.approx(seconds / 300)


def test_each_line_about_a_seizure_has_the_burden_of_its_own_time():
    tracker = BurdenTracker()
    # Each row ends with the seconds of seizure in the last five minutes and in the last hour.
    for time, state, values, recent, hour in [
        (110, "raised", {"onset": 100}, 10, 10),
        (130, "acknowledged", {}, 30, 30),
        (169, "cleared", {"ended": 160}, 60, 60),
        (430, "raised", {"onset": 425}, 35, 65),
        (459, "cleared", {"ended": 450}, 26, 85),
        (600, "acknowledged", {}, 25, 85),
        (3750, "raised", {"onset": 3745}, 5, 40),
    ]:
        noted = tracker.note(Alert(time, "seizure", "physiological", "high", state, values=values)).values
        assert (noted["burden_5_minutes"], noted["burden_hour"]) == (round(recent / 300, 4), round(hour / 3600, 4))


def test_the_burden_that_rules_read_agrees_with_a_count_of_seconds():
    is_seizing = np.zeros(4300, bool)
    is_seizing[100:200] = is_seizing[300:450] = is_seizing[3750:3770] = True
    burden = HourlyBurden()
    lasted = 0
    for time, seizing in enumerate(is_seizing, 1):
        lasted = lasted + 1 if seizing else 0
        assert round(3600 * burden.update(time, lasted, 0)) == is_seizing[max(0, time - 3600) : time].sum()
