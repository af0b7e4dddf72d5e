"""What the banner's tiles and the status line say, from the engine's real updates."""

import re
from dataclasses import asdict, replace

import numpy as np
import pytest

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.engine.carry_over import CarryOver
from entrowatch.monitor.engine.engine import Engine
from entrowatch.monitor.live.status import SessionStatus
from entrowatch.monitor.settings.loading import load_settings
from entrowatch.monitor.viewmodel import summary
from entrowatch.monitor.viewmodel.history import History
from entrowatch.monitor.viewmodel.review import review_recording
from entrowatch.monitor.viewmodel.summary import status_fields
from entrowatch.streamer.items import Command, Notice
from tests.monitor.alerts.signals import RATE, TEN_TWENTY, chunk, defaults, only, with_rhythm
from tests.support import ArrayRecording, pink_noise, stream_info


class Bed:
    """The engine, a history and a status, put together as in a session."""

    def __init__(self, overrides=None, preset="default"):
        settings = load_settings(preset, overrides)
        self.engine = Engine(settings)
        self.history = History(settings.columns, settings.analysis.step_seconds, horizon=600, budget=0)
        self.status = SessionStatus.at_start(settings)
        self.log = []

    def push(self, *items):
        for item in items:
            update = self.engine.push(item)
            self.log += update.alerts
            self.history.add_without_samples(update)
            status = self.status.with_settings(self.engine.settings)
            self.status = status.with_alerts(update.active_alerts, update.alerts, update.readiness)
            if update.eeg:
                self.status = replace(self.status, info=update.eeg.info, source=item.info, time=item.end)
        return self

    @property
    def patient(self):
        return summary.assess_patient(self.history, self.status)

    @property
    def monitor(self):
        return summary.assess_monitor(self.history, self.status)

    @property
    def fields(self):
        return {field.name: field for field in status_fields(self.history, self.status, None, "")}


def test_the_patient_is_green_only_once_the_baseline_is_learnt_and_not_just_after_a_gap():
    bed, signal = Bed(), pink_noise(60, RATE, 2)
    states = [bed.push(chunk(signal, second, second + 1)).patient for second in range(40)]
    assert [state.level for state in states[:19]] == ["unknown"] * 19
    assert {state.headline for state in states[:8]} == {"Not evaluated", "Learning the baseline"}
    assert {state.headline for state in states[8:19]} == {"Learning the baseline"}
    assert {state.level for state in states[21:]} == {"good"}
    assert bed.push(chunk(signal, 45, 46)).patient.headline == "Seizure rule is blind"
    assert bed.push(chunk(signal, 46, 60)).patient.level == "good"


def test_the_patient_is_not_green_while_the_seizure_rule_is_off():
    bed = Bed().push(chunk(pink_noise(30, RATE, 2)))
    assert bed.patient.level == "good"
    bed.push(Command(30, "set", {"key": "rules.seizure.enabled", "value": False}))
    assert (bed.patient.level, bed.patient.headline) == ("unknown", "Seizure rule is off")


def test_the_rule_is_blind_when_dead_electrodes_break_the_chains_though_most_channels_are_usable():
    signal = pink_noise(45, RATE, len(TEN_TWENTY))
    signal[30 * RATE :, [TEN_TWENTY.index(name) for name in ("F7", "P7", "F8", "P8", "C3", "C4")]] = 0
    bed = Bed()
    assert bed.push(chunk(signal, 0, 30, TEN_TWENTY)).patient.level == "good"
    patient = bed.push(chunk(signal, 30, 45, TEN_TWENTY)).patient
    assert (patient.level, patient.detail) == ("unknown", "Too few electrodes are usable; check F7, F8, C3, C4, P7, P8")


def test_only_a_rule_that_cannot_do_without_microvolts_is_blinded_by_an_unknown_unit():
    samples = chunk(pink_noise(30, RATE, 2), unit="counts")
    assert Bed().push(samples).patient.level == "good"
    in_microvolts = {"rules.seizure": {"measure": "amplitude", "above": 100}}
    assert "unit is not known" in Bed(in_microvolts).push(samples).patient.detail


def test_an_alert_quotes_its_measures_in_words():
    rule = {"measure": "theta_alpha", "above": 50, "duration": 1}
    status = Bed({"rules.my_rule": rule}).push(chunk(with_rhythm(10, (4, 10), amplitude=150, channels=1))).status
    (alert,) = (alert for alert in status.active_alerts if alert.rule == "my_rule")
    title, text = summary.title_and_readable_reason(alert, status)
    assert title == "My rule"
    assert text.startswith("amplitude of 3.2–12.8 Hz at E0 has been above 50 µV")
    assert "theta_alpha" not in text


@pytest.mark.parametrize("priority", ["medium", "high"])
def test_an_outage_that_is_over_is_told_quietly_and_hides_no_other_alert(priority):
    signal = pink_noise(20, RATE, 2)
    bed = Bed().push(chunk(signal, 0, 10), Notice(10, "stream_lost", True, "gone", priority))
    assert (bed.monitor.level, bed.monitor.wants_attention) == (priority, True)
    bed.push(Notice(10, "stream_lost", False, "Stream was lost for 8 s"), chunk(signal, 10, 20))
    assert bed.monitor.level == {"medium": "good", "high": "plain"}[priority]
    assert not bed.monitor.wants_attention
    assert "Stream was lost for 8 s" in bed.monitor.headline + bed.monitor.reason
    assert bed.push(Notice(20, "disk_low", True, "full", "low")).monitor.headline == "Disk low"


def test_an_acknowledged_stall_that_escalates_asks_for_attention_again_in_one_episode():
    bed = Bed().push(chunk(np.ones((RATE, 1))), Notice(1, "stream_lost", True), Command(4, "acknowledge"))
    assert not bed.monitor.wants_attention
    bed.push(Notice(1, "stream_lost", True, "still gone", "high"))
    assert (bed.monitor.level, bed.monitor.wants_attention) == ("high", True)
    bed.push(Notice(13, "stream_lost", False))
    (episode,) = episodes_in(bed.log, 20)
    (event,) = bed.history.events.in_order(["technical"])
    assert (episode.start, episode.stop, episode.raised.priority) == (1, 13, "high")
    assert (event.start, event.stop, event.priority) == (1, 13, "high")


def test_the_status_line_counts_the_limits_that_are_not_at_their_defaults():
    key = "rules.seizure.any.clear_theta.all.rise.above"
    bed = Bed().push(chunk(pink_noise(1, RATE)))
    assert "Limits" not in bed.fields
    limits = bed.push(Command(1, "set", {"key": key, "value": 19})).fields["Limits"]
    assert (limits.value, limits.is_wrong) == ("1 changed", True)
    assert limits.tooltip == (
        "Possible seizure, clear theta pattern: Amplitude of 3.2–12.8 Hz above 19 × baseline, in place of 2.5"
    )
    assert "Limits" not in bed.push(Command(1, "set", {"key": key, "value": 2.5})).fields
    assert Bed({key: 3, "rules.seizure.sensitivity": "low"}).fields["Limits"].value == "2 changed"


def test_a_review_knows_the_pages_on_which_the_seizure_rule_could_not_work():
    signal = pink_noise(60, RATE, 2)
    signal[40 * RATE : 55 * RATE] = np.nan

    def pages(settings):
        review = review_recording(ArrayRecording(stream_info(RATE, 2), signal), settings)
        review.load(200)
        return [summary.assess_quiet_page(review.history, start, start + 10) for start in (10, 25, 35, 45)]

    learning, fine, partly, blind = pages(defaults())
    assert (learning.level, "Learning the baseline" in learning.reason) == ("unknown", True)
    assert (fine.level, fine.headline, partly.headline) == ("good", "No alert", "Partly monitored")
    assert (blind.headline, blind.reason) == ("Not monitored", "Seizure rule is blind. Samples are being lost")
    assert {page.reason for page in pages(only())} == {"No rule about the patient was on"}


def test_time_that_was_not_watched_is_never_given_as_free_of_seizures():
    signal = pink_noise(800, RATE)
    signal[310 * RATE : 700 * RATE] = 0
    bed = Bed().push(chunk(signal, 0, 700))
    assert summary.burden_text(bed.history.burden_at(305)) == "0 % of 5 min, none in 5 min monitored"
    assert summary.burden_text(bed.history.burden_at(700)) == "not known, none in 5 min monitored"
    patient = bed.push(chunk(signal, 700)).patient
    assert (patient.level, patient.detail[:17]) == ("good", "None in the 6 min")
    assert patient.reason.startswith("Not monitored for 6 min")
    # The stream has stalled for five minutes.
    assert summary.burden_text(bed.history.burden_at(1100), with_hour=False) == "not known"


def test_the_time_in_which_baselines_form_is_called_that_until_more_is_missed():
    signal = pink_noise(160, RATE, 2)
    signal[70 * RATE : 110 * RATE] = 0
    bed = Bed(preset="entropy")
    assert re.match(r"The first 3\d s went into learning the baselines", bed.push(chunk(signal, 0, 60)).patient.reason)
    assert bed.push(chunk(signal, 60)).patient.reason.startswith("Not monitored for 1 min")


def test_without_the_seizure_rule_the_banner_is_about_the_users_own():
    bed = Bed({"rules.seizure.enabled": False, "rules.low_entropy": {"measure": "entropy", "below": 0.1}})
    patient = bed.push(chunk(pink_noise(10, RATE))).patient
    assert (patient.level, patient.reason) == ("good", "Watching for low entropy; no rule looks for seizures")


def test_an_ended_alarm_does_not_hide_the_next_seizure():
    signal = with_rhythm(200, (40, 60), (170, 200))
    signal[60 * RATE : 100 * RATE] *= 0.1
    bed = Bed().push(chunk(signal))
    assert {alert.rule for alert in bed.status.active_alerts} == {"seizure", "suppression"}
    assert bed.patient.headline == "Possible seizure"


def test_the_last_alert_is_the_one_that_ended_last():
    rules = {
        "rules.large": {"measure": "amplitude", "above": 60, "message": "Large"},
        "rules.huge": {"measure": "amplitude", "above": 400, "message": "Huge"},
    }
    time = np.arange(70 * RATE) / RATE
    size = 200 * ((time > 30) & (time < 55)) + 800 * ((time > 38) & (time < 44))
    signal = pink_noise(70, RATE, 2) + (size * np.sin(2 * np.pi * 5 * time))[:, None]
    bed = Bed({"rules.seizure.enabled": False, **rules}).push(chunk(signal))
    assert [alert.rule for alert in bed.log if alert.rule in ("large", "huge")] == ["large", "huge", "huge", "large"]
    assert bed.patient.detail.startswith("Last: large at")


def test_a_lost_stream_that_ended_before_a_restart_does_not_read_as_if_it_still_held():
    values = {"before_restart": "21:00:00", "ended": 0.0}
    lost = Alert(0.0, "stream_lost", "technical", "high", "raised", (), "No samples have come for 31 s", values)
    bed = Bed().push(Command(0.0, "carry_over", asdict(CarryOver(alerts=(lost,)))), chunk(pink_noise(5, RATE, 2)))
    assert (bed.monitor.level, bed.monitor.headline) == ("plain", "Stream lost, now over")
    assert bed.monitor.detail.startswith("At 21:00:00")
