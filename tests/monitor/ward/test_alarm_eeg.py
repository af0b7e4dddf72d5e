"""The EEG that goes to the ward during an alarm."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.settings.model import Settings
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.ward.alarm_eeg import alarm_eeg
from entrowatch.monitor.ward.bed_status import BedStatus
from entrowatch.streamer.items import Chunk
from tests.monitor.display.driver import TEN_TWENTY
from tests.monitor.ward.statuses import SEIZURE, status
from tests.support import pink_noise, stream_info

LOOSE = Alert(5.0, "bad_channel", "technical", "low", "raised", ("O1",))


def eeg_for(samples, *alerts, rate=250, before=None, reached=(), **changes):
    history = History((), 1.0)
    history.add_alerts(alerts)
    if reached:
        history.events.spread("seizure", reached)
    history.add(replace(Engine(Settings()).push(Chunk(stream_info(rate, TEN_TWENTY), 0.0, samples)), steps=None))
    eeg = alarm_eeg(history, SessionStatus(history.info, active_alerts=alerts, **changes), before)
    return BedStatus.from_json(status(eeg=eeg).to_json().encode()).eeg


def labels(eeg):
    return [trace.label for trace in eeg.traces]


def noise(seconds=15, rate=250):
    return pink_noise(seconds, rate, len(TEN_TWENTY))


@pytest.mark.parametrize(("rate", "stride"), [(128, 1), (250, 2), (1000, 8)])
def test_the_trace_is_the_filtered_derivation_of_the_last_eight_seconds(rate, stride):
    samples = noise(rate=rate)
    eeg = eeg_for(samples, replace(SEIZURE, values={"derivations": ["F3-C3"]}), rate=rate)
    expected = samples[:, TEN_TWENTY.index("F3")] - samples[:, TEN_TWENTY.index("C3")]
    for design in (signal.butter(1, 0.5, "high", fs=rate), signal.butter(2, 40, fs=rate)):
        expected = signal.lfilter(*design, expected)
    assert labels(eeg) == ["F3-C3", "Fp1-F3", "C3-P3"]
    sent = np.array(eeg.traces[0].values) * eeg.spacing / 100
    assert np.abs(sent - expected[-8 * rate :: stride]).max() < 0.02 * eeg.spacing


def test_the_patient_comes_before_an_electrode_and_an_acknowledged_electrode_needs_no_picture():
    assert labels(eeg_for(noise(), LOOSE, SEIZURE))[0] == "C3"
    assert labels(eeg_for(noise(), LOOSE))[0] == "O1"
    assert eeg_for(noise(), replace(LOOSE, state="acknowledged"), replace(LOOSE, channels=())) is None
    assert len(labels(eeg_for(noise(), replace(SEIZURE, channels=("gone",))))) == 6


def test_the_strongest_of_many_channels_is_always_among_the_six():
    for strongest in TEN_TWENTY[::4]:
        shown = labels(eeg_for(noise(2), replace(SEIZURE, channels=TEN_TWENTY, values={"strongest": strongest})))
        assert strongest in shown
        assert len(set(shown)) == 6


def test_the_rows_follow_a_seizure_that_spreads():
    alert = replace(SEIZURE, channels=("F3", "C3"), values={"onset": 5, "derivations": ["F3-C3"]})
    eeg = eeg_for(noise(2), alert, reached=("F3", "C3", "F4", "C4", "P4"))
    assert labels(eeg) == ["F3-C3", "F4-C4", "C4-P4"]


def test_missing_time_stays_empty_and_a_stalled_stream_is_not_called_live():
    eeg = eeg_for(noise(2), SEIZURE, silence=40.0)
    assert [value is None for value in eeg.traces[0].values] == [True] * 750 + [False] * 250
    assert eeg.stale == "No data for 40 s"
    assert eeg_for(noise(2), SEIZURE).stale == ""


def test_the_gain_follows_a_large_change_but_does_not_flicker():
    first = eeg_for(10 * noise(), SEIZURE)
    later = [eeg_for(factor * noise(), SEIZURE, before=first).spacing for factor in (7, 12, 100, 0)]
    assert later[:2] == [first.spacing] * 2
    assert later[2] >= 5 * first.spacing
    assert later[3] == 100
