"""What follows from a reader's entries."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from entrowatch.monitor.alerts.alert import Alert
from entrowatch.monitor.alerts.burden import burden_of, five_minute_burdens
from entrowatch.monitor.alerts.episodes import episodes_in
from entrowatch.monitor.alerts.readiness import ReadinessLog
from entrowatch.monitor.alerts.verdicts import VerdictEntry, Verdicts, accepted_seizures, remaining_seizures

SPANS = [(100, 130), (200, 260), (400, 410)]
KEYS = ["seizure@105.000", "seizure@205.000", "seizure@405.000"]


def episodes():
    alerts = []
    for onset, end in SPANS:
        alerts.append(Alert(onset + 5, "seizure", "physiological", "high", "raised", values={"onset": onset}))
        alerts.append(Alert(end + 9, "seizure", "physiological", "high", "cleared", values={"ended": end}))
    return episodes_in(alerts, 600)


def outcome(entries):
    return [(event.verdict.text, event.onset, event.end) for event in Verdicts(entries).events(episodes())]


def test_the_later_entry_holds_and_undoing_it_brings_back_the_earlier():
    entries = [
        VerdictEntry("move", KEYS[0], onset=90, id="a"),
        VerdictEntry("reject", KEYS[0], text="chewing", id="b"),
        VerdictEntry("add", onset=300, end=320, id="c"),
        VerdictEntry("move", "c", end=330, id="d"),
    ]
    assert outcome(entries) == [
        ("Rejected: chewing", 100, 130),
        ("No verdict", 200, 260),
        ("Added", 300, 330),
        ("No verdict", 400, 410),
    ]
    entries += [VerdictEntry("undo", undoes="b", id="e"), VerdictEntry("reject", "c", text="no", id="f")]
    assert outcome(entries) == [("Confirmed", 90, 130), ("No verdict", 200, 260), ("No verdict", 400, 410)]


@given(
    statuses=st.lists(st.sampled_from(["confirm", "reject", None]), min_size=3, max_size=3),
    added=st.lists(st.tuples(st.integers(0, 500), st.integers(1, 99)), max_size=4),
    now=st.integers(1, 600),
)
def test_seizures_and_burden_agree_with_a_count_of_seconds(statuses, added, now):
    entries = [VerdictEntry("add", onset=at, end=at + length, id=f"+{n}") for n, (at, length) in enumerate(added)]
    accepted, open_question = np.zeros((2, 600), bool)
    for at, length in added:
        accepted[at : at + length] = True
    for key, (onset, end), status in zip(KEYS, SPANS, statuses, strict=True):
        entries += [VerdictEntry(status, key, text="why", id=key)] if status else []
        accepted[onset:end] |= status == "confirm"
        open_question[onset:end] = status is None
    events = Verdicts(entries).events(episodes())
    edges = np.flatnonzero(np.diff(accepted, prepend=False, append=False)).reshape(-1, 2).tolist()
    assert [[seizure.onset, seizure.end] for seizure in accepted_seizures(events)] == edges
    expected = (accepted | open_question)[max(0, now - 300) : now].sum() / 300
    assert burden_of(remaining_seizures(events), ReadinessLog(), now, now).five_minutes == pytest.approx(expected)
    assert five_minute_burdens(remaining_seizures(events), np.array([now])) == pytest.approx([expected])


def test_a_note_about_an_alert_does_not_confirm_it_and_an_undo_is_no_label():
    note = VerdictEntry("note", KEYS[0], at=110, text="Nurse called", id="a")
    assert outcome([note]) == outcome([])
    assert not Verdicts([VerdictEntry("confirm", KEYS[0], id="b"), VerdictEntry("undo", undoes="b", id="c")]).has_labels


@pytest.mark.parametrize(("onset", "end"), [(90, 140), (110, 120)])
def test_a_moved_alert_is_found_by_the_monitors_times_and_by_the_readers(onset, end):
    event = Verdicts([VerdictEntry("move", KEYS[0], onset=onset, end=end, id="a")]).events(episodes())[0]
    found = [time for time in range(200) if event.overlaps(time, time)]
    assert found == list(range(min(onset, 100), max(end, 130) + 1))
