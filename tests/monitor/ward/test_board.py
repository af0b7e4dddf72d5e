import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.monitor.ward.bed_status import BedStatus
from entrowatch.monitor.ward.board import assess_ward
from entrowatch.streamer.errors import InputError
from tests.monitor.ward.statuses import SEIZURE, TestBoard, status

ENDED = replace(SEIZURE, values={"onset": 50, "ended": 90})
ACKNOWLEDGED = replace(SEIZURE, state="acknowledged")


def test_a_status_survives_its_json_and_anything_else_is_refused():
    sent = status("Bett ü <b>", SEIZURE)
    table = json.loads(sent.to_json())
    assert BedStatus.from_json(json.dumps({**table, "added_later": 1}).encode()) == sent
    with pytest.raises(InputError, match="format version 2"):
        BedStatus.from_json(json.dumps({**table, "format_version": 2}).encode())
    wrong_level = json.dumps({**table, "patient": {"level": "purple", "headline": ""}}).encode()
    for message in (b"", b"[]", b"\xff", b'{"format_version": 1}', b"[" * 100_000, wrong_level):
        with pytest.raises(InputError, match="cannot be read"):
            BedStatus.from_json(message)


def test_each_change_of_an_alert_is_told_once_and_only_its_raising_is_passed_on():
    board = TestBoard()
    for alerts in ((SEIZURE,), (SEIZURE,), (ENDED,), (SEIZURE,), (ACKNOWLEDGED,), (ACKNOWLEDGED,), ()):
        board.receive("a", status("bed1", *alerts))
    assert [change.raised for change in board.changes if change.raised] == [SEIZURE, SEIZURE]
    assert board.lines() == [
        "bed1: monitor found on pc",
        "bed1: possible seizure (high priority): 5 Hz",
        "bed1: possible seizure ended",
        "bed1: possible seizure (high priority): 5 Hz",
        "bed1: possible seizure acknowledged",
        "bed1: possible seizure cleared",
    ]


def test_a_silent_bed_sounds_and_stays_until_it_returns_or_is_dismissed():
    board = TestBoard()
    board.receive("a", status("bed1", ACKNOWLEDGED))
    board.dismiss("a")
    board.wait(2.9)
    assert (board.summary(), board.audible_alerts()) == ([("bed1", False)], [])
    board.lines()
    board.wait(0.2)
    assert board.lines() == ["bed1: monitor lost (high priority): Its computer does not answer"]
    assert [alert.rule for alert in board.audible_alerts()] == ["monitor_lost"]
    assert (board.beds[0].patient.level, board.beds[0].patient.detail) == (
        "unknown",
        "When last heard: possible seizure",
    )
    board.acknowledge()
    board.wait(86_400)
    assert (board.summary(), board.audible_alerts()) == ([("bed1", True)], [])
    board.receive("restarted", status())
    assert "bed1: monitor is back on pc" in board.lines()
    board.disconnect("restarted")
    assert (board.summary(), len(board.audible_alerts())) == ([("bed1", True)], 1)
    board.dismiss_lost()
    assert board.beds == []


@pytest.mark.parametrize("alarm", [SEIZURE, ENDED])
@pytest.mark.parametrize("loss_is_noticed", [True, False])
def test_the_unacknowledged_alarm_of_a_lost_bed_outlasts_a_restart_that_forgot_it(alarm, loss_is_noticed):
    board = TestBoard()
    board.receive("a", status("bed1", alarm))
    board.wait(4 if loss_is_noticed else 2)
    assert alarm in board.audible_alerts()
    for _ in range(3):
        board.receive("restarted", status())
        board.wait(2)
    assert (board.audible_alerts(), board.beds[0].patient.headline) == ([alarm], "Possible seizure")
    assert assess_ward(board).headline.startswith("bed1: Possible seizure")
    assert [change.raised for change in board.changes].count(alarm) == 1
    assert board.awaits_acknowledgement
    board.acknowledge()
    assert (board.audible_alerts(), assess_ward(board).level, board.awaits_acknowledgement) == ([], "good", False)


@pytest.mark.parametrize(("sender", "on_return"), [("a", ()), ("restarted", (ENDED,))])
def test_a_bedside_that_knows_of_its_alarm_has_the_last_word(sender, on_return):
    board = TestBoard()
    board.receive("a", status("bed1", SEIZURE))
    board.disconnect("a")
    board.receive(sender, status("bed1", *on_return))
    assert board.audible_alerts() == list(on_return)
    board.receive(sender, status())
    assert board.audible_alerts() == []
    assert [change.raised.rule for change in board.changes if change.raised] == ["seizure", "monitor_lost"]


def test_a_named_bed_without_eeg_is_an_alarm_even_if_its_monitor_raises_none():
    board = TestBoard("bed1")
    for _ in range(60):
        board.receive("a", status(stream=""))
        board.wait(1)
    assert [(change.raised.rule, change.raised.priority) for change in board.changes if change.raised] == [
        ("stream_lost", "high")
    ]
    assert (assess_ward(board).headline, board.beds[0].monitor.level) == ("bed1: No EEG", "high")
    board.receive("a", status())
    assert board.audible_alerts() == []


def test_the_headline_is_what_goes_on_and_an_ended_alarm_keeps_it_flashing():
    board = TestBoard()
    board.receive("a", status("bed1", ENDED))
    board.receive("b", status("bed2"))
    board.disconnect("b")
    assert assess_ward(board).headline == "bed2: Monitor lost"
    board.acknowledge()
    assert assess_ward(board).headline == "bed1: Possible seizure (ended)"
    board.receive("c", status("bed3", ACKNOWLEDGED))
    assert (assess_ward(board).headline, assess_ward(board).wants_attention) == ("bed3: Possible seizure", True)


def test_a_fault_of_the_ward_does_not_read_as_the_reason_for_a_beds_alarm():
    board = TestBoard()
    board.receive("a", status())
    board.disconnect("a")
    board.report("sound_failed", True, "No player")
    line = assess_ward(board)
    assert (line.headline, line.reason) == ("bed1: Monitor lost", "Also, this ward has a fault: No player")


def test_the_wards_own_faults_stand_side_by_side_until_each_is_over():
    board = TestBoard()
    board.receive("a", status())
    board.report("sound_failed", True, "No player")
    board.report("alert_command_failed", True, "No page")
    board.report("alert_command_failed", False, "Paged")
    board.acknowledge()
    assert (assess_ward(board).level, assess_ward(board).reason, board.audible_alerts()) == ("medium", "No player", [])
    assert [change.acknowledged.rule for change in board.changes if change.acknowledged] == ["sound_failed"]
    board.report("sound_failed", False, "Sound works")
    assert assess_ward(board).level == "good"


def test_a_named_bed_that_never_comes_is_lost_and_unnamed_beds_are_left_out():
    board = TestBoard("BED1", "eeg@pc", "bed2")
    board.receive("a", status("bed1"))
    board.receive("b", status("bed3", SEIZURE, stream="other"))
    board.wait(2)
    board.receive("a", status("bed1"))
    board.wait(2)
    assert board.summary() == [("bed1", False), ("bed2", True)]
    board.receive("c", status("bed2", stream="second"))
    assert board.summary() == [("bed1", False), ("bed2", False)]


def test_beds_of_one_name_stay_apart_and_a_loss_is_not_hidden_by_the_other():
    board = TestBoard()
    beds = {"a": status(), "b": status(host="other"), "c": status(stream="second"), "d": status()}
    for sender, each in beds.items():
        board.receive(sender, each)
    assert [bed.name for bed in board.beds] == ["bed1", "bed1 (2)", "bed1 (3)", "bed1@other"]
    board.wait(2)
    for sender, each in beds.items():
        board.receive(sender, each)
    board.disconnect("a")
    board.receive("d", beds["d"])
    board.receive("e", status(stream=""))  # It could be a restart, until it finds a third stream.
    board.receive("e", status(stream="third"))
    assert [name for name, is_lost in board.summary() if is_lost] == ["bed1"]
    assert len(board.beds) == 5


def test_a_monitor_that_restarts_before_its_silence_is_noticed_keeps_its_one_place():
    board = TestBoard()
    board.receive("a", status())
    board.wait(2)
    board.receive("b", status())
    board.wait(2)
    assert (board.summary(), board.audible_alerts()) == ([("bed1", False)], [])


def test_a_pause_ends_by_itself_or_with_a_new_alert_and_the_most_urgent_bed_is_named():
    board = TestBoard()
    board.receive("a", status("bed10", replace(SEIZURE, priority="medium")))
    board.pause_sound()
    board.receive("a", status("bed10", replace(SEIZURE, priority="medium")))
    assert board.audible_alerts() == []
    board.receive("b", status("bed9", SEIZURE))
    assert len(board.audible_alerts()) == 2
    assert [bed.name for bed in board.beds] == ["bed9", "bed10"]
    assert (assess_ward(board).headline, assess_ward(board).detail) == (
        "bed9: Possible seizure",
        "Also alerts at bed10",
    )
    board.pause_sound()
    board.now += 121
    assert len(board.audible_alerts()) == 2


def refuse_for(board, seconds, sender="a", names=("bed1",)):
    for _ in range(round(2 * seconds)):
        board.refuse(sender, names, "pc", "Its status has format version 2")
        board.wait(0.5)


def test_a_monitor_whose_status_cannot_be_read_is_lost_and_not_ignored():
    board = TestBoard()
    refuse_for(board, 6)
    assert board.lines() == ["bed1: monitor lost (high priority): Its status has format version 2"]


def test_unreadable_statuses_lose_a_bed_only_if_they_last():
    board = TestBoard()
    for _ in range(5):
        refuse_for(board, 1)
        board.receive("a", status())
    assert board.lines() == ["bed1: monitor found on pc"]
    refuse_for(board, 4)
    assert board.lines() == ["bed1: monitor lost (high priority): Its status has format version 2"]
    board.receive("a", status())
    board.wait(4)
    assert board.lines()[-1] == "bed1: monitor lost (high priority): Its computer does not answer"


@pytest.mark.parametrize("delay", [0, 10])
def test_a_named_bed_gives_its_unreadable_status_as_the_reason_whenever_that_begins(delay):
    board = TestBoard("Bed 1@pc", "Bed 2")
    board.wait(delay)
    refuse_for(board, 4, names=("bed 1", "EEG"))
    assert [bed.lost for bed in board.beds] == ["Its status has format version 2", "None of this name has been found"]
    assert sum("format version 2" in line for line in board.lines()) == 1
    board.receive("a", status("Bed 1"))
    assert board.summary() == [("Bed 1", False), ("Bed 2", True)]


def test_a_status_that_comes_late_is_not_live_but_its_new_alarm_sounds():
    board = TestBoard()
    board.receive("a", status(), age=2.5)
    assert board.summary() == [("bed1", False)]
    board.receive("a", status(), age=20)
    assert board.beds[0].patient.headline == "Not monitored"
    board.acknowledge()
    board.receive("a", status(), age=20)
    assert (board.summary(), board.audible_alerts()) == ([("bed1", True)], [])
    board.receive("a", status("bed1", SEIZURE), age=20)
    assert SEIZURE in board.audible_alerts()
    board.acknowledge()
    board.receive("a", status("bed1", SEIZURE), age=20)
    assert board.audible_alerts() == []
    board.receive("a", status())
    assert board.summary() == [("bed1", False)]


@given(st.lists(st.tuples(st.sampled_from(["send", "send", "close", "wait"]), st.integers(0, 5)), max_size=60))
def test_whatever_happens_each_monitor_that_is_heard_has_its_own_place_and_no_bed_vanishes(events):
    board = TestBoard()
    last_heard = {}
    streams = set()
    for action, number in events:
        board.now += 0.01
        if action == "send":
            board.receive(str(number), status(stream=f"EEG{number % 3}"))
            last_heard[str(number)] = board.now
            streams.add(f"EEG{number % 3}")
        elif action == "close":
            board.disconnect(str(number))
            last_heard.pop(str(number), None)
        board.wait(number if action == "wait" else 0)
        heard = {sender for sender, time in last_heard.items() if board.now - time <= 3}
        assert {bed.sender for bed in board.beds if not bed.lost} == heard
        assert {bed.status.stream for bed in board.beds} == streams
        assert len({bed.name for bed in board.beds}) == len(board.beds)
