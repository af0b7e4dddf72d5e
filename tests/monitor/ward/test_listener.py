"""The ward's listener, with statuses that come over real LSL late or damaged."""

import json
import time

import pytest

from entrowatch.monitor.ward.board import Board
from entrowatch.monitor.ward.listener import Listener
from entrowatch.streamer.lsl.library import load_pylsl
from entrowatch.streamer.lsl.outlet import open_status_outlet
from tests.monitor.ward.statuses import status
from tests.support import unique, wait_until


@pytest.fixture
def bed():
    """A function that sends a named bed's status until the board gives ``reason`` for its loss, or none."""
    name = unique()
    outlet = open_status_outlet(f"{unique()}-status", unique())
    board = Board([name], lambda change: None)

    def send_until(reason, age=0.0, **changes):
        def has_reason():
            message = json.dumps({**json.loads(status(name).to_json()), **changes})
            outlet.push_sample([message], load_pylsl().local_clock() - age)
            time.sleep(0.1)
            [shown] = board.beds
            return shown.lost == reason and (reason or shown.status)

        return wait_until(has_reason)

    with Listener(board):
        yield send_until


def test_a_named_bed_is_recognised_in_a_newer_format_and_is_live_only_while_its_statuses_are_fresh(bed):
    assert bed("Its status has format version 2; this release reads 1", format_version=2)
    assert bed("")
    assert bed("Its status comes too late to be live", age=30)
    assert bed("")
