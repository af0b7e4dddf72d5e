"""The side that a seizure alert names."""

import numpy as np
import pytest

from entrowatch.monitor.alerts.onset_side import OnsetSide
from entrowatch.monitor.alerts.rule_inputs import RuleInputs
from entrowatch.monitor.engine.playback import play
from entrowatch.monitor.montage import Montage
from entrowatch.simulators.events.seizures import Focal
from entrowatch.streamer.files.formats import open_recording
from tests.monitor.alerts.signals import alerts_of, chunk, defaults, with_rhythm
from tests.support import collect, patient

QUIET = (0.0, 10.0)


def first_alert(recording):
    return next(alert for alert in collect(play(recording, defaults()))[1] if alert.rule == "seizure")


def side_of(*stretches, size=4):
    """Each stretch is 10 s of the score and the amplitude on the left and on the right. The second is the onset."""
    table = np.repeat(np.array(stretches).transpose(0, 2, 1), 20, axis=0)
    times = np.arange(1, len(table) + 1) / 2
    flags = np.zeros((len(table), 2), dtype=np.int64)
    whole = RuleInputs(times, table, {"seizure_score": 0, "theta_alpha": 1}, flags, flags == 0)
    side = OnsetSide(Montage(["T7", "T8"], bipolar=False), 60)
    for start in range(0, len(table), size):
        side.add(whole.part(start, min(start + size, len(table))))
    return side.find(10, times[-1])


@pytest.mark.parametrize("size", [1, 32])
@pytest.mark.parametrize(
    ("first", "last", "expected"),
    [
        ((QUIET, QUIET), (QUIET, (0.6, 10)), "right"),
        ((QUIET, QUIET), ((0.6, 50), (0.6, 40)), "left"),
        (((0.3, 20), QUIET), ((0.6, 50), (0.6, 50)), "left"),
        (((0.3, 20), QUIET), ((0.1, 20), (0.6, 50)), "right"),
        ((QUIET, QUIET), ((0.6, 50), (0.55, 48)), "bilateral"),
        ((QUIET, QUIET), ((0.6, 30), (0.2, 45)), "unclear"),
        (((np.nan, np.nan), QUIET), ((np.nan, np.nan), (0.9, 80)), "unclear"),
    ],
)
def test_a_side_has_to_lead_before_the_alert_or_else_at_the_onset(first, last, expected, size):
    assert side_of((QUIET, (0.9, 90)), first, ((0.5, 30), (0.5, 30)), last, size=size) == expected


@pytest.mark.parametrize("onset", [50, 350])
@pytest.mark.parametrize(("focus", "side"), [("T7", "left"), ("T8", "right")])
def test_the_side_does_not_depend_on_the_lead_in(onset, focus, side):
    seizure = Focal(onset=onset, duration=30, focus=focus)
    assert first_alert(patient("background", duration=onset + 30, rate=128, events=(seizure,))).values["side"] == side


def test_one_channel_cannot_show_the_side():
    (alert,) = alerts_of(defaults(), chunk(with_rhythm(55, (40, 55), channels=1), names=["C4"]))
    assert alert.message.startswith("Possible seizure, side unclear: ")


@pytest.mark.parametrize(("name", "side"), [("PN00-1", "right"), ("PN03-2", "right"), ("PN05-2", "left")])
def test_the_side_is_the_one_that_the_clinicians_state(data, name, side):
    assert first_alert(open_recording(data / f"seizures/joined/{name}_eeg.edf")).values["side"] == side
