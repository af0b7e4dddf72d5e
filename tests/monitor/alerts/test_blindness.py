"""When a rule's readiness, second by second, becomes an alert."""

import numpy as np
import pytest

from entrowatch.monitor.alerts.blindness import RuleWatch
from entrowatch.monitor.alerts.readiness import Readiness, ReadinessLog
from entrowatch.monitor.alerts.readiness_check import StepVerdict

READY = Readiness(0.0, "seizure", "ready")
BLIND = Readiness(0.0, "seizure", "blind", "losses")
ONE_SIDE = Readiness(0.0, "seizure", "one_side", "electrodes", "left", ("T7",))


def alerts_about(readinesses, signs_at=None):
    verdicts = [StepVerdict(each, second == signs_at, False) for second, each in enumerate(readinesses)]
    return RuleWatch("seizure", 0, 30, []).follow(range(1, len(verdicts) + 1), verdicts)


@pytest.mark.parametrize("seed", range(10))
def test_the_alert_comes_at_the_first_second_at_which_most_of_the_last_30_were_blind(seed):
    is_blind = np.repeat(np.arange(40) % 2 == 1, np.random.default_rng(seed).integers(1, [25, 14] * 20))
    expected = [time for time in range(1, len(is_blind) + 1) if is_blind[max(0, time - 30) : time].sum() > 15]
    assert [alert.time for alert in alerts_about([BLIND if each else READY for each in is_blind])[:1]] == expected[:1]


@pytest.mark.parametrize(("fault", "time"), [(BLIND, 11), (ONE_SIDE, 26)])
def test_after_the_first_signs_only_the_loss_of_the_whole_head_is_announced_at_once(fault, time):
    assert [alert.time for alert in alerts_about([READY] * 10 + [fault] * 20, signs_at=9)] == [time]


def test_a_change_that_is_dated_before_the_last_one_does_not_rewrite_the_past():
    log = ReadinessLog([READY, Readiness(20.0, "other", "ready"), Readiness(19.0, "seizure", "blind", "losses")])
    assert log.watched_seconds(0, 30, "seizure") == 20
