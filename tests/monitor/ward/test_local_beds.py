"""Acknowledging from the ward, at real monitors."""

import socket
from contextlib import ExitStack
from dataclasses import replace

import pytest

from entrowatch.monitor.remote.registry import listed_monitors
from entrowatch.monitor.remote.server import ViewerServer
from entrowatch.monitor.ward.local_beds import LocalBeds
from tests.monitor.ward.statuses import TestBoard, status
from tests.senders import watching
from tests.support import unique, wait_until


@pytest.fixture
def session_with_alert():
    """Starts a monitor that serves viewers, and raises the alert ``fault`` of some priority."""
    with ExitStack() as stack:

        def start(priority):
            def serve(session):
                stack.enter_context(ViewerServer(session, None, None))

            session = stack.enter_context(watching(unique(), prepare=serve)).session
            session.report("fault", True, "Something is wrong", priority)
            wait_until(lambda: state_of(session))
            return session

        yield start


def state_of(session, rule="fault"):
    return next((alert.state for alert in session.status.active_alerts if alert.rule == rule), None)


def test_the_key_takes_lost_monitors_first_and_then_one_bed_at_a_time_and_only_what_was_shown(session_with_alert):
    lesser, greater = session_with_alert("medium"), session_with_alert("high")
    board = TestBoard()
    for session in (lesser, greater):
        board.receive(session.id, status(session.id, *session.status.active_alerts, monitor_id=session.id))
    board.receive("lost", status("lost"))
    board.disconnect("lost")
    greater.report("unseen", True, "The ward has not heard of this", "high")
    with LocalBeds(board) as local_beds:
        wait_until(lambda: sum(map(local_beds.is_local, board.beds)) == 2 and state_of(greater, "unseen"))
        local_beds.acknowledge_next()
        assert not board.awaits_acknowledgement
        local_beds.acknowledge_next()
        wait_until(lambda: state_of(greater) == "acknowledged")
    assert (state_of(lesser), state_of(greater, "unseen")) == ("raised", "raised")


def test_a_monitor_that_cannot_be_reached_says_so_and_that_of_another_user_says_how(session_with_alert):
    session = session_with_alert("high")
    [monitor] = wait_until(listed_monitors)
    replace(monitor, id="wrongkey", key="0" * 64).save()
    board = TestBoard()
    board.receive("a", status("A", *session.status.active_alerts, monitor_id="wrongkey"))
    board.receive("b", status("B's", monitor_id="../other", host=socket.gethostname()))
    own, other = board.beds
    with LocalBeds(board) as local_beds:
        wait_until(lambda: local_beds.is_local(own))
        local_beds.acknowledge(own)
        local_beds.attach(other)
        assert wait_until(lambda: local_beds.note(own)).endswith("cannot be reached: the key is wrong")
        assert local_beds.note(other) == """As its user: entrowatch attach 'B'"'"'s'"""
    assert state_of(session) == "raised"
